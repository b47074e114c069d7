"""A tank's levels through an interval, of which only the mean was read."""

import numpy as np

from leakopt.hydraulics.conditions import Floats

_WIDEST_SHIFT = 12.0  # in log odds
_ROUNDING, _PRECISION = 1e-5, 1e-11  # m
_MOST_STEPS = 50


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
    shift = 0.0
    for _ in range(_MOST_STEPS):  # Newton's method, which converges if no step exceeds 1
        final, error = moved(shift), excess(shift)
        slopes = final * (1 - final)
        if abs(error) < _PRECISION:
            break
        shift -= float(np.clip(error / ((high - low) * (weights @ slopes)), -1, 1))
    return low + (high - low) * final, slopes / (weights @ slopes)
