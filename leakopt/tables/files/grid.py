"""Finds the table in a file: its sheet or separator, and its header row."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import InputError, raise_all
from leakopt.tables.files.columns import Columns, by_column
from leakopt.tables.files.rows import Row, without_invisibles
from leakopt.tables.files.source import TableSource
from leakopt.tables.files.text_files import ZIP_MARK, decode
from leakopt.tables.files.workbook import read_sheets

HEADER_SEARCH_ROWS = 200
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_END = "\0"  # in no cell, so it shows whether the last quotation mark was closed
_LISTED = 10
_BLOCK = 100_000  # characters; a stream of the whole text would take four bytes for each

# Given a table's first rows, the position of the header among them, or None.
HeaderFinder = Callable[[list[Row]], int | None]


@dataclass(frozen=True)
class Grid(Columns):
    """The rows below the header, without empty ones and repeats of the header."""

    source: TableSource
    separator: str  # "" in a workbook
    header: Row
    above: list[Row]  # a title, or an export's details

    def select(self, positions: list[int]) -> "Grid":
        header = Row(self.header.line, [self.header.cells[at] for at in positions])
        return replace(self, header=header, columns=[self.columns[at] for at in positions])


def read_grid(source: TableSource, find_header: HeaderFinder, expected: str) -> Grid:
    """`expected` describes the header, for the message when there is none."""
    separator, sheet = _read_sheet(source, find_header)
    if not (rows := sheet.head(HEADER_SEARCH_ROWS)):
        raise source.error("the table is empty", remedy=f"It needs {expected}.")
    position = find_header(rows)
    if position is None:
        start = (separator or ", ").join(rows[0].cells)[:80]
        raise source.error(
            f"expected {expected}, but the table starts with {start!r}", rows[0].line
        )
    header = rows[position]
    repeats = np.ones(len(sheet), bool)
    for at, column in enumerate(sheet.columns):
        repeats[repeats] = column.take(repeats).map(header.cell(at).__eq__)
    body = sheet.take(~repeats & (sheet.lines > header.line))
    grid = Grid(body.lines, body.columns, source, separator, header, rows[:position])
    _refuse_misaligned_rows(grid)
    return grid


def raise_first(errors: Iterator[InputError]) -> None:
    """Raise the first few faults of a table; the rest are usually more of the same."""
    raise_all(itertools.islice(errors, _LISTED))


def _read_sheet(source: TableSource, find_header: HeaderFinder) -> tuple[str, Columns]:
    data = source.read()
    if data.startswith(ZIP_MARK):
        if source.encoding:
            raise source.error("`encoding` is set, but a workbook has its own", remedy="Remove it.")
        return "", _chosen_sheet(read_sheets(data, source), find_header, source)
    if source.sheet is not None:
        raise source.error("`sheet` is set, but this is not a workbook", remedy="Remove it.")
    text = decode(data, source.label, source.encoding)
    del data
    text = without_invisibles(text)
    separator = _separator(text, find_header, source)
    return separator, by_column(_split(text, separator, source), source)


def _chosen_sheet(
    sheets: dict[str, list[Row]], find_header: HeaderFinder, source: TableSource
) -> Columns:
    filled = {name: by_column(rows, source, typed=True) for name, rows in sheets.items() if rows}
    fitting = [
        name
        for name, sheet in filled.items()
        if find_header(sheet.head(HEADER_SEARCH_ROWS)) is not None
    ]
    if len(fitting) > 1:
        raise source.error(
            f"several sheets hold such a table: {', '.join(fitting)}",
            remedy=source.remedy("Keep one of them", "sheet", fitting[0]),
        )
    return filled[fitting[0]] if fitting else next(iter(filled.values()), by_column([], source))


def _separator(text: str, find_header: HeaderFinder, source: TableSource) -> str:
    """The one that gives the widest header. Spaces separate only when nothing else does."""
    if declared := _DECLARED_SEPARATOR.match(text):
        return declared[1]
    widths: dict[str, int] = {}
    for separator in (*_SEPARATORS, " "):
        if separator == " " and widths:
            break
        try:
            filled = (row for row in _split(text, separator, source) if "".join(row[1]).strip())
            first = by_column(itertools.islice(filled, HEADER_SEARCH_ROWS), source)
        except InputError:
            continue
        rows = first.head(HEADER_SEARCH_ROWS)
        if (position := find_header(rows)) is not None:
            widths[separator] = len(rows[position].cells)
    return max(widths, key=widths.__getitem__) if widths else max(_SEPARATORS, key=text.count)


def _split(text: str, separator: str, source: TableSource) -> Iterator[tuple[int, list[str]]]:
    lines = itertools.chain(itertools.chain.from_iterable(_blocks(text)), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and _END in cells[-1]:
                if cells == [_END]:
                    return
                break
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        pass  # a cell of more than 128 kB
    raise source.error("a cell never ends", line, "Close or remove its quotation mark.")


def _blocks(text: str) -> Iterator[io.StringIO]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield io.StringIO(text[start:end])
        start = end


def _refuse_misaligned_rows(grid: Grid) -> None:
    width = len(grid.header.cells)
    if grid.separator == " " and (short := ~grid.columns[width - 1].map(bool)).any():
        message = "a cell is missing, and spaces do not show which"
        raise grid.source.error(message, int(grid.lines[short.argmax()]), "Write NaN in its place.")
    beyond = [cells.map(bool) for cells in grid.columns[width:] if any(cells.texts)]
    if beyond:
        row = grid.row(min(int(filled.argmax()) for filled in beyond))
        remedy = "Name the column or empty it."
        if grid.separator == ",":
            remedy += " If numbers have decimal commas, separate the cells with semicolons."
        raise grid.source.error(
            f"this row has {len(row.cells)} cells (the last is '{row.cells[-1]}'), "
            f"but the header on line {grid.header.line} has {width}",
            row.line,
            remedy,
        )
