"""What a reader needs to repeat a run: versions, input hashes, seed, times, and its warnings."""

import hashlib
import logging
import platform
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from leakopt.version import __version__

_PACKAGES = (
    "pyomo highspy gurobipy pyscipopt cplex xpress wntr owa-epanet numpy scipy pandas networkx "
    "pymetis"
)


@cache
def versions() -> dict[str, str]:
    found = {"leakopt": __version__, "python": platform.python_version()}
    for package in _PACKAGES.split():
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def file_hashes(paths: Iterable[Path]) -> dict[str, str]:
    hashes = {}
    for path in paths:
        with path.open("rb") as file:
            hashes[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def provenance(started: datetime, seed: int | None, inputs: dict[str, str]) -> dict[str, Any]:
    finished = datetime.now(UTC)
    return {
        "versions": dict(versions()),
        "platform": platform.platform(),
        "input_hashes": inputs,
        "seed": seed,
        "started": started.isoformat(timespec="seconds"),
        "finished": finished.isoformat(timespec="seconds"),
        "seconds": round((finished - started).total_seconds(), 3),
    }


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and record.getMessage() not in self.messages:
            self.messages.append(record.getMessage())
            # Any handler silences Python's default one, and a script must still see warnings.
            if logging.lastResort and not _has_other_handlers():
                logging.lastResort.handle(record)


def _has_other_handlers() -> bool:
    handlers = logging.getLogger("leakopt").handlers + logging.getLogger().handlers
    return any(not isinstance(handler, _Collector) for handler in handlers)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The distinct warnings that this thread logs inside the block."""
    collector, logger = _Collector(), logging.getLogger("leakopt")
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
