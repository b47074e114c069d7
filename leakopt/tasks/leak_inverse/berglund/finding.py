"""Whether the readings bear out Berglund's answer. The thesis's method itself never asks."""

import logging
from itertools import compress

import numpy as np
import pandas as pd

from leakopt.estimation.noise import NOMINAL_PRESSURE
from leakopt.estimation.observations import Observations
from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary

logger = logging.getLogger(__name__)

_ALL_SENSORS, _ONE_SENSOR = 3.0, 5.0  # RMS errors that noise does not reach, in its deviations
_LARGE_LEAK = 0.05  # of the demand
EXPLAINED = 0.5  # the share of the leak-free error that an answer may leave


def doubt_of_no_leak(
    library: ResponseLibrary, observations: Observations, fit: pd.DataFrame
) -> str | None:
    """Why a fit without leaks does not show that there is none, if it does not."""
    noise = library.inversion.settings.noise.pressure or NOMINAL_PRESSURE
    errors = fit.measured - fit.fitted
    by_sensor = errors.groupby(fit.sensor).apply(_rms)
    if _rms(errors) > _ALL_SENSORS * noise or by_sensor.max() > _ONE_SENSOR * noise:
        fault = (
            f"the readings are {_rms(errors):.3g} m RMS from the model, and "
            f"{by_sensor.max():.3g} m at {by_sensor.idxmax()}"
        )
        logger.warning(
            "No leak above the threshold is found, yet %s. Lower `berglund.threshold`, check the "
            "model, `candidates` and the sensors, or use `method: joint`.",
            fault,
        )
        return f"no leak is found, yet {fault}"
    gains = library.gains.mean(axis=0)
    drops = np.abs(library.least_responses() * ~np.isnan(observations.values)).max(axis=(1, 2))
    shows = drops * _LARGE_LEAK * library.demand > noise * gains
    if unseen := list(compress(library.inversion.nodes, ~shows)):
        blind = (
            f"at {len(unseen)} of {len(shows)} candidates, such as {unseen[0]}, a leak of "
            f"{_LARGE_LEAK:.0%} of the demand would move no sensor by {noise:g} m"
        )
        logger.warning("No leak is found, but %s.", blind)
        return blind if 2 * len(unseen) > len(shows) else None
    return None


def warn_if_unexplained(library: ResponseLibrary, fit: pd.DataFrame) -> None:
    left, before = (_rms(fit.measured - fit[column]) for column in ("fitted", "leak_free"))
    if left > EXPLAINED * before:
        logger.warning(
            "Simulated together, these leaks leave an RMS error of %.3g m, against %.3g m without "
            "them. They may stand for noise or model error: `method: joint` allows for both.",
            left,
            before,
        )


def _rms(errors: pd.Series) -> float:
    return float((errors**2).mean() ** 0.5)
