"""A table with named columns: valves, costs, priors and field logs."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path

from leakopt.errors import InputError
from leakopt.tables.files.cell_guard import unguard
from leakopt.tables.files.grid import Grid, raise_first, read_grid
from leakopt.tables.files.rows import Row, split_note
from leakopt.tables.files.source import HasFile, TableSource
from leakopt.tables.ids import match_ids
from leakopt.tables.numbers import decimal_mark, is_gap, parse_number
from leakopt.units import unit_factor

Column = str | tuple[str, ...]  # a name, or a name and its synonyms


@dataclass(frozen=True)
class Table:
    """Cells as typed. Each method takes a column's name and gives a value per row."""

    _grid: Grid
    _positions: dict[str, int]

    @property
    def file(self) -> Path:
        return self._grid.source.file

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self._grid.body]

    def __len__(self) -> int:
        return len(self._grid.body)

    def __contains__(self, column: str) -> bool:
        return column in self._positions

    def text(self, column: str) -> list[str]:
        """An empty cell is "", as is every cell of an optional column that is absent."""
        return [unguard(str(cell)) for cell in self._cells(column)]

    def ids(
        self, column: str, known: Collection[str], what: str, *, unique: bool = False
    ) -> list[str]:
        """The `known` IDs that the cells name. `what` says what they are: "link", "node"."""
        typed = self.text(column)
        raise_first(
            self.error(row, f"the {column} is missing") for row, id_ in enumerate(typed) if not id_
        )
        first_lines = _first_lines(typed, self.lines)
        matched = match_ids(first_lines, known, what, self.file)
        ids = [matched[id_] for id_ in typed]
        if unique:
            raise_first(self._repeats(ids, what))
        return ids

    def numbers(
        self, column: str, *, minimum: float | None = None, gaps: bool = False
    ) -> list[float]:
        """With `gaps`, an empty cell is NaN."""
        mark = decimal_mark(self._grid, [self._positions[column]]) if column in self else "."
        cells = self._cells(column)
        numbers = [
            math.nan if gaps and is_gap(cell) else parse_number(cell, mark) for cell in cells
        ]
        raise_first(
            self._bad_number(row, column, cells[row], minimum if number is not None else None)
            for row, number in enumerate(numbers)
            if number is None or (minimum is not None and number < minimum)
        )
        return [number for number in numbers if number is not None]

    def error(self, row: int, message: str, remedy: str | None = None) -> InputError:
        """An error that points at the line of a row, counted from 0."""
        return self._grid.source.error(message, self._grid.body[row].line, remedy)

    def _cells(self, column: str) -> list[str]:
        position = self._positions.get(column)
        return ["" if position is None else row.cell(position) for row in self._grid.body]

    def _bad_number(self, row: int, column: str, cell: str, minimum: float | None) -> InputError:
        if minimum is not None:
            return self.error(row, f"the {column} {cell} is below {minimum:g}")
        if not cell:
            return self.error(row, f"the {column} is missing")
        return self.error(row, f"the {column} '{cell}' is not a number", "Write the number alone.")

    def _repeats(self, ids: list[str], what: str) -> Iterator[InputError]:
        lines = self.lines
        first = _first_lines(ids, lines)
        for row, id_ in enumerate(ids):
            if lines[row] != first[id_]:
                yield self.error(row, f"{what} '{id_}' is also on line {first[id_]}", "Keep one.")


def read_table(
    source: str | PathLike[str] | HasFile,
    columns: Sequence[Column],
    optional: Sequence[Column] = (),
    *,
    allow_empty: bool = False,
) -> Table:
    """Read a text file or a workbook whose header has `columns`. Other columns are ignored."""
    table_source = TableSource.of(source)
    required = [_names(column)[0] for column in columns]
    names = {
        _plain(name): _names(column)[0]
        for column in (*columns, *optional)
        for name in _names(column)
    }
    expected = f"a header with the column{'s' * (len(required) > 1)} {', '.join(required)}"
    grid = read_grid(table_source, partial(_find_header, names, set(required)), expected)
    if not grid.body and not allow_empty:
        raise table_source.error("the table has no rows below its header", grid.header.line)
    return Table(grid, _positions(grid, names))


def _find_header(names: dict[str, str], required: set[str], rows: list[Row]) -> int | None:
    found = [{names[key] for key in map(_plain, row.cells) if key in names} for row in rows]
    fitting = [position for position, columns in enumerate(found) if columns >= required]
    return max(fitting, key=lambda position: len(found[position]), default=None)


def _positions(grid: Grid, names: dict[str, str]) -> dict[str, int]:
    """Where each column is. Of two synonyms, the one listed first is read."""
    headings = [_plain(cell) for cell in grid.header.cells]
    positions: dict[str, int] = {}
    for heading, column in names.items():
        if headings.count(heading) > 1:
            raise grid.source.error(
                f"two columns are called '{heading}'", grid.header.line, "Rename or remove one."
            )
        if heading in headings:
            positions.setdefault(column, headings.index(heading))
    return positions


def _names(column: Column) -> tuple[str, ...]:
    return (column,) if isinstance(column, str) else column


def _plain(heading: str) -> str:
    """Without letter case, spacing and a note such as "(EUR)". A unit stays: it matters."""
    name, note = split_note(heading)
    return re.sub(r"[\s_-]+", "_", (heading if unit_factor(note) else name).casefold())


def _first_lines(ids: list[str], lines: list[int]) -> dict[str, int]:
    first: dict[str, int] = {}
    for id_, line in zip(ids, lines, strict=True):
        first.setdefault(id_, line)
    return first
