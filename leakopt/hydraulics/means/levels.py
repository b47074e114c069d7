"""A tank's levels through an interval, of which only the mean was read."""

import numpy as np
from scipy.optimize import brentq

from leakopt.hydraulics.conditions import Floats

_WIDEST_SHIFT = 12.0  # in log odds
_ROUNDING = 1e-5  # m


def with_mean(
    levels: Floats, weights: Floats, mean: float, low: float, high: float
) -> tuple[Floats, Floats]:
    """`levels` moved to the given mean, and the derivative of each by that mean.

    All move by one shift in the log odds of their place between `low` and `high`, so a tank stays
    full for as long as it was. Where no shift reaches the mean, the level is constant.
    """
    constant = np.full(len(levels), mean), np.ones(len(levels))
    if not low < mean < high:
        return constant
    at_limit = (levels < low + _ROUNDING) | (levels > high - _ROUNDING)
    place = (levels - low) / (high - low)
    place = np.where(at_limit, place.round().clip(0, 1), place)

    def moved(shift: float) -> Floats:
        return np.asarray(place / (place + (1 - place) * np.exp(-shift)))

    def excess(shift: float) -> float:
        return float(low + (high - low) * (weights @ moved(shift)) - mean)

    if at_limit.all() or not excess(-_WIDEST_SHIFT) < 0 < excess(_WIDEST_SHIFT):
        unmoved = abs(weights @ levels - mean) < _ROUNDING
        return (levels, constant[1]) if unmoved else constant
    final = moved(brentq(excess, -_WIDEST_SHIFT, _WIDEST_SHIFT))
    slopes = final * (1 - final)
    return low + (high - low) * final, slopes / (weights @ slopes)
