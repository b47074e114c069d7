"""From a checked scenario to an open simulator and the candidate nodes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from leakopt.errors import InputError
from leakopt.estimation.model_error.calibrated import Calibrated, warn_of_fitted_leaks
from leakopt.estimation.noise import with_least_pressure
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Simulator
from leakopt.progress import no_progress
from leakopt.tasks.base import Job
from leakopt.tasks.leak_inverse.settings import LeakInverse


@dataclass(frozen=True)
class Inversion(FitSetup):
    job: Job[LeakInverse]
    calibration: Calibrated | None = None

    @property
    def settings(self) -> LeakInverse:
        return self.job.settings


@contextmanager
def open_inversion(job: Job[LeakInverse]) -> Iterator[Inversion]:
    settings, network = job.settings, job.network
    _check_method(settings)
    nodes = tuple(dict.fromkeys(settings.candidates or network.junctions))
    network.require_junctions(nodes, key="candidates")
    if (settings.leak_count or 0) > len(nodes):
        raise InputError(f"there are only {len(nodes)} candidates", key="leak_count")
    with Simulator(network) as simulator:
        calibration = (
            Calibrated.read(settings.calibration, simulator) if settings.calibration else None
        )
        warn_of_fitted_leaks(network)
        yield Inversion(
            simulator,
            nodes,
            with_least_pressure(settings.noise) if calibration else settings.noise,
            settings.response,
            job,
            calibration,
            scatter=calibration.scatter if calibration else None,
            typical_leak=settings.typical_leak,
            progress=no_progress if settings.trials else job.progress,
            surrogate=settings.shortcuts,
        )


def _check_method(settings: LeakInverse) -> None:
    """Refuse what the chosen method cannot honour."""
    if settings.method == "joint":
        return
    readings, trials = settings.readings, settings.trials
    refused = {
        "baseline": settings.baseline,
        "calibration": settings.calibration,
        "trials.baseline": trials and trials.baseline,
        "trials.meters": trials and trials.meters,
        "readings.interval": readings and readings.interval,
        "readings.flows": readings and not readings.pressures,
    }
    if key := next((key for key, given in refused.items() if given), None):
        raise InputError(
            "`method: berglund` fits instantaneous pressures to the model's own run, and no more",
            key=key,
            remedy="Remove this key, or use `method: joint`.",
        )
