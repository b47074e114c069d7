"""Check a leak_monitor scenario, and run it."""

import math
from dataclasses import replace

import numpy as np

from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.description import describe
from leakopt.estimation.readings.plausibility import check_plausible
from leakopt.hydraulics import Simulator
from leakopt.tasks.base import Job, Output
from leakopt.tasks.leak_monitor.inputs import (
    Repair,
    fit_setup,
    read_record,
    read_repairs,
    read_true_leaks,
)
from leakopt.tasks.leak_monitor.output import leak_table, record_output
from leakopt.tasks.leak_monitor.settings import LeakMonitor
from leakopt.tasks.leak_monitor.tables import Tables
from leakopt.tasks.leak_monitor.trials.run import trials_output
from leakopt.tasks.leak_monitor.trials.scores import Scoring, TrueLeak, medians
from leakopt.tasks.leak_monitor.trials.years import leaking_pipes
from leakopt.tasks.leak_monitor.watch import complete_periods, watch

_FEW_STEPS = 8  # a longer mean is taken by quadrature


def check(job: Job[LeakMonitor]) -> list[str]:
    settings = job.settings
    with Simulator(job.network, few_steps=_FEW_STEPS) as simulator:
        if settings.trials:
            leaking_pipes(simulator, settings.trials)
            return []
        record, repairs, _ = _inputs(job, simulator)
        periods = complete_periods(simulator, record, settings.pooling)
    return [*describe(record), f"Complete periods: {len(periods):,}. Known repairs: {len(repairs)}"]


def run(job: Job[LeakMonitor]) -> Output:
    settings = job.settings
    with Simulator(job.network, few_steps=_FEW_STEPS) as simulator:
        if settings.trials:
            return trials_output(job, simulator, settings.trials)
        record, repairs, true_leaks = _inputs(job, simulator)
        # The saved state holds its own digest of the rows and repairs that it has judged.
        store = job.checkpoint("monitor", ignoring=("readings", "repairs", "true_leaks"))
        watched = watch(job, simulator, record, repairs, store, job.progress)
    tables = Tables(watched, job.network, record.timeline)
    output = record_output(watched, tables, record.timeline)
    if true_leaks is None:
        return output
    span = (watched.periods[0].start, watched.periods[-1].closed)
    scoring = Scoring(job.network, true_leaks, span, settings.match_distance)
    reports = [leak.report for leak in tables.leaks]
    figures = scoring.figures(reports, np.random.default_rng(settings.seed))
    figures = {name: None if math.isnan(value) else value for name, value in figures.items()}
    matches = scoring.matches(reports)
    scored = {"matches": matches, "true_leaks": leak_table(scoring.leaks, record.timeline)}
    summary = output.summary | figures | medians(matches)
    return replace(output, summary=summary, tables=output.tables | scored)


def _inputs(
    job: Job[LeakMonitor], simulator: Simulator
) -> tuple[Observations, list[Repair], list[TrueLeak] | None]:
    settings = job.settings
    assert settings.readings
    record = read_record(simulator, settings.readings)
    check_plausible(
        fit_setup(simulator), settings.readings, record.rows(range(min(len(record.times), 3)))
    )
    repairs = read_repairs(settings.repairs, job.network, record.timeline)
    if settings.true_leaks is None:
        return record, repairs, None
    until = record.times[-1] + settings.readings.interval
    return record, repairs, read_true_leaks(settings.true_leaks, simulator, record.timeline, until)
