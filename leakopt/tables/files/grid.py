"""Finds the table in a file: its sheet or separator, and its header row."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from leakopt.errors import InputError, raise_all
from leakopt.tables.files.rows import Row, trimmed, without_invisibles
from leakopt.tables.files.source import TableSource
from leakopt.tables.files.text_files import ZIP_MARK, decode
from leakopt.tables.files.workbook import read_sheets

HEADER_SEARCH_ROWS = 200
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_END = "\0"  # in no cell, so it shows whether the last quotation mark was closed
_LISTED = 10

# Given a table's first rows, the position of the header among them, or None.
HeaderFinder = Callable[[list[Row]], int | None]


@dataclass(frozen=True)
class Grid:
    source: TableSource
    separator: str  # "" in a workbook
    header: Row
    body: list[Row]  # without empty rows and repeats of the header


def read_grid(source: TableSource, find_header: HeaderFinder, expected: str) -> Grid:
    """`expected` describes the header, for the message when there is none."""
    data = source.read()
    if data.startswith(ZIP_MARK):
        if source.encoding:
            raise source.error("`encoding` is set, but a workbook has its own", remedy="Remove it.")
        separator, rows = "", _chosen_sheet(read_sheets(data, source), find_header, source)
    elif source.sheet is not None:
        raise source.error("`sheet` is set, but this is not a workbook", remedy="Remove it.")
    else:
        text = without_invisibles(decode(data, source.label, source.encoding))
        separator = _separator(text, find_header, source)
        rows = _without_margin(list(_split(text, separator, source)))
    if not rows:
        raise source.error("the table is empty", remedy=f"It needs {expected}.")
    position = find_header(rows[:HEADER_SEARCH_ROWS])
    if position is None:
        start = (separator or ", ").join(rows[0].cells)[:80]
        raise source.error(
            f"expected {expected}, but the table starts with {start!r}", rows[0].line
        )
    header = rows[position]
    body = [row for row in rows[position + 1 :] if row.cells != header.cells]
    grid = Grid(source, separator, header, body)
    _refuse_misaligned_rows(grid)
    return grid


def raise_first(errors: Iterator[InputError]) -> None:
    """Raise the first few faults of a table; the rest are usually more of the same."""
    raise_all(itertools.islice(errors, _LISTED))


def _chosen_sheet(
    sheets: dict[str, list[Row]], find_header: HeaderFinder, source: TableSource
) -> list[Row]:
    filled = {name: _without_margin(rows) for name, rows in sheets.items() if rows}
    fitting = [
        name for name, rows in filled.items() if find_header(rows[:HEADER_SEARCH_ROWS]) is not None
    ]
    if len(fitting) > 1:
        raise source.error(
            f"several sheets hold such a table: {', '.join(fitting)}",
            remedy=source.remedy("Keep one of them", "sheet", fitting[0]),
        )
    return filled[fitting[0]] if fitting else next(iter(filled.values()), [])


def _separator(text: str, find_header: HeaderFinder, source: TableSource) -> str:
    """The one that gives the widest header. Spaces separate only when nothing else does."""
    if declared := _DECLARED_SEPARATOR.match(text):
        return declared[1]
    widths: dict[str, int] = {}
    for separator in (*_SEPARATORS, " "):
        if separator == " " and widths:
            break
        try:
            first = list(itertools.islice(_split(text, separator, source), HEADER_SEARCH_ROWS))
        except InputError:
            continue
        rows = _without_margin(first)
        if (position := find_header(rows)) is not None:
            widths[separator] = len(rows[position].cells)
    return max(widths, key=widths.__getitem__) if widths else max(_SEPARATORS, key=text.count)


def _split(text: str, separator: str, source: TableSource) -> Iterator[Row]:
    lines = itertools.chain(io.StringIO(text), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if (row := trimmed(line, [cell.strip() for cell in cells])).cells:
                yield row
            line = reader.line_num + 1
    except csv.Error:
        pass  # a cell of more than 128 kB
    raise source.error("a cell never ends", line, "Close or remove its quotation mark.")


def _without_margin(rows: list[Row]) -> list[Row]:
    """Without the empty columns on the left."""
    if any(row.cells[0] for row in rows):
        return rows
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows]


def _refuse_misaligned_rows(grid: Grid) -> None:
    width = len(grid.header.cells)
    remedy = "Name the column or empty it."
    if grid.separator == ",":
        remedy += " If numbers have decimal commas, separate the cells with semicolons."
    for row in grid.body:
        if grid.separator == " " and len(row.cells) < width:
            message = "a cell is missing, and spaces do not show which"
            raise grid.source.error(message, row.line, "Write NaN in its place.")
        if len(row.cells) > width:
            raise grid.source.error(
                f"this row has {len(row.cells)} cells (the last is '{row.cells[-1]}'), "
                f"but the header on line {grid.header.line} has {width}",
                row.line,
                remedy,
            )
