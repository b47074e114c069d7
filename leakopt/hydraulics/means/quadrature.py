"""A few weighted points that stand for many, with exactly the same mean.

The points are clustered by principal direction divisive partitioning (Boley, 1998). Each cluster
gets a Gaussian quadrature along its principal axis, which is mostly the level of demand, built
from the cluster's own moments (Golub and Welsch, 1969).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leakopt.hydraulics.conditions import Floats, Positions

_FLAT = 1e-9  # a smaller standard deviation is rounding


class Rule(NamedTuple):
    points: Floats  # a row each
    weights: Floats
    members: Positions  # for each point, one of the original points of its cluster
    lost_variance: float  # as a share of that within the groups


def rules(points: Floats, weights: Floats, groups: Positions, scale: Floats) -> Iterator[Rule]:
    """Ever finer rules, until they would save less than half the work.

    No cluster mixes `groups`. `scale` makes the columns of `points` comparable.
    """
    scaled = points * scale

    def variance(rows: Positions) -> float:
        return _variance(scaled[rows], weights[rows])

    def rule(order: int) -> Rule:
        parts = [_gauss(points[rows], weights[rows], scale, order) for rows in clusters]
        kept = sum(_variance(nodes * scale, shares) for nodes, shares in parts)
        lost = (sum(map(variance, clusters)) - kept) / (total + _FLAT**2)
        members = np.repeat([rows[0] for rows in clusters], [len(shares) for _, shares in parts])
        nodes, shares = (np.concatenate(part) for part in zip(*parts, strict=True))
        return Rule(nodes, shares, members, lost)

    clusters = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    total = sum(map(variance, clusters))
    if 4 * len(clusters) <= len(points):
        yield from map(rule, (1, 2, 3))
    while 6 * len(clusters) <= len(points):
        for _ in range((len(clusters) + 1) // 2):
            rows = clusters.pop(int(np.argmax(list(map(variance, clusters)))))
            side = _principal_scores(scaled[rows], weights[rows]) > 0
            if side.all() or not side.any():
                return
            clusters += [rows[side], rows[~side]]
        yield rule(2)


def _variance(points: Floats, weights: Floats) -> float:
    """Times the total weight."""
    return float(weights @ np.sum((points - weights @ points / weights.sum()) ** 2, axis=1))


def _principal_scores(points: Floats, weights: Floats) -> Floats:
    centred = points - weights @ points / weights.sum()
    axis = np.linalg.svd(centred * np.sqrt(weights)[:, None], full_matrices=False)[2][0]
    return np.asarray(centred @ axis)


def _gauss(points: Floats, weights: Floats, scale: Floats, order: int) -> tuple[Floats, Floats]:
    """Lanczos gives the scores' orthonormal polynomials; each column is expanded in them."""
    share, scores = weights / weights.sum(), _principal_scores(points * scale, weights)
    basis = np.ones((1, len(points)))
    for _ in range(order - 1):
        following = scores * basis[-1]
        following -= (basis @ (share * following)) @ basis
        if (norm := np.sqrt(share @ following**2)) < _FLAT:
            break
        basis = np.vstack([basis, following / norm])
    vectors = np.linalg.eigh(basis * (share * scores) @ basis.T)[1]
    mean = share @ points
    offsets = (vectors / vectors[0]).T @ (basis * share) @ (points - mean)
    # Stay within the cluster's range, so that no tank passes a limit and no demand turns round.
    room = np.where(offsets > 0, points.max(axis=0) - mean, points.min(axis=0) - mean)
    reach = np.divide(room, offsets, out=np.ones_like(room), where=np.abs(offsets) > _FLAT)
    return mean + offsets * np.minimum(reach.min(axis=0), 1.0), weights.sum() * vectors[0] ** 2
