"""From the scenario's tables of readings to observations on the model's clock."""

import logging
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from leakopt.errors import InputError, raise_all
from leakopt.estimation.observations import Observations, Sensors
from leakopt.estimation.settings import Readings, Window, parse_moment
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions, Simulator
from leakopt.tables import read_readings
from leakopt.units import to_si

logger = logging.getLogger(__name__)

DIMENSIONS = {"pressures": "pressure", "flows": "flow", "levels": "length", "demands": "flow"}
_DAY = 86400


@dataclass(frozen=True)
class _Clock:
    start: pd.Timestamp | None  # of the model's time 0, where the readings are dated

    def seconds(self, text: str, key: str) -> float:
        moment = parse_moment(text)
        if not isinstance(moment, datetime):
            return moment
        if self.start is None:
            raise InputError(
                f"'{text}' is a date, but the readings count hours",
                key=key,
                remedy="Give hours from the model's start, as 72 h.",
            )
        return (moment - self.start).total_seconds()

    def label(self, seconds: float) -> str:
        if self.start is None:
            return f"{seconds / 3600:g} h"
        return f"{self.start + pd.Timedelta(seconds=seconds):%Y-%m-%d %H:%M}"


def observe(
    setup: FitSetup, readings: Readings, window: Window | None = None, before: Window | None = None
) -> Observations:
    """The rows in `window`, or all of them, with those in `before` as their baseline."""
    tables = _read_tables(setup, readings)
    clock = _clock(setup, readings, tables)
    if clock.start is not None:
        for table in tables.values():
            table.index = (table.index - clock.start).total_seconds()
    every_row = _observations(setup, readings, tables)

    period = _within(every_row, window, "period", clock)
    if before:
        baseline = _within(every_row, before, "baseline", clock)
        if np.intersect1d(baseline.times, period.times).size:
            raise InputError(
                "it shares rows with `period`", key="baseline", remedy="End it sooner."
            )
        period = replace(period, baseline=baseline)
    _warn_of_unmatched_times(readings, tables, period)
    _warn_of_overlapping_means(readings.interval, every_row.times)
    return period


def _read_tables(setup: FitSetup, readings: Readings) -> dict[str, pd.DataFrame]:
    """Each table in SI, indexed by timestamps or by seconds."""
    network = setup.network
    known: dict[str, tuple[Collection[str], str]] = {
        "pressures": (network.nodes, "node"),
        "flows": (network.links, "link"),
        "levels": (setup.simulator.tanks, "tank"),
        "statuses": (network.links, "link"),
        "demands": (network.junctions, "junction"),
    }
    tables, errors = {}, []
    for name, (ids, what) in known.items():
        if source := getattr(readings, name):
            unit = getattr(source, "unit", None)
            try:
                values = read_readings(source, ids, what, unit=unit, statuses=not unit).values
            except InputError as error:
                errors.append(error)
                continue
            tables[name] = values * (to_si(unit, DIMENSIONS[name]) if unit else 1)
    raise_all(errors)
    return tables


def _clock(setup: FitSetup, readings: Readings, tables: dict[str, pd.DataFrame]) -> _Clock:
    dated = [name for name, table in tables.items() if isinstance(table.index, pd.DatetimeIndex)]
    if dated and (undated := [name for name in tables if name not in dated]):
        raise InputError(
            f"the {undated[0]} count hours, but the {dated[0]} have timestamps",
            key=f"readings.{undated[0]}",
            remedy="Write the times of all tables in one way.",
        )
    start = parse_moment(readings.start) if readings.start else None
    if start is not None and not (dated and isinstance(start, datetime)):
        raise InputError(
            "it ties timestamps to the model, so it and the tables' times must be timestamps",
            key="readings.start",
            remedy="Write it as 2018-01-01 00:00, or remove it.",
        )
    if not dated:
        return _Clock(None)
    first = min(table.index[0] for table in tables.values())
    if start is None:
        since_midnight = (first - first.normalize()).total_seconds()
        start = first - pd.Timedelta(seconds=setup.simulator.model_time(since_midnight))
        if max(setup.simulator.duration, _cycle(setup.simulator)) > max(_DAY, readings.interval):
            logger.warning(
                "The model's run or patterns last more than a day, and its time 0 is taken to be "
                "%s. If its first day is another, set `readings.start`.",
                f"{start:%A %Y-%m-%d %H:%M}",
            )
    elif shift := setup.simulator.model_time(3600 * start.hour + 60 * start.minute + start.second):
        logger.warning(
            "`readings.start` is at %s, %g h after the model's start clock time, so its demand "
            "patterns and timers are shifted by as much.",
            f"{start:%H:%M}",
            shift / 3600,
        )
    if first < start:
        raise InputError(
            f"the readings begin earlier, at {first}",
            key="readings.start",
            remedy="Move it back by whole cycles of the demand patterns.",
        )
    return _Clock(pd.Timestamp(start))


