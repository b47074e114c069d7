"""A table of readings, from one file or several: a record for each sensor."""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from leakopt.tables.files.grid import read_grid
from leakopt.tables.files.source import Source, TableSource
from leakopt.tables.ids import folded
from leakopt.tables.loggers import layout
from leakopt.tables.loggers.channels import Wanted, find_channels
from leakopt.tables.loggers.shared_rows import Record
from leakopt.tables.loggers.values import read_values, refuse_other_units
from leakopt.tables.numbers import decimal_mark, is_number
from leakopt.tables.times.local_clock import ZONE_EXAMPLE, Integers, LocalClock, common_clock
from leakopt.tables.times.moments import Timeline
from leakopt.tables.times.time_column import Kind, TimeColumn, Times

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Readings:
    """Each sensor's record, in the table's unit. `kind` says what its times count from."""

    source: TableSource  # the first, if there are several files
    records: dict[str, Record]
    kind: Kind
    clock: LocalClock


class _Part(NamedTuple):
    """What one file holds of one sensor, in the order of its rows."""

    source: TableSource
    record: Record
    lines: Integers


def read_readings(
    source: Source,
    known: Collection[str],
    what: str,
    *,
    unit: str | None = None,
    statuses: bool = False,
    valves: Collection[str] = (),
    quantity: str = "value",
    elsewhere: Collection[str] = (),
    tagged: bool = False,
    start_clock: float = 0.0,
    time_zone: str | None = None,
) -> Readings:
    """Read a column per sensor, a row per reading (long form), or a file per sensor.

    Args:
        source: A path, a DataFrame, or settings whose `file` is one of them or a list.
        known: The names that sensors may have.
        what: What those are, such as "node", for messages.
        unit: It is compared with any that the table states.
        statuses: Whether the cells are statuses, read as 1 (open) and 0.
        valves: Those of the `known` whose status may be 2 (active).
        quantity: A heading that the column of values may have, such as "pressure".
        elsewhere: Names to pass over without a word.
        tagged: Whether any other name is a logger that is not used, rather than a mistake.
        start_clock: The model's. Unless it is midnight, 07:00 can be read in two ways.
        time_zone: The network's, for times with a UTC offset in a table that gives no zone.
    """
    wanted = Wanted(known, what, quantity, [*elsewhere, *getattr(source, "ignore", ())], tagged)
    sources = TableSource.each_of(source)
    parts: dict[str, list[_Part]] = defaultdict(list)
    clocks, kinds, of_valves = [], [], valves if statuses else None
    for each in sources:
        if not (read := _read_file(each, wanted, unit, of_valves, start_clock, time_zone)):
            if len(sources) == 1:
                raise each.error("the table has no readings below its header")
            logger.warning("%s has no readings below its header, and is left out.", each.label)
            continue
        found, times = read
        for name, part in found.items():
            parts[name].append(part)
        clocks.append((each, times.clock))
        kinds.append(times.kind)
        if times.kind != kinds[0]:
            first = clocks[0][0].label
            message = f"its times are {times.kind}, but those of {first} are {kinds[0]}"
            raise each.error(message, remedy="Write the times of all files in one way.")
    records = {name: _merged(name, each, kinds[0]) for name, each in parts.items()}
    silent = [name for name, record in records.items() if not len(record.times)]
    if len(silent) == len(records):
        raise sources[0].error("every reading in the table is empty")
    if silent:
        label = parts[silent[0]][0].source.label
        logger.warning("%s has no readings for %s", label, ", ".join(silent))
    records = {name: record for name, record in records.items() if name not in silent}
    return Readings(sources[0], records, kinds[0], common_clock(clocks))


def _read_file(
    source: TableSource,
    wanted: Wanted,
    unit: str | None,
    valves: Collection[str] | None,
    start_clock: float,
    time_zone: str | None,
) -> tuple[dict[str, _Part], Times] | None:
    """None if it has only a header, as a dead logger's export does."""
    find_header = partial(layout.find_header, set(map(folded, wanted.known)))
    expected = f"a header with the time and then {wanted.what} IDs, or with sensor, time and value"
    grid = read_grid(source, find_header, expected)
    notes, grid = layout.split_notes(layout.with_time_first(grid, wanted.known))
    if not len(grid):
        return None
    notes, grid = layout.with_one_time_column(notes, grid)
    channels = find_channels(grid, wanted)
    if channels.sensors is not None and not (ours := channels.sensors >= 0).all():
        grid, channels = grid.take(ours), replace(channels, sensors=channels.sensors[ours])
    if unit:
        refuse_other_units(grid, notes, channels, unit)
    numeric = [0] * is_number(grid.columns[0][0]) + channels.columns
    mark = decimal_mark(grid, numeric, measured=True)
    heading = " ".join(row.cell(0) for row in (grid.header, *notes))
    sensors = np.zeros(len(grid), np.int32) if channels.sensors is None else channels.sensors
    column = TimeColumn(source, heading, grid.columns[0], grid.lines, sensors)
    times = column.read(mark, start_clock, time_zone)
    columns = read_values(grid, channels, mark, valves)
    parts = {}
    for number, name in enumerate(channels.names):
        values, rows = columns[0], np.flatnonzero(sensors == number)
        if channels.sensors is None:
            values, rows = columns[number], np.arange(len(grid))
        rows = rows[~np.isnan(values[rows] + times.seconds[rows])]
        parts[name] = _Part(source, Record(times.seconds[rows], values[rows]), grid.lines[rows])
    return parts, times


def _merged(name: str, parts: Sequence[_Part], kind: Kind) -> Record:
    """In order of time. Rows may repeat a time as long as they agree."""
    times = np.concatenate([part.record.times for part in parts])
    values = np.concatenate([part.record.values for part in parts])
    order = np.argsort(times, kind="stable")
    is_repeat = np.diff(times[order], prepend=np.nan) == 0
    if not len(clashes := np.flatnonzero(is_repeat & (np.diff(values[order], prepend=0) != 0))):
        return Record(times[order[~is_repeat]], values[order[~is_repeat]])
    earlier, row = order[clashes[0] - 1], order[clashes[0]]
    lines = np.concatenate([part.lines for part in parts])
    files = np.repeat(np.arange(len(parts)), [len(part.lines) for part in parts])
    source, other = parts[files[row]].source, parts[files[earlier]].source
    remedy = "Remove one of the rows."
    if kind == "dated" and not source.time_zone:
        edit = " If the clock went back, write each time with its UTC offset"
        remedy += source.remedy(edit, "time_zone", ZONE_EXAMPLE)
    raise source.error(
        f"the time '{Timeline(kind).label(times[row])}' is also on line {lines[earlier]}"
        f"{'' if other is source else f' of {other.label}'}, "
        f"where '{name}' is {values[earlier]:g} and not {values[row]:g}",
        int(lines[row]),
        remedy,
    )
