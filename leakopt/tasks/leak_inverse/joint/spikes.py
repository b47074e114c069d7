"""Leave out lone wild readings: under least squares, one of them can drown or fake a leak."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage, stats

from leakopt.estimation import noise
from leakopt.estimation.observations import Observations
from leakopt.estimation.residuals import fit_table
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.estimate import Estimate, estimate

logger = logging.getLogger(__name__)

_FEWEST_READINGS = 6  # of a sensor, to judge one of them by the rest
_WILD = 10.0  # in the sensor's robust standard deviations
_ALONE = 3.0  # times as wild as any other sensor at that time: a burst moves several
_LONGEST = 2  # readings in succession; what lasts longer may be a leak that began
_FLOW_SHARE = 0.02  # a model's error in a flow grows with the flow
_MOST_FITS = 4


def estimate_without_spikes(
    inversion: Inversion, observations: Observations
) -> tuple[Estimate, pd.DataFrame]:
    """The estimate, and a table of the readings that it leaves out."""
    kept, baseline = observations, observations.baseline
    if baseline and len(baseline.times) >= _FEWEST_READINGS:
        modelled = [
            baseline.sensors.read(inversion.simulator.snapshot(c)) for c in baseline.conditions
        ]
        spikes = find_spikes(inversion, baseline, baseline.values - np.array(modelled))
        kept = replace(kept, baseline=_without(baseline, spikes))
    found = estimate(inversion, kept)
    for _ in range(_MOST_FITS - 1):
        spikes = find_spikes(inversion, kept, found.errors)
        if not spikes.any():
            break
        kept = _without(kept, spikes)
        found = estimate(inversion, kept)
    pairs = ((baseline, kept.baseline), (observations, kept))
    left_out = pd.concat([_left_out(a, b) for a, b in pairs if a and b], ignore_index=True)
    if len(left_out):
        logger.warning(
            "Lone wild readings are left out: %d, the first at '%s' in hour %g. See spikes.csv; "
            "`drop_spikes: false` fits them as read.",
            *(len(left_out), left_out.sensor[0], left_out.time_h[0]),
        )
    return found, left_out


def find_spikes(inversion: Inversion, observations: Observations, errors: np.ndarray) -> np.ndarray:
    """Rows by sensors: the brief errors that are far from their sensor's usual one, and alone."""
    sensors, read = observations.sensors, ~np.isnan(errors)
    floor = np.maximum(
        noise.sensor_deviations(inversion, observations),
        _FLOW_SHARE * sensors.is_flow * np.nan_to_num(np.abs(observations.values - errors)),
    )
    judged = np.flatnonzero(read[:, : sensors.metered].sum(axis=0) >= _FEWEST_READINGS)
    scores = np.zeros(errors.shape)
    for sensor in judged:
        rows = read[:, sensor]
        own = errors[rows, sensor]
        spread = np.maximum(stats.median_abs_deviation(own, scale="normal"), floor[rows, sensor])
        scores[rows, sensor] = np.abs(own - np.median(own)) / spread
    runner_up = np.sort(scores, axis=1)[:, -2:-1].max(axis=1, initial=0, keepdims=True)
    spikes = (scores > _WILD) & (scores > _ALONE * runner_up)
    for sensor in judged:
        rows = read[:, sensor]
        lasting = ndimage.binary_opening(scores[rows, sensor] > _WILD, np.ones(_LONGEST + 1))
        spikes[rows, sensor] &= ~lasting
    return np.asarray(spikes)


def _without(observations: Observations, spikes: np.ndarray) -> Observations:
    return replace(observations, values=np.where(spikes, np.nan, observations.values))


def _left_out(given: Observations, kept: Observations) -> pd.DataFrame:
    return fit_table(given, measured=np.where(np.isnan(kept.values), given.values, np.nan))
