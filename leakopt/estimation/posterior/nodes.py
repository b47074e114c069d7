"""The probability of a leak at each node, with the sizes integrated out."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import linear_sum_assignment

from leakopt.estimation.linear import Linear, without
from leakopt.estimation.noise import NoiseLevel
from leakopt.estimation.posterior.leak_sizes import log_size_prior

CREDIBLE = 0.9
_SWEEPS = 200
HOPELESS = 25.0  # log-likelihood below the best
UNKNOWN = 1e3  # times the largest leak: the spread of a size that no sensor responds to
_TIE = 1e-6


class Places(NamedTuple):
    chances: np.ndarray  # leaks by nodes: each leak's probability of being there
    companions: list[list[tuple[int, ...]]]  # per leak: samples of the other leaks' nodes


def leak_places(
    linear: Linear, support: list[int], noise_level: NoiseLevel, rng: np.random.Generator
) -> Places:
    """Where each leak of `support` may be.

    One leak is enumerated. Several move in turn by Gibbs sampling, which averages each leak's
    whole conditional distribution rather than counting visits.
    """
    sizes = linear.sized(support)
    best = linear.misfit(sizes)

    @lru_cache(maxsize=512)
    def given(others: tuple[int, ...], repair: bool) -> np.ndarray:
        weights = _log_weights(linear, list(others), repair, noise_level, best)
        return special.softmax(weights) if np.isfinite(weights).any() else np.zeros_like(weights)

    strength = np.linalg.norm(linear.response, axis=0)
    directions = linear.response / np.where(strength > 0, strength, 1)
    likeness = directions[:, support].T @ directions
    repairs = sizes[support] < 0
    unlike_sign = 10 * (repairs[:, None] != repairs)

    nodes, places = list(support), np.zeros((len(support), len(sizes)))
    companions: list[list[tuple[int, ...]]] = [[] for _ in support]
    for _ in range(_SWEEPS if len(support) > 1 else 1):
        for leak, repair in enumerate(repairs.tolist()):
            companions[leak].append(tuple(sorted(without(nodes, nodes[leak]))))
            chances = given(companions[leak][-1], repair)
            if chances.any():
                places[leak] += chances
                nodes[leak] = int(rng.choice(len(chances), p=chances))
            else:
                places[leak, nodes[leak]] += 1
        # Leaks can trade places as they wander: each keeps the name of the one it is most like.
        nodes = [
            nodes[k]
            for k in linear_sum_assignment(likeness[:, nodes] - unlike_sign, maximize=True)[1]
        ]
    return Places(places / places.sum(axis=1, keepdims=True), companions)


def hidden_leak(linear: Linear, noise_level: NoiseLevel) -> np.ndarray:
    """Where no leak is found: each node's chance of one all the same, from even odds on any."""
    weights = _log_weights(linear, [], False, noise_level, float(linear.change @ linear.change))
    return special.softmax(np.append(weights, np.log(len(weights))))[:-1]


def credible_set(probabilities: np.ndarray) -> np.ndarray:
    """The fewest nodes that hold 90 % of the probability, with ties, most likely first."""
    order = np.argsort(-probabilities, kind="stable")
    ranked = probabilities[order]
    last = np.searchsorted(np.cumsum(ranked), CREDIBLE * ranked.sum())
    return order[(ranked >= ranked[last] * (1 - _TIE)) & (ranked > 0)]


def _log_weights(
    linear: Linear, others: list[int], repair: bool, noise_level: NoiseLevel, best: float
) -> np.ndarray:
    """For each node, the log evidence for leaks at `others` and there, against a misfit `best`."""
    scan = linear.scan(others)
    likelihood = noise_level.log_likelihood(scan.misfit, best)
    possible = (linear.largest > 0) & ((scan.sizes[-1] < 0) == repair if linear.signed else True)
    possible[others] = False
    leading = likelihood[scan.allowed & possible].max(initial=-np.inf)
    nodes = np.flatnonzero(possible & (likelihood > leading - HOPELESS))

    deviation = np.sqrt(noise_level.variance)
    largest = np.vstack([np.tile(linear.largest[others, None], len(nodes)), linear.largest[nodes]])
    spread = deviation * scan.spread[:, nodes]
    spread[-1] = np.where(scan.strength[nodes] > 0, spread[-1], UNKNOWN * largest[-1])
    prior = log_size_prior(scan.sizes[:, nodes], spread, largest, linear.typical, linear.signed)
    weights = np.full(len(likelihood), -np.inf)
    weights[nodes] = likelihood[nodes] + prior.sum(axis=0) + np.log(np.sqrt(2 * np.pi) * spread[-1])
    return weights