def _observations(
    setup: FitSetup, readings: Readings, tables: dict[str, pd.DataFrame]
) -> Observations:
    fitted = [tables.get(name, pd.DataFrame()) for name in ("pressures", "flows")]
    sensors = Sensors(*(tuple(table.columns) for table in fitted))
    times = sorted({time for table in fitted for time in table.dropna(how="all").index})
    values = np.hstack([table.reindex(times).to_numpy(float) for table in fitted])
    known = (_by_row(tables.get(name), times) for name in ("levels", "statuses", "demands"))
    conditions = tuple(
        Conditions(
            time=_folded(setup.simulator, time),
            interval=readings.interval,
            tank_levels=levels,
            link_statuses={link: bool(status) for link, status in statuses.items()},
            demands=demands,
        )
        for time, levels, statuses, demands in zip(times, *known, strict=True)
    )
    return Observations(sensors, np.array(times), conditions, values)


def _cycle(simulator: Simulator) -> int:
    """The whole days, in seconds, after which all patterns repeat."""
    return math.lcm(_DAY, *(len(p) * simulator.pattern_step for p in simulator.layout.patterns))


def _folded(simulator: Simulator, time: float) -> float:
    """An earlier time with the same demands, so that no snapshot waits for a run of months."""
    cycle = _cycle(simulator)
    beyond = time - max(simulator.duration, cycle, 7 * _DAY)
    return time if beyond < 0 else time - cycle * (beyond // cycle + 1)


def _by_row(table: pd.DataFrame | None, times: list[float]) -> list[dict[str, Any]]:
    if table is None:
        return [{} for _ in times]
    return [
        {name: value for name, value in zip(table.columns, row, strict=True) if not np.isnan(value)}
        for row in table.reindex(times).to_numpy(float).tolist()
    ]


def _within(
    every_row: Observations, window: Window | None, key: str, clock: _Clock
) -> Observations:
    if window is None:
        return every_row
    start, end = clock.seconds(window.start, f"{key}.from"), clock.seconds(window.end, f"{key}.to")
    times = every_row.times
    rows = np.flatnonzero((start <= times) & (times < end))
    if not len(rows):
        raise InputError(
            f"no row lies from {window.start} up to {window.end}",
            key=key,
            remedy=f"The rows run from {clock.label(times[0])} to {clock.label(times[-1])}, "
            "and `to` is left out.",
        )
    return every_row.rows(rows.tolist())


def _warn_of_unmatched_times(
    readings: Readings, tables: dict[str, pd.DataFrame], observations: Observations
) -> None:
    times = observations.times
    for name in ("levels", "statuses", "demands"):
        if (
            name in tables
            and (matched := np.isin(times, tables[name].index).sum()) < len(times) / 2
        ):
            logger.warning(
                "%s has a row for only %d of the %d times that are fitted. At the others its "
                "values count as unknown: export all tables at the same times.",
                getattr(readings, name).file,
                matched,
                len(times),
            )


def _warn_of_overlapping_means(interval: float, times: np.ndarray) -> None:
    if len(times) > 1 and (step := np.median(np.diff(times))) <= interval / 2:
        logger.warning(
            "Rows are %g h apart, but `readings.interval` says that each is a mean over %g h. "
            "It does not average them: remove it unless they are running means.",
            step / 3600,
            interval / 3600,
        )
