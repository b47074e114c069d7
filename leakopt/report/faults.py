"""One part of a report that cannot be drawn must not cost the others, nor the result."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

_log = logging.getLogger(__name__)


@contextmanager
def survived(what: str, faults: list[str]) -> Iterator[None]:
    """Turn an error in the block into a warning, which is also added to `faults`."""
    try:
        yield
    except Exception as error:
        if os.environ.get("LEAKOPT_DEBUG"):
            raise
        message = f"{what} could not be drawn ({type(error).__name__}: {error})."
        if message not in faults:
            faults.append(message)
            _log.warning("%s The result is not affected.", message)
