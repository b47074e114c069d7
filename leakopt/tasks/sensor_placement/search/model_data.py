"""Each formulation's problem, from a locator and a shortlist of sites."""

from dataclasses import dataclass

import numpy as np

from leakopt.problems.sensor_placement import (
    LargestResidualProblem,
    LeakPair,
    MedianProblem,
    SeparationProblem,
)
from leakopt.tasks.sensor_placement.locators import LEAST_NOISE, Ranking, SignatureMatching
from leakopt.tasks.sensor_placement.siting_rules import Layout, SitingRules

_RIVAL_DISTANCES = (2, 4, 8)  # links
_MOST_PAIRS = 1_000


def largest_residual_problem(
    locator: Ranking, rules: SitingRules, shortlist: Layout
) -> LargestResidualProblem:
    order, depth = _rankings(locator, rules, shortlist)
    distances = np.take_along_axis(locator.distance.T, order, axis=1) / len(order)
    rankings: dict[tuple[str, ...], np.ndarray] = {}
    for sites, added, length in zip(order.tolist(), distances, depth, strict=True):
        ranking = rules.names(sites[:length])
        rankings[ranking] = rankings.get(ranking, 0) + added[:length]
    distances_of = {ranking: tuple(added.tolist()) for ranking, added in rankings.items()}
    return LargestResidualProblem(rules.siting(shortlist), distances_of)


def count_steps(locator: Ranking, rules: SitingRules, shortlist: Layout) -> int:
    """How many steps the largest-residual model would have, without building it."""
    order, depth = _rankings(locator, rules, shortlist)
    tag = np.random.default_rng(0).integers(2**62, size=len(rules.sites))[order]
    step = np.bitwise_xor.accumulate(tag, axis=1) + tag  # a hash of a set and its last site
    return len(np.unique(step[np.arange(len(shortlist)) < depth[:, None]]))


def _rankings(
    locator: Ranking, rules: SitingRules, shortlist: Layout
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's sites by falling residual, and how many of them surely hold a sensor."""
    order = np.array(shortlist)[locator.rank[list(shortlist)].argsort(axis=0).T]
    is_installed = np.isin(order, rules.installed)
    is_installed[:, len(shortlist) - (rules.count or 1)] = True  # too few sites are left beyond
    return order, is_installed.argmax(axis=1) + 1


def median_problem(
    locator: Ranking, rules: SitingRules, shortlist: Layout, junctions: list[str]
) -> MedianProblem:
    order, depth = _rankings(locator, rules, shortlist)
    rings = {}
    for junction, sites, length, away in zip(
        junctions, order, depth, locator.distance.T, strict=True
    ):
        radii = np.unique(away[sites[:length]]).tolist()
        rings[junction] = {radius: rules.names(sites[away[sites] == radius]) for radius in radii}
    return MedianProblem(rules.siting(shortlist), rings)


@dataclass(frozen=True)
class RivalLeaks:
    """Pairs of distant leaks that look alike, and which of all sites favour each leak."""

    leaks: np.ndarray  # pairs by 2: junction positions
    weights: np.ndarray  # adding up to 1
    favouring: np.ndarray  # pairs by 2 by sites

    def separated(self, layout: Layout) -> float:
        sensors = self.favouring[:, :, list(layout)].sum(axis=2)
        return float(self.weights @ (sensors.min(axis=1) > 0))


def rival_leaks(locator: SignatureMatching, random: np.random.Generator) -> RivalLeaks:
    """A site favours a leak if its unit signature there exceeds the other's by the noise."""
    signatures = locator.signatures.residuals.mean(axis=2)
    strength = np.maximum(np.linalg.norm(signatures, axis=1), LEAST_NOISE)
    directions, leaks = signatures / strength[:, None], locator.signatures.leaks
    links, noise = locator.links[np.ix_(leaks, leaks)], locator.site_noise()
    a, b = np.array(_rivals(directions, links, random), dtype=int).reshape(-1, 2).T
    lead = (directions[a] - directions[b]) * np.minimum(strength[a], strength[b])[:, None]
    return RivalLeaks(
        leaks=np.column_stack([leaks[a], leaks[b]]),
        weights=links[a, b] / max(links[a, b].sum(), 1),
        favouring=np.stack([lead > noise, lead < -noise], axis=1),
    )


def separation_problem(
    rivals: RivalLeaks, rules: SitingRules, shortlist: Layout, junctions: list[str]
) -> SeparationProblem:
    sites, pairs = np.array(shortlist), []
    for (a, b), weight, (for_a, for_b) in zip(
        rivals.leaks, rivals.weights.tolist(), rivals.favouring[:, :, sites], strict=True
    ):
        favouring = rules.names(sites[for_a]), rules.names(sites[for_b])
        pairs.append(LeakPair((junctions[a], junctions[b]), weight, favouring))
    return SeparationProblem(rules.siting(shortlist), tuple(pairs))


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
