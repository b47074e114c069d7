"""From the scenario's tables of readings to observations on the model's clock."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation.observations import Observations, Sensors
from leakopt.estimation.readings.model_clock import timeline_of, with_timers
from leakopt.estimation.readings.records import Records, read_records
from leakopt.estimation.readings.settings import STATES, Readings, Window
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions
from leakopt.tables.loggers.shared_rows import Record, shared_rows, usual_tolerance

logger = logging.getLogger(__name__)

_DAY = 86400
_UNREMARKED_MOVE = 60.0  # s
_LONGEST_BRIDGE = 1.5  # of a record's own steps: a longer span is a gap


def observe(
    setup: FitSetup, readings: Readings, window: Window | None = None, before: Window | None = None
) -> Observations:
    """Read the tables, and give each row what they say of the network's state.

    Args:
        setup: The model.
        readings: The tables.
        window: The scenario's `period`. Without it every row is kept; `within` selects later.
        before: The scenario's `baseline`.
    """
    every_row = _every_row(setup, readings, read_records(setup.network, readings))
    period = with_timers(setup, within(every_row, window, "period"))
    if before:
        baseline = with_timers(setup, within(every_row, before, "baseline"))
        if np.intersect1d(baseline.times, period.times).size:
            raise InputError(
                "it shares rows with `period`", key="baseline", remedy="End it sooner."
            )
        period = replace(period, baseline=baseline)
    _warn_of_unknown_states(readings, period)
    _warn_of_overlapping_means(readings.interval, every_row.times)
    return period


def within(observations: Observations, window: Window | None, key: str) -> Observations:
    """The rows in `window`, which is the scenario's `key`."""
    if window is None:
        return observations
    times, timeline = observations.times, observations.timeline
    start = timeline.seconds(window.start, f"{key}.from", near=(times[0] + times[-1]) / 2)
    end = timeline.seconds(window.end, f"{key}.to", near=start + _DAY / 2 + 1)
    rows = np.flatnonzero((start <= times) & (times < end))
    if not len(rows):
        raise InputError(
            f"no row lies from {window.start} up to {window.end}",
            key=key,
            remedy=f"The rows run from {timeline.label(times[0])} to {timeline.label(times[-1])}, "
            "and `to` is left out.",
        )
    faults = (
        replace(fault, times=fault.times[(start <= fault.times) & (fault.times < end)])
        for fault in observations.faults
    )
    selected = observations.rows(rows.tolist())
    return replace(selected, faults=tuple(fault for fault in faults if len(fault.times)))


def _every_row(setup: FitSetup, readings: Readings, records: Records) -> Observations:
    pressures, flows = (records.of.get(name, {}) for name in ("pressures", "flows"))
    if not (fitted := [*pressures.values(), *flows.values()]):
        message = (
            "no pressure or flow is left to fit: each is a failure code, or a reservoir's head"
        )
        raise InputError(message, key="readings")
    tolerance = readings.clock_tolerance
    tolerance = usual_tolerance(fitted) if tolerance is None else tolerance
    stamped = any(table.kind != "elapsed" for table in records.tables.values())
    times, values, moved = shared_rows(fitted, tolerance, stamped=stamped)
    _warn_of_clocks(times, values, moved)

    states = {
        name: {place: _at_rows(name, record, times, tolerance) for place, record in of.items()}
        for name in STATES
        if (of := records.of.get(name))
    }
    timeline = timeline_of(setup.simulator, readings, records, times[0], tolerance)
    times = times - timeline.origin
    by_row = {STATES[name]: _by_row(name, columns) for name, columns in states.items()}
    conditions = tuple(
        Conditions(time, readings.interval, **{key: next(rows) for key, rows in by_row.items()})
        for time in map(setup.simulator.arrays.folded, times.tolist())
    )
    faults = tuple(replace(fault, times=fault.times - timeline.origin) for fault in records.faults)
    sensors = Sensors(tuple(pressures), tuple(flows), tags=records.tags)
    observations = Observations(sensors, times, conditions, values, None, timeline, faults)
    return _with_heads(observations, states.get("heads", {}))


