"""The prior on a leak's size, and the evidence for a leak with its size integrated out.

On a log scale the prior rises as the square of the size up to the typical leak, and then falls
as its inverse: a Pareto tail. If a range is stated, most of it is spread evenly over that instead.
It is held as a mixture of normals, so that each integral has a closed form.
"""

from functools import lru_cache

import numpy as np
from scipy import special

_CENTRES = 2.0 ** -np.arange(0.5, 20.5, 0.5)  # of the largest credible leak
_WIDTH = 0.2  # of a centre: enough for neighbours to overlap
_RISE, _FALL = 2.0, 1.0
_IN_RANGE = 0.95  # a stated range can be wrong


def log_size_prior(
    sizes: np.ndarray,
    spread: np.ndarray,
    largest: np.ndarray,
    typical: tuple[float, float],
    signed: bool,
) -> np.ndarray:
    """The prior density of a size, averaged over its normal estimate.

    The ends of the `typical` range are shares of `largest`. If `signed`, a repair is as likely as
    a leak.
    """
    weights, centres, widths = _mixture(*typical)
    width = np.hypot(spread[..., None], largest[..., None] * widths)
    errors = (
        (np.abs(sizes) if signed else sizes)[..., None] - largest[..., None] * centres
    ) / width
    return special.logsumexp(weights - errors**2 / 2 - np.log(np.sqrt(2 * np.pi) * width), -1)


@lru_cache(maxsize=16)
def _mixture(low: float, high: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The components' log weights, means and standard deviations."""
    flanks = np.minimum(_RISE * np.log(_CENTRES / low), -_FALL * np.log(_CENTRES / high))
    weights = special.log_softmax(np.minimum(flanks, 0))
    if low == high:
        return weights, _CENTRES, _WIDTH * _CENTRES
    edges = np.geomspace(low, high, 2 + int(np.log(high / low) / _WIDTH))
    within = np.full(len(edges) - 1, np.log(_IN_RANGE / (len(edges) - 1)))
    return (
        np.concatenate([weights + np.log(1 - _IN_RANGE), within]),
        np.concatenate([_CENTRES, (edges[1:] + edges[:-1]) / 2]),
        np.concatenate([_WIDTH * _CENTRES, np.diff(edges) / 2]),
    )
