"""Memetic search for a hierarchical clustering of low cost (Dasgupta 2016).

A round builds a rival from the top down by cost per bit gained, improves it by local search, and
crosses it with the incumbent. The local search rearranges small windows of the tree exactly.
"""

from collections.abc import Callable, Container, Sequence
from random import Random
from typing import TypeVar

import numpy as np
from scipy.special import entr

from leakopt.tasks.flow_campaign.cuts.graph import Edge, Graph, Sides, components, rounded_shares
from leakopt.tasks.flow_campaign.cuts.heuristics import balanced_cuts
from leakopt.tasks.flow_campaign.cuts.treewidth import cut_profile
from leakopt.tasks.flow_campaign.lookahead.hierarchy import Cluster, Hierarchies, members

_WINDOW = 8  # pieces; the work grows as 3 to this power
_REPAIR_WINDOW = 7
_REPAIR_SHARE = 1 / 32  # of a cluster's probability: how far down a trial is repaired
_SMALLEST_CUT = 24  # suspects; windows alone take care of smaller clusters
_PROFILE_UNITS = 128
_MULTILEVEL_TRIES = 8
_TRIAL_CUTS = 4

T = TypeVar("T")


class HierarchySearch:
    def __init__(self, hierarchies: Hierarchies, random: Random) -> None:
        self._trees = hierarchies
        self._random = random

    def improve(self, best: Cluster, round_: int) -> Cluster:
        """A hierarchy that costs no more than `best`."""
        best = self._descend(self._local_search(best), self._try_cuts)
        rival = self._greedy_top_down(best, by_profile=round_ % 2 == 0)
        rival = self._descend(self._local_search(self._local_search(rival)), self._try_cuts)
        offspring = (best, self._crossover(best, rival), self._crossover(rival, best))
        return min(offspring, key=lambda cluster: cluster.cost)

    def _assemble(self, first: T, visit: Callable[[T], Cluster | Sequence[T]]) -> Cluster:
        """Recursion without a depth limit: `visit` gives a finished cluster, or two halves."""
        visits = [visit(first)]
        for visited in visits:
            if not isinstance(visited, Cluster):
                visits.extend(map(visit, visited))
        built: list[Cluster] = []
        taken = 0
        for visited in reversed(visits):
            if not isinstance(visited, Cluster):
                visited, taken = self._trees.join(built[taken + 1], built[taken]), taken + 2
            built.append(visited)
        return built[-1]

    def _descend(self, top: Cluster, change: Callable[[Cluster], Cluster]) -> Cluster:
        """Apply `change` to each large cluster, parents first, and local search to the rest."""

        def visit(cluster: Cluster) -> Cluster | Sequence[Cluster]:
            if cluster.suspects < _SMALLEST_CUT or not cluster.children:
                return self._local_search(cluster)
            return change(cluster).children

        return self._assemble(top, visit)

    def _local_search(
        self, top: Cluster, size: int = _WINDOW, floor: float = 0.0, done: Container[int] = ()
    ) -> Cluster:
        """Rearrange a window below each cluster, but for unlikely ones and those `done`."""

        def visit(cluster: Cluster) -> Cluster | Sequence[Cluster]:
            if not cluster.cost or cluster.probability < floor or cluster.inside in done:
                return cluster
            cluster = self._rearrange_window(cluster, size)
            return cluster if cluster.size <= size else cluster.children

        return self._assemble(top, visit)

    def _rearrange_window(self, cluster: Cluster, size: int) -> Cluster:
        """The window opens either the likeliest pieces, or those beside the first cut."""
        chance, cut = self._random.random, cluster.cut
        by_probability = chance() < 0.5

        def interest(piece: Cluster) -> float:
            if by_probability:
                return piece.probability * chance()
            return chance() + 0.6 * bool(piece.boundary & cut)

        pieces = list(cluster.children)
        while len(pieces) < size and (closed := [piece for piece in pieces if piece.children]):
            opened = max(closed, key=interest)
            pieces.remove(opened)
            pieces.extend(opened.children)
        if len(pieces) < 3:
            return cluster
        rearranged = self._trees.rearrange(pieces)
        return cluster if cluster.cheaper_than(rearranged) else rearranged

    def _greedy_top_down(self, top: Cluster, by_profile: bool) -> Cluster:
        evenness = self._random.uniform(0.7, 1.3)  # rivals differ in how much they value it

        def cut_greedily(cluster: Cluster) -> Cluster:
            cuts = self._ranked_cuts(cluster, evenness, by_profile)
            return self._trees.promote(cluster, cuts[0]) if cuts else cluster

        return self._descend(top, cut_greedily)

    def _try_cuts(self, cluster: Cluster) -> Cluster:
        """Put other cuts first, repair what that disturbs, and keep what lowers the cost."""
        cluster = self._rearrange_window(cluster, _WINDOW)
        floor = cluster.probability * _REPAIR_SHARE
        cuts = [cut for cut in self._ranked_cuts(cluster, 1.0, False) if cut != cluster.cut]
        for cut in cuts[:_TRIAL_CUTS]:
            done = {each.inside for each in cluster.descendants(floor)}
            trial = self._trees.promote(cluster, cut)
            for _ in range(4):
                before, trial = trial.cost, self._local_search(trial, _REPAIR_WINDOW, floor, done)
                gain = before - trial.cost
                if gain <= 0 or trial.cost - 2 * gain > cluster.cost:
                    break
            if trial.cheaper_than(cluster):
                cluster = trial
        return cluster

    def _crossover(self, leader: Cluster, other: Cluster) -> Cluster:
        """Make `leader`'s first cut; in each half, the cheaper parent leads in the same way."""
        done = {each.inside for parent in (leader, other) for each in parent.descendants()}

        def visit(parents: list[Cluster]) -> Cluster | list[list[Cluster]]:
            leader, other = parents
            if leader.size <= _WINDOW:
                return leader
            halves = {half.edges: half for half in self._trees.promote(other, leader.cut).children}
            if any(half.edges not in halves for half in leader.children):
                return leader  # a half is not connected, so the cut alone does not define it
            pairs = [
                (half, self._local_search(halves[half.edges], _REPAIR_WINDOW, 0.0, done))
                for half in leader.children
            ]
            return [sorted(pair, key=lambda cluster: cluster.cost) for pair in pairs]

        return self._assemble([leader, other], visit)

    def _ranked_cuts(self, cluster: Cluster, evenness: float, by_profile: bool) -> list[int]:
        """Sets of edges, the least cost per bit gained first."""
        leaves = [each for each in cluster.descendants() if not each.children]
        index = {leaf.vertex: position for position, leaf in enumerate(leaves)}
        ids = list(members(cluster.inside))
        edges = [(index[u], index[v], c) for u, v, c in (self._trees.graph.edges[i] for i in ids)]
        if any(components(range(len(leaves)), (edge[:2] for edge in edges)).values()):
            return []
        shares = np.array([leaf.probability for leaf in leaves]) / cluster.probability
        scores = {}
        for sides in self._candidate_cuts(shares.tolist(), edges, evenness, by_profile):
            cut = sum(
                1 << i for i, (u, v, _) in zip(ids, edges, strict=True) if sides[u] != sides[v]
            )
            share = shares @ sides
            if 1e-9 < share < 1 - 1e-9:
                scores[cut] = self._trees.price(cut) / _binary_entropy(share) ** evenness
        return sorted(scores, key=scores.__getitem__)

    def _candidate_cuts(
        self, shares: list[float], edges: list[Edge], evenness: float, by_profile: bool
    ) -> list[Sides]:
        if by_profile:
            equal = min(shares) > 0.99 * max(shares) and len(shares) <= _PROFILE_UNITS
            units = len(shares) if equal else _PROFILE_UNITS
            weights = rounded_shares(shares, units, self._random.uniform(0.01, 0.99))
            if profile := cut_profile(Graph(weights, edges), quick=True):
                information = _binary_entropy(np.arange(1, len(profile.costs)) / units)
                scores = profile.costs[1:] / information**evenness
                return [profile.sides(1 + int(scores.argmin()))] if scores.min() < np.inf else []
        graph = Graph(rounded_shares(shares, 16 * len(shares)), edges)
        targets = [self._random.uniform(0.1, 0.5) for _ in range(_MULTILEVEL_TRIES)]
        return list(balanced_cuts(graph, targets, 0.1, self._random))


def _binary_entropy(share: np.ndarray) -> np.ndarray:
    return entr(share) + entr(1 - share)
