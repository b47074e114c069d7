"""Which rows of a table of readings hold what, and which column is the time."""

import logging
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from leakopt.tables.files.cell_guard import unguard
from leakopt.tables.files.columns import Cells
from leakopt.tables.files.grid import Grid
from leakopt.tables.files.rows import Row, split_note
from leakopt.tables.headings import ROW_NUMBERS
from leakopt.tables.ids import folded
from leakopt.tables.numbers import is_number
from leakopt.tables.times.dates import is_timestamp, time_of_day
from leakopt.tables.times.time_column import is_time

logger = logging.getLogger(__name__)

_TIME_HEADING = re.compile(
    r"time|date|hour|elapsed|zeit|datum|fecha|hora|heure|tijd|^(?:ts|seconds|minutes)\b",
    re.IGNORECASE,
)
_TIME_NAME = re.compile(
    r"date|(date[ _/]?)?time([ _]?stamp| of day)?|hours?|minutes|seconds|elapsed", re.IGNORECASE
)
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count):?", re.IGNORECASE
)
_PROBED_ROWS = 10


def find_header(known: set[str], rows: list[Row]) -> int | None:
    """Of the rows above the first reading, the one that names most of the (folded) `known` IDs."""
    if (position := _header_of_named_rows(rows)) is not None:
        return position
    above = []
    for position, row in enumerate(rows):
        if len(row.cells) > 1 and not is_time(row.cells[0]):
            above.append(position)
        elif len(row.cells) > 1 and above:
            break

    def fit(position: int) -> tuple[int, bool, int, int, int]:
        first, *cells = rows[position].cells
        names = {folded(name) for cell in cells for name in (unguard(cell), split_note(cell)[0])}
        # "Logger, J2" among an export's details names an ID, but not the time.
        named, timed = len(names & known), bool(_TIME_HEADING.search(first))
        return named if timed or len(cells) > 1 else 0, timed, named, len(cells), position

    best = max(above, key=fit, default=None)
    has_readings = any(len(row.cells) > 1 and is_time(row.cells[0]) for row in rows)
    is_bare = best == len(rows) - 1 and any(map(_TIME_HEADING.search, rows[-1].cells))
    return best if best is not None and (has_readings or is_bare or fit(best)[2]) else None


def _header_of_named_rows(rows: list[Row]) -> int | None:
    """The header of a table whose rows start with a sensor's name, and have the time further on."""
    for position, row in enumerate(rows):
        for at, heading in enumerate(row.cells):
            if at and len(row.cells) > 2 and _TIME_HEADING.search(heading):
                below = rows[position + 1 :]
                fits = [is_time(each.cell(at)) and not is_time(each.cells[0]) for each in below]
                if 2 * sum(fits) > len(below):
                    return position
    return None


def with_time_first(grid: Grid, known: Collection[str]) -> Grid:
    """With the time column moved to the front, and without row numbers before it."""
    headings, rows = grid.header.cells, grid.head(_PROBED_ROWS)
    first = headings[0]
    dated = [
        at
        for at, heading in enumerate(headings)
        if (at == 0 or (_TIME_HEADING.search(heading) and heading not in known))
        and any(is_timestamp(row.cell(at)) for row in rows)
    ]
    named = [
        at
        for at, heading in enumerate(headings)
        if _TIME_NAME.fullmatch(split_note(heading)[0])
        or (at == 0 and _TIME_HEADING.search(heading) and heading not in known)
    ]
    if not (dated or named) and first in known:
        raise grid.source.error(
            f"the first column is '{first}', not the time",
            grid.header.line,
            "Add a time column in front of it, or give a DataFrame an index called 'time'.",
        )
    if not (time := next(iter(dated or named), 0)):
        return grid
    counts_rows = first.casefold() in ROW_NUMBERS and first not in known
    return grid.select([time, *(at for at in range(counts_rows, len(headings)) if at != time)])


def split_notes(grid: Grid) -> tuple[list[Row], Grid]:
    """The rows of words below the header, such as units, and the grid of the readings alone."""
    start, end = 0, len(grid)
    while start < end and _is_note(grid.row(start)):
        start += 1
    while start < end and _is_footer(row := grid.row(end - 1)):
        end -= 1
        first = next(filter(None, row.cells))
        logger.warning("%s, line %d: '%s' is left out", grid.source.label, row.line, first)
    return grid.head(start), grid if end - start == len(grid) else grid.take(slice(start, end))


def with_one_time_column(notes: list[Row], grid: Grid) -> tuple[list[Row], Grid]:
    """A date column and a time-of-day column, as one."""
    first, headings = grid.row(0), grid.header.cells
    clocks = (
        at
        for at, cell in enumerate(first.cells)
        if re.match(r"\d\d?:\d\d", cell)
        and (at == 1 or (_TIME_HEADING.search(headings[at]) and time_of_day(cell) is not None))
    )
    if not (is_timestamp(first.cell(0)) and (at := next(clocks, 0))):
        return notes, grid

    def joined(row: Row) -> Row:
        return Row(
            row.line, [f"{row.cell(0)} {row.cell(at)}", *row.cells[1:at], *row.cells[at + 1 :]]
        )

    dates, times = grid.columns[0], grid.columns[at]
    days = [date.removesuffix(" 00:00:00") for date in dates.texts]  # a workbook's carry midnight
    count = len(times.texts)
    pairs, codes = np.unique(dates.codes * np.int64(count) + times.codes, return_inverse=True)
    texts = [f"{days[pair // count]} {times.texts[pair % count]}" for pair in pairs.tolist()]
    columns = [Cells(texts, codes.astype(np.int32)), *grid.columns[1:at], *grid.columns[at + 1 :]]
    return list(map(joined, notes)), replace(grid, header=joined(grid.header), columns=columns)


def _is_note(row: Row) -> bool:
    return not any(map(is_time, row.cells)) and not re.search(r"\d", row.cell(0))


def _is_footer(row: Row) -> bool:
    first, *rest = filter(None, row.cells)
    if not rest:
        return not first[0].isdigit() and not is_time(first)
    return bool(
        _SUMMARY.fullmatch(first) and any(map(is_number, rest)) and not is_time(row.cell(0))
    )
