"""Which rows and columns of a readings table hold what."""

import logging
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from leakopt.tables.files.cell_guard import unguard
from leakopt.tables.files.grid import Grid
from leakopt.tables.files.rows import Row, split_note, trimmed
from leakopt.tables.ids import folded, match_ids
from leakopt.tables.numbers import STATUSES, is_number
from leakopt.tables.times.dates import is_timestamp
from leakopt.tables.times.time_column import is_time
from leakopt.units import unit_factor

logger = logging.getLogger(__name__)

_TIME_HEADING = re.compile(r"time|date|hour|zeit|datum|fecha|hora|heure|tijd", re.IGNORECASE)
_TIME_NAME = re.compile(r"date|(date[ _/]?)?time([ _]?stamp)?|hours", re.IGNORECASE)
_ROW_NUMBERS = ("", "#", "index", "row")
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|count):?", re.IGNORECASE
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")


def find_header(known: set[str], rows: list[Row]) -> int | None:
    """Of the rows above the first reading, the one that names most of the (folded) `known` IDs."""
    above = []
    for position, row in enumerate(rows):
        if len(row.cells) > 1 and not is_time(row.cells[0]):
            above.append(position)
        elif len(row.cells) > 1 and above:
            break

    def fit(position: int) -> tuple[int, bool, int, int]:
        first, *cells = rows[position].cells
        names = {folded(name) for cell in cells for name in (unguard(cell), split_note(cell)[0])}
        return len(names & known), bool(_TIME_HEADING.search(first)), len(cells), position

    best = max(above, key=fit, default=None)
    has_readings = any(len(row.cells) > 1 and is_time(row.cells[0]) for row in rows)
    return best if best is not None and (has_readings or fit(best)[0]) else None


def with_time_first(grid: Grid, known: Collection[str]) -> Grid:
    """With the time column moved to the front, and without row numbers before it."""
    first = grid.header.cells[0]
    holds_dates = any(is_timestamp(row.cells[0]) for row in grid.body)
    if holds_dates or (_TIME_HEADING.search(first) and first not in known):
        return grid
    headings = [split_note(cell)[0] for cell in grid.header.cells]
    named = [at for at, name in enumerate(headings) if _TIME_NAME.fullmatch(name)]
    if not named and first in known:
        message = f"the first column is '{first}', not the time"
        raise grid.source.error(message, grid.header.line, "Add a time column in front of it.")
    if not named:
        return grid
    counts_rows = first.casefold() in _ROW_NUMBERS and first not in known
    order = [named[0], *(at for at in range(counts_rows, len(headings)) if at != named[0])]
    header, *body = (
        trimmed(row.line, list(map(row.cell, order))) for row in (grid.header, *grid.body)
    )
    return replace(grid, header=header, body=[row for row in body if row.cells])


def split_notes(grid: Grid) -> tuple[list[Row], Grid]:
    """The rows of words below the header, such as units, and the grid of the readings alone."""
    body = list(grid.body)
    notes = []
    while body and not any(map(is_time, body[0].cells)) and not re.search(r"\d", body[0].cells[0]):
        notes.append(body.pop(0))
    while body and _is_footer(body[-1]):
        row = body.pop()
        logger.warning("%s, line %d: '%s' is left out", grid.source.label, row.line, row.cells[0])
    return notes, replace(grid, body=body)


def with_one_time_column(notes: list[Row], grid: Grid) -> tuple[list[Row], Grid]:
    """A date column followed by a time-of-day column, as one."""
    first = grid.body[0]
    if not (is_timestamp(first.cell(0)) and _TIME_OF_DAY.fullmatch(first.cell(1))):
        return notes, grid

    def joined(row: Row) -> Row:
        date = row.cell(0).removesuffix(" 00:00:00")  # a workbook's dates carry midnight
        return Row(row.line, [f"{date} {row.cell(1)}", *row.cells[2:]])

    body = list(map(joined, grid.body))
    return list(map(joined, notes)), replace(grid, header=joined(grid.header), body=body)


def column_ids(grid: Grid, known: Collection[str], what: str) -> dict[int, str]:
    """The ID of each column after the first, by position."""
    known_ids, known_folded = set(known), set(map(folded, known))
    _refuse_long_format(grid, known_ids, what)
    typed = {}
    for position, cell in enumerate(grid.header.cells[1:], start=1):
        heading = unguard(str(cell))
        name, note = split_note(heading)
        if (
            heading
            and known_folded.isdisjoint(map(folded, (heading, name)))
            and _is_remarks(grid, position)
        ):
            logger.warning("%s: the column '%s' holds no readings", grid.source.label, heading)
        elif heading:
            typed[position] = name if heading not in known_ids and unit_factor(note) else heading
        elif filled := next((row for row in grid.body if row.cell(position)), None):
            message = f"column {position + 1} holds '{filled.cell(position)}' but has no {what} ID"
            raise grid.source.error(message, filled.line, "Name the column or empty it.")
    if not typed:
        raise grid.source.error(f"no column holds a {what}'s readings", grid.header.line)
    lines = dict.fromkeys(typed.values(), grid.header.line)
    matched = match_ids(lines, known, what, grid.source.label)
    ids = {position: matched[name] for position, name in typed.items()}
    if twice := [id_ for id_, count in Counter(ids.values()).items() if count > 1]:
        message = f"{what} '{twice[0]}' has two columns"
        raise grid.source.error(message, grid.header.line, "Keep one.")
    return ids


def refuse_other_units(grid: Grid, notes: list[Row], ids: dict[int, str], unit: str) -> None:
    for position, id_ in ids.items():
        heading = grid.header.cell(position)
        stated = [(row.line, row.cell(position)) for row in notes]
        if heading != id_:
            stated.append((grid.header.line, split_note(heading)[1]))
        for line, note in stated:
            if unit_factor(note.strip("()[] ")) not in (None, unit_factor(unit)):
                raise grid.source.error(
                    f"the table gives '{id_}' in {note}, but the scenario says {unit}",
                    line,
                    "Correct the one that is wrong. A table has one unit.",
                )


def _refuse_long_format(grid: Grid, known: set[str], what: str) -> None:
    names_no_id = len(grid.header.cells) > 2 and known.isdisjoint(grid.header.cells)
    if names_no_id and all(row.cell(1) in known for row in grid.body):
        raise grid.source.error(
            f"the IDs are in the column '{grid.header.cell(1)}', not in the header",
            grid.header.line,
            f"Pivot the table to a row per time and a column per {what}.",
        )


def _is_remarks(grid: Grid, position: int) -> bool:
    cells = {row.cell(position) for row in grid.body}
    return not any(
        is_number(cell) or cell[:1].isdigit() or cell.casefold() in STATUSES for cell in cells
    )


def _is_footer(row: Row) -> bool:
    is_remark = len(row.cells) == 1 and not row.cells[0][0].isdigit() and not is_time(row.cells[0])
    return is_remark or bool(_SUMMARY.fullmatch(row.cells[0]) and any(map(is_number, row.cells)))
