"""From a checked scenario to the rows that are fitted, those that are scored, and the prior."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation import noise
from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.loading import observe, within
from leakopt.estimation.readings.screened import screened
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Simulator
from leakopt.tasks.base import Job
from leakopt.tasks.calibration.priors import Unknowns, unknowns
from leakopt.tasks.calibration.settings import Calibration


@dataclass(frozen=True)
class Inputs:
    settings: Calibration
    setup: FitSetup
    spans: dict[str, Observations]  # "period", then any "validation"
    unknowns: Unknowns


@contextmanager
def open_inputs(job: Job[Calibration]) -> Iterator[Inputs]:
    settings = job.settings
    with Simulator(job.network) as simulator:
        nodes, least = tuple(job.network.junctions), noise.with_least_pressure(settings.noise)
        setup = FitSetup(
            simulator, nodes, least, "jacobian", progress=job.progress, surrogate=settings.shortcuts
        )
        spans = _periods(setup, settings)
        # Against a model that is still wrong, no sensor can be said to be offset.
        spans = {key: screened(setup, settings.readings, spans[key], np.inf) for key in spans}
        for key, rows in spans.items():
            if np.isnan(rows.values[:, : rows.sensors.metered]).all():
                raise InputError("no usable pressure or flow is left in it", key=key)
        yield Inputs(settings, setup, spans, unknowns(simulator, settings, spans["period"]))


def _periods(setup: FitSetup, settings: Calibration) -> dict[str, Observations]:
    record = observe(setup, settings.readings)
    period = within(record, settings.period, "period")
    if not settings.validation:
        return {"period": period}
    validation = within(record, settings.validation, "validation")
    shared = np.isin(period.times, validation.times)
    if settings.period and shared.any():
        first = period.timeline.label(period.times[shared][0])
        raise InputError(
            f"it shares {shared.sum()} rows with `period`, the first at {first}",
            key="validation",
            remedy="A score on fitted rows flatters the model: choose spans that do not overlap.",
        )
    if shared.all():
        raise InputError("it leaves no row to fit", key="validation", remedy="Shorten it.")
    faults = (replace(f, times=np.setdiff1d(f.times, validation.times)) for f in period.faults)
    period = replace(period, faults=tuple(fault for fault in faults if len(fault.times)))
    return {"period": period.rows(np.flatnonzero(~shared).tolist()), "validation": validation}
