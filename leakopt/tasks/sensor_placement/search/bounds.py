"""Bounds over all sites, by Lagrangian relaxation with subgradient steps of Polyak's length.

Any multipliers give a valid bound, so stopping early only weakens it.
"""

from collections.abc import Callable
from math import ceil

import numpy as np

from leakopt.tasks.sensor_placement.locators import Locator
from leakopt.tasks.sensor_placement.search.model_data import RivalLeaks
from leakopt.tasks.sensor_placement.siting_rules import Layout, SitingRules

_STEPS = (5, 400)
_WORK = 5e8  # matrix entries, over all steps
_ENTRIES_AT_ONCE = 1_000_000
_PATIENCE = 15  # steps without a better bound, after which their length is halved

Dual = Callable[[np.ndarray], tuple[float, np.ndarray]]  # multipliers to a bound and a subgradient


def least_mean_distance(locator: Locator, rules: SitingRules, layout: Layout) -> float:
    """A lower bound on the mean number of links from a leak to its nearest sensor.

    It is the p-median problem with each leak's assignment relaxed. A locator that puts each
    leak at a sensor can do no better. `layout` is any permitted one, and only steers the steps.
    """
    junctions, counts = np.unique(locator.leaks, return_counts=True)
    away, weights = locator.links[np.ix_(locator.sites, junctions)], counts / counts.sum()
    blocks = np.array_split(away, min(ceil(away.size / _ENTRIES_AT_ONCE), len(away)))

    def dual(radii: np.ndarray) -> tuple[float, np.ndarray]:
        gains = np.concatenate([np.maximum(radii - block, 0) @ weights for block in blocks])
        install = _best_sites(rules, gains)
        used = np.flatnonzero(install)
        served = install[used] @ (away[used] < radii)
        return radii @ weights - gains @ install, weights * (1 - served)

    nearest = away[list(layout)].min(axis=0).astype(float)
    bound = _ascend(dual, nearest, float(nearest @ weights), away.size)
    # Distances are whole numbers of links, and every junction leaks equally often.
    steps = int(counts.sum() // np.gcd.reduce(counts))
    return max(ceil(bound * steps - 1e-6), 0) / steps


def most_separated(rivals: RivalLeaks, rules: SitingRules, layout: Layout) -> float:
    """An upper bound on the `separation` model's objective, with its `favoured` rows relaxed."""
    favouring = rivals.favouring.reshape(-1, len(rules.sites)).astype(float)

    def dual(prices: np.ndarray) -> tuple[float, np.ndarray]:
        gains, margins = prices @ favouring, rivals.weights - prices.reshape(-1, 2).sum(axis=1)
        install = _best_sites(rules, gains)
        slopes = np.repeat(margins > 0, 2) - favouring @ install
        return -(np.maximum(margins, 0).sum() + gains @ install), slopes

    # A leak that no site favours can take its pair's whole weight for nothing.
    prices = np.repeat(rivals.weights, 2) * ~favouring.any(axis=1)
    return -_ascend(dual, prices, -rivals.separated(layout), favouring.size)


def _ascend(dual: Dual, multipliers: np.ndarray, target: float, entries: int) -> float:
    best, length, stalled = -np.inf, 1.0, 0
    for _ in range(int(np.clip(_WORK / max(entries, 1), *_STEPS))):
        value, slopes = dual(multipliers)
        best, stalled = (value, 0) if value > best else (best, stalled + 1)
        if stalled == _PATIENCE:
            length, stalled = length / 2, 0
        slopes = np.where((multipliers > 0) | (slopes > 0), slopes, 0)
        if best >= target or not slopes.any():
            break
        multipliers = multipliers + length * (target - value) / (slopes @ slopes) * slopes
        multipliers = np.maximum(multipliers, 0)
    return float(best)


def _best_sites(rules: SitingRules, gains: np.ndarray) -> np.ndarray:
    """Shares of a sensor per site that gain at least as much as any permitted layout does.

    The count and the budget are each kept alone, and the one that allows less is used.
    """
    installed = np.isin(np.arange(len(gains)), rules.installed)
    free, options = np.flatnonzero(~installed), []
    if rules.count:
        options.append(counted := installed.astype(float))
        ranked = free[np.argsort(-gains[free], kind="stable")]
        chosen = [sites[gains[sites].argmax()] for sites in rules.clusters()]
        counted[chosen or ranked[: rules.count - installed.sum()]] = 1
    if rules.budget is not None:
        options.append(knapsack := (installed | (rules.cost == 0)).astype(float))
        priced = free[rules.cost[free] > 0]
        ranked = priced[np.argsort(-gains[priced] / rules.cost[priced], kind="stable")]
        cost = rules.cost[ranked]
        knapsack[ranked] = np.clip((rules.budget - (cost.cumsum() - cost)) / cost, 0, 1)
    return min(options, key=lambda install: gains @ install)
