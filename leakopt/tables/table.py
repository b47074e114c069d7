"""A table with named columns: valves, costs, priors and field logs."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from leakopt.errors import InputError
from leakopt.tables.files.cell_guard import unguard
from leakopt.tables.files.grid import Grid, raise_first, read_grid
from leakopt.tables.files.rows import Row, split_note
from leakopt.tables.files.source import Source, TableSource
from leakopt.tables.headings import Column, locate, names_of, plain, warn_of_unread
from leakopt.tables.ids import match_ids
from leakopt.tables.numbers import decimal_mark, is_gap, parse_number


@dataclass(frozen=True)
class Table:
    """Cells as typed. Each method takes a column's name and gives a value per row."""

    _grid: Grid
    _positions: dict[str, int]

    @property
    def file(self) -> Path | str:
        return self._grid.source.label

    @property
    def lines(self) -> list[int]:
        return list(self._grid.lines.tolist())

    def __len__(self) -> int:
        return len(self._grid)

    def __contains__(self, column: str) -> bool:
        return column in self._positions

    def heading(self, column: str) -> str:
        """As typed."""
        return self._grid.header.cells[self._positions[column]]

    def unit(self, column: str) -> str:
        """What the heading holds in brackets, or ""."""
        return split_note(self.heading(column))[1] if column in self else ""

    def text(self, column: str) -> list[str]:
        """An empty cell is "", as is every cell of an optional column that is absent."""
        return [unguard(str(cell)) for cell in self._cells(column)]

    def ids(
        self,
        column: str,
        known: Collection[str],
        what: str,
        *,
        unique: bool = False,
        gaps: bool = False,
    ) -> list[str]:
        """The `known` IDs that the cells name. `what` says what they are: "link", "node".

        With `gaps`, an empty cell is "".
        """
        typed = self.text(column)
        raise_first(
            self.error(row, f"the {column} is missing")
            for row, id_ in enumerate(typed)
            if not (id_ or gaps)
        )
        first_lines = _first_lines(typed, self.lines)
        first_lines.pop("", None)
        matched = match_ids(first_lines, known, what, self.file) | {"": ""}
        ids = [matched[id_] for id_ in typed]
        if unique:
            first = _first_lines(ids, self.lines)
            raise_first(
                self.error(row, f"{what} '{id_}' is also on line {first[id_]}", "Keep one.")
                for row, (id_, line) in enumerate(zip(ids, self.lines, strict=True))
                if line != first[id_]
            )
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
        return self._grid.source.error(message, int(self._grid.lines[row]), remedy)

    def _cells(self, column: str) -> list[str]:
        position = self._positions.get(column)
        return [""] * len(self) if position is None else self._grid.columns[position].tolist()

    def _bad_number(self, row: int, column: str, cell: str, minimum: float | None) -> InputError:
        if minimum is not None:
            return self.error(row, f"the {column} {cell} is below {minimum:g}")
        if not cell:
            return self.error(row, f"the {column} is missing")
        return self.error(row, f"the {column} '{cell}' is not a number", "Write the number alone.")


def read_table(
    source: Source,
    columns: Sequence[Column],
    optional: Sequence[Column] = (),
    *,
    spare: Sequence[Column] = (),
    with_units: Collection[str] = (),
    allow_empty: bool = False,
) -> Table:
    """Read a text file, a workbook or a DataFrame. A warning names the columns that are not read.

    Args:
        source: A path, a DataFrame, a Series, or settings with a `file` and options.
        columns: Those that it must have. Each is a name, or a name and its synonyms.
        optional: Those that it may have.
        spare: Those that cannot matter, and so draw no warning.
        with_units: Those whose heading may state a unit, which `Table.unit` gives.
        allow_empty: Whether a header alone will do.
    """
    table_source = TableSource.of(source)
    required = [names_of(column)[0] for column in columns]
    find = partial(_positions, [*columns, *optional], required, with_units)

    def find_header(rows: list[Row]) -> int | None:
        found = [find(row.cells) for row in rows]
        fitting = [at for at, positions in enumerate(found) if positions.keys() >= set(required)]
        return max(fitting, key=lambda at: len(found[at]), default=None)

    expected = f"a header with the column{'s' * (len(required) > 1)} {', '.join(required)}"
    grid = read_grid(table_source, find_header, expected if required else "a header")
    if not len(grid) and not allow_empty:
        raise table_source.error("the table has no rows below its header", grid.header.line)
    positions = find(grid.header.cells)
    headings = [plain(cell) for cell in grid.header.cells]
    for position in positions.values():
        if headings.count(headings[position]) > 1:
            message = f"two columns are called '{headings[position]}'"
            raise table_source.error(message, grid.header.line, "Rename or remove one.")
    names = ", ".join(names_of(column)[0] for column in (*columns, *optional))
    warn_of_unread(
        grid,
        [*positions.values(), *locate(grid.header.cells, spare).values()],
        f"This table's columns are: {names}. Start a heading with 'note' if it is only a remark.",
    )
    return Table(grid, positions)


def _positions(
    columns: list[Column], required: list[str], with_units: Collection[str], headings: list[str]
) -> dict[str, int]:
    """As in a Series, the index may stand for the first column and `value` for the last."""
    positions = locate(headings, columns, with_units)
    if required and len(headings) <= len(required) + 1:
        stand_ins = locate(headings, [(required[0], "id", "index")])
        stand_ins |= locate(headings, [(required[-1], "value")])
        free = {name: at for name, at in stand_ins.items() if at not in positions.values()}
        return free | positions
    return positions


def _first_lines(ids: list[str], lines: list[int]) -> dict[str, int]:
    first: dict[str, int] = {}
    for id_, line in zip(ids, lines, strict=True):
        first.setdefault(id_, line)
    return first
