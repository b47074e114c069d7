"""Collect the warnings that a result, or one trial, should carry."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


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
