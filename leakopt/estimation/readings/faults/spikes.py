"""Lone wild readings: under least squares, one of them can drown or fake a leak."""

import numpy as np
from scipy import ndimage, special

from leakopt.estimation import noise
from leakopt.estimation.observations import Observations
from leakopt.estimation.setup import FitSetup

FEWEST_READINGS = 6  # of a sensor, to judge one of them by the rest
_QUARTILE = special.ndtri(0.75)  # the median absolute deviation of a standard normal
_WILD = 10.0  # in the sensor's robust standard deviations
_ALONE = 3.0  # times as wild as any other sensor at that time: a burst moves several
_LONGEST = 2  # readings in succession; what lasts longer may be a leak that began
_FLOW_SHARE = 0.02  # a model's error in a flow grows with the flow


def find_spikes(setup: FitSetup, observations: Observations, errors: np.ndarray) -> np.ndarray:
    """Rows by sensors: the brief errors that are far from their sensor's usual one, and alone."""
    sensors, read = observations.sensors, ~np.isnan(errors)
    floor = np.maximum(
        noise.sensor_deviations(setup, observations),
        _FLOW_SHARE * sensors.is_flow * np.nan_to_num(np.abs(observations.values - errors)),
    )
    judged = np.flatnonzero(read[:, : sensors.metered].sum(axis=0) >= FEWEST_READINGS)
    scores = np.zeros(errors.shape)
    for sensor in judged:
        rows = read[:, sensor]
        off = np.abs(errors[rows, sensor] - np.median(errors[rows, sensor]))
        scores[rows, sensor] = off / np.maximum(np.median(off) / _QUARTILE, floor[rows, sensor])
    runner_up = np.sort(scores, axis=1)[:, -2:-1].max(axis=1, initial=0, keepdims=True)
    spikes = (scores > _WILD) & (scores > _ALONE * runner_up)
    for sensor in judged:
        rows = read[:, sensor]
        lasting = ndimage.binary_opening(scores[rows, sensor] > _WILD, np.ones(_LONGEST + 1))
        spikes[rows, sensor] &= ~lasting
    return np.asarray(spikes)
