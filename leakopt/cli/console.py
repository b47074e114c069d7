"""Everything that the command prints. Results go to stdout; progress and faults to stderr."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBars
from rich.text import Text

if TYPE_CHECKING:
    from leakopt.progress import Progress

_SECONDS_BETWEEN_LINES = 10

# No markup: IDs and titles are the user's text, brackets and all.
_out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


def show(text: str = "", style: str | None = None) -> None:
    encoding = _out.encoding
    _out.print(text.encode(encoding, "backslashreplace").decode(encoding), style=style)


def show_columns(rows: Iterable[Sequence[Any]], indent: str = "  ") -> None:
    """Aligned columns that are never cut to the terminal's width: they hold IDs and figures."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        show(indent + "  ".join(padded).rstrip())


def show_error(message: str) -> None:
    _err.print(Text.assemble(("error: ", "bold red"), message))


class _WarningPrinter(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._shown:
            self._shown.add(message)
            _err.print(Text.assemble(("warning: ", "bold yellow"), message))


def show_warnings() -> None:
    logging.getLogger("leakopt").handlers = [_WarningPrinter()]


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """A bar on a terminal. In a log, a line now and then."""
    if not _err.is_terminal:
        yield _progress_lines()
        return
    label_column = TextColumn("{task.description}", markup=False)
    columns = (label_column, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with ProgressBars(*columns, console=_err, transient=True, redirect_stdout=False) as bars:
        current: dict[str, TaskID] = {"Reading": bars.add_task("Reading", total=None)}

        def update(label: str, done: float, total: float | None) -> None:
            if label not in current:
                bars.remove_task(current.popitem()[1])
                current[label] = bars.add_task(label, total=total)
            bars.update(current[label], completed=done, total=total)

        yield update


def _progress_lines() -> Progress:
    last = time.monotonic()

    def update(label: str, done: float, total: float | None) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            _err.print(f"{label}: {done / total:.0%}" if total else f"{label}: {done:g}")

    return update