def _at_rows(name: str, record: Record, times: np.ndarray, tolerance: float) -> np.ndarray:
    """A state at the rows' times, NaN where it is unknown. A level is fitted, not interpolated."""
    values = record.at(times, tolerance)
    if name in ("levels", "demands") or not np.isnan(values).any():
        return values
    after = np.searchsorted(record.times, times)
    before, later = np.maximum(after - 1, 0), np.minimum(after, len(record.times) - 1)
    span = record.times[later] - record.times[before]
    known = (span > 0) & (span <= _LONGEST_BRIDGE * record.step)
    between = record.values[before]
    if name == "settings":
        known = after > 0
    elif name == "statuses":
        known &= between == record.values[later]
    else:
        between = np.interp(times, record.times, record.values)
        if (count := np.sum(known & np.isnan(values))) > 0:
            logger.warning("`readings.heads` is interpolated at %d rows that it lacks.", count)
    return np.where(np.isnan(values) & known, between, values)


def _with_heads(observations: Observations, heads: dict[str, np.ndarray]) -> Observations:
    """Without the rows that lack a measured head: the file's own would pass for a leak."""
    for reservoir, values in heads.items():
        if np.isnan(values).all():
            message = f"it has no head for '{reservoir}' at the time of any pressure or flow"
            raise InputError(message, key="readings.heads", remedy="Export the same days.")
    unknown = np.isnan(list(heads.values())).any(axis=0)
    if not unknown.any():
        return observations
    if unknown.all():
        raise InputError("no row has the heads of all its reservoirs", key="readings.heads")
    logger.warning(
        "%d rows are left out, the first at %s, because `readings.heads` has a gap there.",
        *(unknown.sum(), observations.timeline.label(observations.times[unknown.argmax()])),
    )
    return observations.rows(np.flatnonzero(~unknown).tolist())


class _Row(Mapping[str, float]):
    """A view of one row. A year of dicts with hundreds of meters would take gigabytes."""

    __slots__ = ("_columns", "_values")

    def __init__(self, columns: dict[str, int], values: np.ndarray) -> None:
        self._columns, self._values = columns, values

    def __getitem__(self, name: str) -> float:
        return float(self._values[self._columns[name]])

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def values(self) -> Any:
        return self._values[list(self._columns.values())].tolist()


def _by_row(name: str, columns: dict[str, np.ndarray]) -> Iterator[Any]:
    table, filled = np.column_stack(list(columns.values())), {}
    for row, gaps in zip(table, np.isnan(table), strict=True):
        if (key := gaps.tobytes()) not in filled:
            filled[key] = {place: at for at, place in enumerate(columns) if not gaps[at]}
        view = _Row(filled[key], row)
        if name == "demands":
            yield view
        else:
            yield {place: bool(x) if name == "statuses" else x for place, x in view.items()}


def _warn_of_clocks(times: np.ndarray, values: np.ndarray, moved: float) -> None:
    if moved > _UNREMARKED_MOVE:
        logger.warning(
            "The loggers' clocks differ, and readings were moved by up to %.0f s to share a row. "
            "If their times are exact, set `readings.clock_tolerance: 0`.",
            moved,
        )
    read = ~np.isnan(values)
    if len(times) > 1.5 * read.sum(axis=0).max() and np.median(read.mean(axis=1)) <= 0.5:
        logger.warning(
            "The sensors are read at different times, so most rows hold half of them or fewer, "
            "and what they share, such as the total demand, cannot be told from a leak. If only "
            "their clocks differ, raise `readings.clock_tolerance`."
        )


def _warn_of_unknown_states(readings: Readings, observations: Observations) -> None:
    rows = observations.conditions
    for name, key in STATES.items():
        known = sum(bool(getattr(row, key)) for row in rows)
        if getattr(readings, name) and known < len(rows) / 2:
            logger.warning(
                "`readings.%s` has a row for only %d of the %d times that are fitted. At the "
                "others its values count as unknown: export all tables at the same times.",
                *(name, known, len(rows)),
            )


def _warn_of_overlapping_means(interval: float, times: np.ndarray) -> None:
    if len(times) > 1 and (step := np.median(np.diff(times))) <= interval / 2:
        logger.warning(
            "Rows are %g h apart, but `readings.interval` says that each is a mean over %g h. "
            "It does not average them: remove it unless they are running means.",
            step / 3600,
            interval / 3600,
        )
