"""Fit again without the lone wild readings that a fit leaves."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.faults.spikes import FEWEST_READINGS, find_spikes
from leakopt.estimation.residuals import fit_table
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.estimate import Estimate, estimate

logger = logging.getLogger(__name__)

_MOST_FITS = 4


def estimate_without_spikes(
    inversion: Inversion, observations: Observations
) -> tuple[Estimate, pd.DataFrame]:
    """The estimate, and a table of the readings that it leaves out."""
    kept, baseline = observations, observations.baseline
    if baseline and len(baseline.times) >= FEWEST_READINGS:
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


def _without(observations: Observations, spikes: np.ndarray) -> Observations:
    return replace(observations, values=np.where(spikes, np.nan, observations.values))


def _left_out(given: Observations, kept: Observations) -> pd.DataFrame:
    return fit_table(given, measured=np.where(np.isnan(kept.values), given.values, np.nan))
