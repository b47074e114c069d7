"""A table of readings: a time column, then a column per node or link."""

import logging
import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from leakopt.tables import readings_layout as layout
from leakopt.tables.files.grid import Grid, raise_first, read_grid
from leakopt.tables.files.source import Source, TableSource
from leakopt.tables.ids import folded
from leakopt.tables.numbers import STATUSES, decimal_mark, is_gap, is_number, parse_number
from leakopt.tables.times.local_clock import ZONE_EXAMPLE
from leakopt.tables.times.time_column import read_times

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

# What historians and loggers write when a measurement failed. Spreadsheet errors start with #.
_FAILURES = {"bad", "bad input", "no data", "comm fail", "i/o timeout", "error", "invalid"}
_FAILURE_NUMBERS = {-999.0, -999.9, -9999.0, -99999.0}


@dataclass(frozen=True)
class Readings:
    """`values` has the file's unit, NaN in gaps, a column per ID and a row per time, in order.

    Its index holds local clock times if `dated`, and else seconds from the model's start.
    """

    file: Path | str
    values: "pd.DataFrame"
    dated: bool


def read_readings(
    source: Source,
    known: Collection[str],
    what: str,
    *,
    unit: str | None = None,
    statuses: bool = False,
) -> Readings:
    """Read a table whose columns name some of the `known` IDs, each a `what` ("node", "link").

    `unit` is compared with any that the table states. `statuses` are read as 1 (open) and 0.
    """
    import pandas as pd

    table_source = TableSource.of(source)
    find_header = partial(layout.find_header, set(map(folded, known)))
    grid = read_grid(table_source, find_header, f"a header with the time and then {what} IDs")
    notes, grid = layout.split_notes(layout.with_time_first(grid, known))
    if not grid.body:
        raise table_source.error("the table has no readings below its header", grid.header.line)
    notes, grid = layout.with_one_time_column(notes, grid)
    ids = layout.column_ids(grid, known, what)
    if unit:
        layout.refuse_other_units(grid, notes, ids, unit)
    numeric = [0, *ids] if is_number(grid.body[0].cells[0]) else list(ids)
    mark = decimal_mark(grid, numeric, measured=True)
    heading = " ".join(row.cells[0] for row in (grid.header, *notes))
    lines = [row.line for row in grid.body]
    times = read_times(heading, [row.cells[0] for row in grid.body], lines, mark, table_source)
    dated = not isinstance(times[0], float)
    index = pd.DatetimeIndex(times, name="time") if dated else pd.Index(times, name="time")
    values = pd.DataFrame(_values(grid, ids, mark, statuses), index, list(ids.values()))
    _refuse_contradictions(values, grid, dated)
    return Readings(table_source.label, _merged(values, table_source), dated)


def _values(grid: Grid, ids: dict[int, str], mark: str, statuses: bool) -> NDArray[np.float64]:
    parse = _status if statuses else parse_number
    values = np.array([[parse(row.cell(at), mark) for at in ids] for row in grid.body], dtype=float)
    values[np.isin(values, list(_FAILURE_NUMBERS))] = math.nan
    positions = list(ids)
    unread = [
        (grid.body[row].line, ids[positions[column]], cell)
        for row, column in np.argwhere(np.isnan(values)).tolist()
        if not is_gap(cell := grid.body[row].cell(positions[column]))
    ]
    kind, remedy = (
        ("a status", "Write open or closed, on or off, 1 or 0.")
        if statuses
        else ("a number", "Write the number alone, or leave the cell empty.")
    )
    raise_first(
        grid.source.error(f"'{cell}' under '{id_}' is not {kind}", line, remedy)
        for line, id_, cell in unread
        if not _is_failure(cell, mark)
    )
    if unread:
        line, id_, cell = unread[0]
        logger.warning(
            "%s, line %d: '%s' under '%s' marks a failed reading; %d such cells are read as gaps",
            *(grid.source.file, line, cell, id_, len(unread)),
        )
    return values


def _status(cell: str, mark: str) -> float | None:
    number = parse_number(cell, mark)
    return number if number in (0, 1) else STATUSES.get(cell.casefold())


def _is_failure(cell: str, mark: str) -> bool:
    return (
        cell.startswith("#")
        or cell.casefold() in _FAILURES
        or parse_number(cell, mark) in _FAILURE_NUMBERS
    )


def _refuse_contradictions(values: "pd.DataFrame", grid: Grid, dated: bool) -> None:
    """Rows may repeat a time as long as they agree."""
    rows = np.flatnonzero(values.index.duplicated(keep=False) & values.index.notna())
    repeated = values.iloc[rows]
    first = repeated.groupby(level=0).transform("first").to_numpy()
    clashes = np.argwhere(repeated.notna().to_numpy() & (repeated.to_numpy() != first))
    if not len(clashes):
        return
    at, column = clashes[0]
    earlier = (repeated.index == repeated.index[at]) & repeated.iloc[:, column].notna().to_numpy()
    row, other = grid.body[rows[at]], grid.body[rows[earlier.argmax()]]
    remedy = "Remove one of the rows."
    if dated and not grid.source.time_zone:
        edit = " If the clock went back, write each time with its UTC offset"
        remedy += grid.source.remedy(edit, "time_zone", ZONE_EXAMPLE)
    raise grid.source.error(
        f"the time '{row.cells[0]}' is also on line {other.line}, where '{values.columns[column]}' "
        f"is {first[at, column]:g} and not {repeated.iat[at, column]:g}",
        row.line,
        remedy,
    )


def _merged(values: "pd.DataFrame", source: TableSource) -> "pd.DataFrame":
    """Sorted, with a row per time, and without rows and columns that hold nothing."""
    merged = values.groupby(level=0).first().dropna(how="all")
    if merged.empty:
        raise source.error("every reading in the table is empty")
    if silent := [id_ for id_ in merged.columns if merged[id_].isna().all()]:
        logger.warning("%s has no readings for %s", source.file, ", ".join(silent))
    return merged.drop(columns=silent)
