"""The prior on a leak's size, and the evidence for a leak with its size integrated out.

On a log scale the prior rises as the square of the size up to the typical leak, and then falls
as a Pareto tail. It is held as a mixture of normals, so that each integral has a closed form.
"""

import numpy as np
from scipy import special

_CENTRES = 2.0 ** -np.arange(1, 21)  # of the largest credible leak
_WIDTH = 0.4  # of a centre: enough for neighbours to overlap
_RISE, _FALL = 2.0, 0.5


def log_size_prior(
    sizes: np.ndarray, spread: np.ndarray, largest: np.ndarray, typical: float, signed: bool
) -> np.ndarray:
    """The prior density of a size, averaged over its normal estimate.

    `typical` is a share of `largest`. If `signed`, a repair is as likely as a leak.
    """
    relative = np.log(_CENTRES / typical)
    weights = special.log_softmax(np.minimum(_RISE * relative, -_FALL * relative))
    centres, sizes = largest[..., None] * _CENTRES, sizes[..., None]
    width = np.hypot(spread[..., None], _WIDTH * centres)
    errors = ((np.abs(sizes) if signed else sizes) - centres) / width
    return np.logaddexp.reduce(weights - errors**2 / 2 - np.log(np.sqrt(2 * np.pi) * width), -1)
