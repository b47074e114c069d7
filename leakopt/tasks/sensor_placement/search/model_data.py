"""Each formulation's problem, from a locator and a shortlist of sites."""

import numpy as np

from leakopt.problems.sensor_placement import (
    LargestResidualProblem,
    LeakPair,
    MedianProblem,
    SeparationProblem,
)
from leakopt.tasks.sensor_placement.locators import Correlation, Ranking
from leakopt.tasks.sensor_placement.siting_rules import Layout, Rules

_RIVAL_DISTANCES = (2, 4, 8)  # links
_MOST_PAIRS = 1_000
_LEAST_NOISE = 1e-6  # m


def largest_residual_problem(
    locator: Ranking, rules: Rules, shortlist: Layout
) -> LargestResidualProblem:
    order, depth = _rankings(locator, rules, shortlist)
    distances = np.take_along_axis(locator.distance.T, order, axis=1) / len(order)
    rankings: dict[tuple[str, ...], np.ndarray] = {}
    for sites, added, length in zip(order.tolist(), distances, depth, strict=True):
        ranking = rules.names(sites[:length])
        rankings[ranking] = rankings.get(ranking, 0) + added[:length]
    return LargestResidualProblem(
        rules.siting(shortlist), {key: tuple(added.tolist()) for key, added in rankings.items()}
    )


def count_steps(locator: Ranking, rules: Rules, shortlist: Layout) -> int:
    """How many steps the largest-residual model would have, without building it."""
    order, depth = _rankings(locator, rules, shortlist)
    tag = np.random.default_rng(0).integers(2**62, size=len(rules.sites))[order]
    step = np.bitwise_xor.accumulate(tag, axis=1) + tag  # a hash of a set and its last site
    return len(np.unique(step[np.arange(len(shortlist)) < depth[:, None]]))


def _rankings(locator: Ranking, rules: Rules, shortlist: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's sites by falling residual, and how many of them surely hold a sensor."""
    order = np.array(shortlist)[locator.rank[list(shortlist)].argsort(axis=0).T]
    is_installed = np.isin(order, rules.installed)
    is_installed[:, len(shortlist) - (rules.count or 1)] = True  # too few sites are left beyond
    return order, is_installed.argmax(axis=1) + 1


def median_problem(
    locator: Ranking, rules: Rules, shortlist: Layout, junctions: list[str]
) -> MedianProblem:
    order, depth = _rankings(locator, rules, shortlist)
    rings = {}
    for junction, sites, length, away in zip(
        junctions, order, depth, locator.distance.T, strict=True
    ):
        radii = np.unique(away[sites[:length]]).tolist()
        rings[junction] = {radius: rules.names(sites[away[sites] == radius]) for radius in radii}
    return MedianProblem(rules.siting(shortlist), rings)


def separation_problem(
    locator: Correlation,
    rules: Rules,
    shortlist: Layout,
    junctions: list[str],
    random: np.random.Generator,
) -> SeparationProblem:
    """A site favours a leak if its unit signature there exceeds the other's by the noise."""
    signatures = locator.signatures.residuals.mean(axis=2)
    strength = np.maximum(np.linalg.norm(signatures, axis=1), _LEAST_NOISE)
    directions = signatures / strength[:, None]
    leaks, sites = locator.signatures.leaks, np.array(shortlist)
    noise = _noise(locator, directions)[sites]
    links = locator.links[np.ix_(leaks, leaks)]
    rivals = _rivals(directions, links, random)
    total = sum(int(links[pair]) for pair in rivals)
    pairs = []
    for a, b in rivals:
        lead = (directions[a, sites] - directions[b, sites]) * min(strength[a], strength[b])
        favouring = rules.names(sites[lead > noise]), rules.names(sites[lead < -noise])
        names = junctions[leaks[a]], junctions[leaks[b]]
        pairs.append(LeakPair(names, int(links[a, b]) / total, favouring))
    return SeparationProblem(rules.siting(shortlist), tuple(pairs))


def _noise(locator: Correlation, directions: np.ndarray) -> np.ndarray:
    """At each site, how far the samples stray from their own leak's direction."""
    residuals = locator.samples.residuals.mean(axis=2)
    own = directions[np.searchsorted(locator.signatures.leaks, locator.leaks)]
    residuals -= own * np.einsum("ij,ij->i", residuals, own)[:, None]
    return np.maximum(residuals.std(axis=0), _LEAST_NOISE)


def _rivals(
    directions: np.ndarray, links: np.ndarray, random: np.random.Generator
) -> list[tuple[int, int]]:
    """Each leak with the one most like it beyond each of a few distances."""
    pairs: set[tuple[int, int]] = set()
    for leak in random.permutation(len(directions)).tolist():
        likeness = directions @ directions[leak]
        for distance in _RIVAL_DISTANCES:
            far = links[leak] >= min(distance, links[leak].max())
            if (rival := int(np.where(far, likeness, -np.inf).argmax())) != leak:
                pairs.add((min(leak, rival), max(leak, rival)))
        if len(pairs) >= _MOST_PAIRS:
            break
    return sorted(pairs)
