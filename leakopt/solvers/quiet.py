"""Keep what Pyomo and the backends print off the user's terminal."""

import io
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from pyomo.common import tee


@contextmanager
def captured() -> Iterator[io.StringIO]:
    """Collect everything printed, by Python or by C; complete once the block has ended."""
    printed = io.StringIO()
    logger = logging.getLogger("pyomo")
    level, mode = logger.level, tee.OVERRIDE_CAPTURE_OUTPUT
    logger.setLevel(logging.CRITICAL)
    # Pyomo would catch C output in a pipe. SCIP holds the GIL, so a full pipe deadlocks it.
    tee.OVERRIDE_CAPTURE_OUTPUT = tee.CaptureOutputMode.DISABLE
    try:
        with (
            _descriptor_into(printed),
            redirect_stdout(printed),
            redirect_stderr(printed),
            warnings.catch_warnings(action="ignore"),
        ):
            yield printed
    finally:
        logger.setLevel(level)
        tee.OVERRIDE_CAPTURE_OUTPUT = mode


@contextmanager
def _descriptor_into(printed: io.StringIO) -> Iterator[None]:
    sys.stdout.flush()
    with tempfile.TemporaryFile() as file:
        terminal = os.dup(1)
        try:
            os.dup2(file.fileno(), 1)
            yield
        finally:
            os.dup2(terminal, 1)
            os.close(terminal)
            file.seek(0)
            printed.write(file.read().decode(errors="replace"))
