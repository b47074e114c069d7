"""The sites that a model chooses among, where all of them would take too long."""

import numpy as np

from leakopt.tasks.sensor_placement.locators import Locator, Ranking
from leakopt.tasks.sensor_placement.search import model_data
from leakopt.tasks.sensor_placement.siting_rules import Layout, SitingRules, as_layout

_QUICK_STEPS = 6_000
_QUICK_MEDIAN_ENTRIES = 100_000  # junctions times sites
_SMALL_NETWORK = 35  # sites
_SPARE_SITES = 18  # beyond these the relaxation weakens, and a proof takes minutes
_SEPARATION_SITES = 40


def spread_out(locator: Locator, rules: SitingRules) -> list[int]:
    """Every site, each as far as can be from those before it."""
    links = locator.links[np.ix_(locator.sites, locator.sites)]
    order = list(rules.installed) or [int(links.sum(axis=1).argmax())]
    gap = links[order].min(axis=0)
    while len(order) < len(links):
        order.append(int(gap.argmax()))
        gap = np.minimum(gap, links[order[-1]])
    return order


def promising(
    locator: Locator, rules: SitingRules, optima: list[Layout], others: list[int]
) -> list[int]:
    """In turn, a site from other local optima and one that best replaces a sensor."""
    replacing = np.full(len(rules.sites), np.inf)
    for sensor in rules.movable(optima[0]):
        rest = tuple(site for site in optima[0] if site != sensor)
        sites = rules.addable(rest)
        order = sites[np.argsort(locator.atd_with_each(rest, sites), kind="stable")]
        replacing[order] = np.minimum(replacing[order], np.arange(len(order)))
    elsewhere = dict.fromkeys(site for each in optima for site in each if site not in optima[0])
    nearby = [s for s in sorted(others, key=replacing.__getitem__) if s not in optima[0]]
    return [*(site for pair in zip(elsewhere, nearby, strict=False) for site in pair), *nearby]


def quick_length(
    locator: Locator, rules: SitingRules, order: list[int], sensors: int, median: bool
) -> int:
    """How much of `order`, which begins with a layout of so many `sensors`, solves quickly."""
    if not isinstance(locator, Ranking):
        return max(_SEPARATION_SITES, 2 * (sensors if rules.count else _affordable(rules)))
    if median:
        return max(_QUICK_MEDIAN_ENTRIES // len(locator.leaks), 2 * sensors)
    most = len(order) if len(order) <= _SMALL_NETWORK else sensors + _SPARE_SITES
    for length in range(most, sensors + 1, -1):
        if model_data.count_steps(locator, rules, as_layout(order[:length])) <= _QUICK_STEPS:
            return length
    return sensors + 1


def _affordable(rules: SitingRules) -> int:
    """As many sensors as the budget buys at the middle price."""
    price = np.median(rules.cost[rules.cost > 0]) if rules.cost.any() else 1.0
    return len(rules.installed) + int((rules.budget or 0) / price)
