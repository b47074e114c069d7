"""Check a leak_monitor scenario, and run it."""

import math
from dataclasses import replace

import numpy as np

from leakopt.estimation.readings.description import describe
from leakopt.hydraulics import Simulator
from leakopt.tasks.base import Job, Output
from leakopt.tasks.leak_monitor.inputs import read_inputs
from leakopt.tasks.leak_monitor.output import record_output, scored
from leakopt.tasks.leak_monitor.settings import LeakMonitor
from leakopt.tasks.leak_monitor.tables import Tables
from leakopt.tasks.leak_monitor.trials.run import trials_output
from leakopt.tasks.leak_monitor.trials.scores import Scoring, medians
from leakopt.tasks.leak_monitor.trials.years import leaking_pipes
from leakopt.tasks.leak_monitor.watch import complete_periods, watch

_FEW_STEPS = 8  # a longer mean is taken by quadrature


def check(job: Job[LeakMonitor]) -> list[str]:
    settings = job.settings
    with Simulator(job.network, few_steps=_FEW_STEPS) as simulator:
        if settings.trials:
            leaking_pipes(simulator, settings.trials)
            return []
        record, repairs, _ = read_inputs(settings, simulator)
        periods = complete_periods(simulator, record, settings.pooling)
    return [*describe(record), f"Complete periods: {len(periods):,}. Known repairs: {len(repairs)}"]


def run(job: Job[LeakMonitor]) -> Output:
    settings = job.settings
    with Simulator(job.network, few_steps=_FEW_STEPS) as simulator:
        if settings.trials:
            return trials_output(job, simulator, settings.trials)
        record, repairs, true_leaks = read_inputs(settings, simulator)
        # The saved state holds its own digest of the rows and repairs that it has judged.
        store = job.checkpoint("monitor", ignoring=("readings", "repairs", "true_leaks"))
        watched = watch(job, simulator, record, repairs, store, job.progress)
    tables = Tables(watched, job.network)
    output = record_output(watched, tables)
    if true_leaks is None:
        return output
    span = (watched.periods[0].start, watched.periods[-1].closed)
    scoring = Scoring(job.network, true_leaks, span, settings.match_distance)
    figures, scores = scored(tables, scoring, np.random.default_rng(settings.seed))
    figures = {name: None if math.isnan(value) else value for name, value in figures.items()}
    summary = output.summary | figures | medians(scores["matches"])
    return replace(output, summary=summary, tables=output.tables | scores)
