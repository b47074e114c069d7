"""The readings in a table's cells: numbers or statuses, gaps, failures and units."""

import logging
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from leakopt.tables.files.grid import Grid, raise_first
from leakopt.tables.files.rows import Row, split_note
from leakopt.tables.loggers.channels import Channels
from leakopt.tables.numbers import STATUSES, is_gap, parse_number
from leakopt.tables.times.local_clock import Floats
from leakopt.units import unit_factor

logger = logging.getLogger(__name__)

# What historians and loggers write when a measurement failed. Spreadsheet errors start with #.
_FAILURES = {
    *("bad", "bad input", "no data", "comm fail", "i/o timeout", "error", "err", "invalid"),
    *("fail", "failed", "fault", "missing", "offline"),
}
_FAILURE_NUMBERS = [-999.0, -999.9, -999.99, -9999.0, -99999.0]
_ACTIVE = 2  # EPANET's and WNTR's status of a valve that regulates


def read_values(
    grid: Grid, channels: Channels, mark: str, valves: Collection[str] | None
) -> list[Floats]:
    """Each of the channels' columns, with NaN in gaps. Given `valves`, the cells are statuses."""
    columns, wrong, failed = [], [], []
    for number, at in enumerate(channels.columns):
        cells = grid.columns[at]
        values = cells.map(partial(parse_number if valves is None else _status, mark=mark), float)
        sensors = np.full(len(grid), number) if channels.sensors is None else channels.sensors
        if valves is not None:
            is_valve = np.array([name in valves for name in channels.names])[sensors]
            values[values == _ACTIVE] = np.where(is_valve, 1, np.nan)[values == _ACTIVE]
        values[np.isin(values, _FAILURE_NUMBERS)] = np.nan
        rows = np.flatnonzero(np.isnan(values))
        rows = rows[~cells.take(rows).map(is_gap)]
        is_failure = cells.take(rows).map(partial(_is_failure, mark=mark))
        names = np.array(channels.names, object)
        wrong += [(row, names[sensors[row]], cells[row]) for row in rows[~is_failure][:10]]
        if len(rows := rows[is_failure]):
            failed.append((rows[0], names[sensors[rows[0]]], cells[rows[0]], len(rows)))
        if "quality" in channels.beside:
            quality = grid.columns[channels.beside["quality"]]
            rows = np.flatnonzero(quality.map(_is_bad) & ~np.isnan(values))
            if len(rows):
                values[rows] = np.nan
                failed.append((rows[0], names[sensors[rows[0]]], quality[rows[0]], len(rows)))
            _warn_of_unknown_quality(grid, quality.texts)
        columns.append(values)
    kind, remedy = (
        ("a number", "Write the number alone, or leave the cell empty.")
        if valves is None
        else ("a status", "Write open or closed, on or off, 1 or 0; for a valve also active or 2.")
    )
    raise_first(
        grid.source.error(f"'{cell}' under '{name}' is not {kind}", int(grid.lines[row]), remedy)
        for row, name, cell in sorted(wrong)
    )
    if failed:
        row, name, cell, _ = min(failed)
        logger.warning(
            "%s, line %d: '%s' under '%s' marks a failed reading; %d such cells are read as gaps",
            *(grid.source.label, grid.lines[row], cell, name, sum(each[-1] for each in failed)),
        )
    return columns


def refuse_other_units(grid: Grid, notes: list[Row], channels: Channels, unit: str) -> None:
    for line, name, note in _stated_units(grid, notes, channels):
        if unit_factor(note.strip("()[] ")) not in (None, unit_factor(unit)):
            fault = f"the table gives '{name}' in {note}, but the scenario says {unit}"
            remedy = "Correct the one that is wrong. A table has one unit."
            raise grid.source.error(fault, line, remedy)


def _stated_units(
    grid: Grid, notes: list[Row], channels: Channels
) -> Iterator[tuple[int, str, str]]:
    for name, at in zip(channels.names, channels.columns, strict=False):
        yield from ((row.line, name, row.cell(at)) for row in notes)
        if (heading := grid.header.cell(at)) != name:
            suffix = heading.replace("_", " ").rpartition(" ")[2]  # as in pressure_bar
            note = split_note(heading)[1] or (suffix if len(suffix) > 2 else "")
            yield grid.header.line, name, note if heading.casefold() != name.casefold() else ""
    if "unit" in channels.beside:
        cells = grid.columns[channels.beside["unit"]]
        for code, text in enumerate(cells.texts):
            row = cells.first_row(code)
            name = channels.names[0 if channels.sensors is None else channels.sensors[row]]
            yield int(grid.lines[row]), name, text


def _status(cell: str, mark: str) -> float | None:
    number = parse_number(cell, mark)
    return number if number in (0, 1, _ACTIVE) else STATUSES.get(cell.casefold())


def _is_failure(cell: str, mark: str) -> bool:
    return cell.startswith("#") or _is_bad(cell) or parse_number(cell, mark) in _FAILURE_NUMBERS


def _is_bad(cell: str) -> bool:
    return cell.casefold() in _FAILURES


def _warn_of_unknown_quality(grid: Grid, texts: list[str]) -> None:
    good = ("", "good", "ok", "valid")
    if unknown := [text for text in texts if text.casefold() not in good and not _is_bad(text)]:
        logger.warning(
            "%s: readings whose quality is %s are used. Only 'bad' and the like make a gap.",
            *(grid.source.label, ", ".join(map(repr, unknown[:5]))),
        )
