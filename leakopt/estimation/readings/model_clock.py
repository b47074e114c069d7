"""Where the readings lie on the model's clock, and what its timers do past its duration."""

import logging
import math
from dataclasses import replace

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.records import Records
from leakopt.estimation.readings.settings import Readings
from leakopt.estimation.readings.states.row_fit import row_fit
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions, Simulator
from leakopt.hydraulics.assumptions import expired_timers
from leakopt.tables.times.local_clock import as_datetime, common_clock
from leakopt.tables.times.moments import KINDS, Timeline, wall_time

logger = logging.getLogger(__name__)

_DAY = 86400
_COMPARED_ROWS = 12
_CLEARLY_BETTER = 0.5  # of the misfit


def timeline_of(
    simulator: Simulator, readings: Readings, records: Records, first_row: float, tolerance: float
) -> Timeline:
    """`first_row` is the time of the first row that is fitted, as the tables count it."""
    tables = records.tables
    (reference, kind), *others = ((name, table.kind) for name, table in tables.items())
    for name, other in others:
        if other != kind:
            first, second = sorted([(other, name), (kind, reference)], reverse=True)
            raise InputError(
                f"the {first[1]} {KINDS[first[0]]}, but the {second[1]} {KINDS[second[0]]}",
                key=f"readings.{first[1]}",
                remedy="Write the times of all tables in one way.",
            )
    clock = common_clock([(table.source, table.clock) for table in tables.values()])
    start = wall_time(readings.start, clock, "readings.start") if readings.start else None
    if readings.start and (start is None or kind != "dated"):
        raise InputError(
            "it ties timestamps to the model, so it and the tables' times must be timestamps",
            key="readings.start",
            remedy="Write it as 2018-01-01 00:00, or remove it.",
        )
    if kind == "elapsed":
        return Timeline(start_clock=simulator.start_clock)
    if start is None:
        firsts = (each.times[0] for table in tables.values() for each in table.records.values())
        first_time = min(first_row, min(firsts) + tolerance)
        start = round(first_time - simulator.model_time(first_time % _DAY))
        if max(simulator.duration, simulator.arrays.cycle) > max(_DAY, readings.interval):
            logger.warning(
                "The model's run or patterns last more than a day, and its time 0 is taken to be "
                "%s. If its first day is another, %s.",
                *(
                    (f"{as_datetime(start):%A %Y-%m-%d %H:%M}", "set `readings.start`")
                    if kind == "dated"
                    else ("within a day before the first row", "give the readings dates")
                ),
            )
    elif shift := simulator.model_time(start % _DAY):
        logger.warning(
            "`readings.start` is at %s, %g h after the model's start clock time, so its demand "
            "patterns and timers are shifted by as much.",
            *(f"{as_datetime(start):%H:%M}", shift / 3600),
        )
    if first_row < start:
        raise InputError(
            f"the readings begin earlier, at {as_datetime(first_row)}",
            key="readings.start",
            remedy="Move it back by whole cycles of the demand patterns.",
        )
    return Timeline(kind, start, simulator.start_clock, clock)


def with_timers(setup: FitSetup, observations: Observations) -> Observations:
    """Repeat the model's schedule past its duration, unless the readings show that it stopped.

    EPANET fires a control `AT TIME` once, but a utility's day of operation recurs.
    """
    simulator, times = setup.simulator, observations.times
    if not simulator.arrays.logic.by_timer:
        return observations
    free = {
        row: links
        for row, known in enumerate(observations.conditions)
        if (links := expired_timers(simulator, replace(known, time=times[row])))
    }
    if not free:
        return observations
    period = _DAY * max(math.ceil(simulator.duration / _DAY), 1)
    conditions = list(observations.conditions)
    for row in free:
        conditions[row] = replace(conditions[row], time=float(times[row] % period))
    repeated = replace(observations, conditions=tuple(conditions))
    repeats = period % simulator.arrays.cycle == 0 and not _fits_better(
        setup, observations.rows(list(free)), repeated.rows(list(free)).conditions
    )
    links = sorted(set().union(*free.values()))
    logger.warning(
        "Rows lie past the model's duration of %g h, and timers (AT TIME, SYSTEM TIME) set %s. "
        "%s If not so, a change of operation can pass for a leak: use AT CLOCKTIME, or add "
        "`readings.statuses` or `readings.settings`.",
        simulator.duration / 3600,
        ", ".join(links[:10]),
        f"Their schedule is taken to repeat every {period // 3600} h."
        if repeats
        else "As in EPANET, their schedule is taken not to repeat.",
    )
    return repeated if repeats else observations


def _fits_better(setup: FitSetup, rows: Observations, rivals: tuple[Conditions, ...]) -> bool:
    sample = rows.spread_rows(_COMPARED_ROWS)
    own, rival = (
        np.sum([row_fit(setup, rows.rows([row]), conditions[row]).misfit for row in sample])
        for conditions in (rows.conditions, rivals)
    )
    return bool(own < _CLEARLY_BETTER * rival)
