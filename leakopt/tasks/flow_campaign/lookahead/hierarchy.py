"""A campaign as a hierarchical clustering under Dasgupta's (2016) cost, and two moves on one.

Its expected cost is the sum over clusters of (probability) x (cost of the cut between the two
children). Clusters never change, so a trial shares all that it leaves alone with the original.
Sets of edges are the bits of an integer.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from leakopt.tasks.flow_campaign.cuts.graph import COST_TOLERANCE, Graph


@dataclass(slots=True, eq=False)
class Cluster:
    probability: float
    suspects: int
    boundary: int  # edges that leave it
    inside: int = 0  # edges within it
    cost: float = 0.0  # its steps' share of the campaign's expected cost
    children: tuple["Cluster", ...] = ()
    size: int = 1  # vertices
    vertex: int = -1  # at a leaf

    def cheaper_than(self, other: "Cluster") -> bool:
        return self.cost < other.cost * (1 - COST_TOLERANCE)

    @property
    def cut(self) -> int:
        return self.children[0].boundary & self.children[1].boundary if self.children else 0

    @property
    def edges(self) -> tuple[int, int]:
        """What tells this set of vertices from any other, however it is arranged."""
        return self.inside, self.boundary

    def descendants(self, least_probability: float = 0.0) -> list["Cluster"]:
        """Itself included."""
        clusters = [self]
        for cluster in clusters:
            clusters.extend(c for c in cluster.children if c.probability >= least_probability)
        return clusters


def members(edges: int) -> Iterator[int]:
    while edges:
        edge = edges.bit_length() - 1
        yield edge
        edges ^= 1 << edge


class Hierarchies:
    """Builds and rearranges clusters of a graph whose weights count the suspects."""

    def __init__(self, graph: Graph, probabilities: Sequence[float], resolution: int) -> None:
        self.graph = graph
        self._resolution = resolution
        self._costs = [cost for _, _, cost in graph.edges]
        self._equal_costs = len(set(self._costs)) == 1
        boundaries = [0] * len(graph.weights)
        for edge, (u, v, _) in enumerate(graph.edges):
            boundaries[u] |= 1 << edge
            boundaries[v] |= 1 << edge
        self._leaves = [
            Cluster(probabilities[vertex], graph.weights[vertex], boundary, vertex=vertex)
            for vertex, boundary in enumerate(boundaries)
        ]

    def price(self, edges: int) -> float:
        if self._equal_costs:
            return edges.bit_count() * self._costs[0]
        return sum(self._costs[edge] for edge in members(edges))

    def join(self, a: Cluster, b: Cluster) -> Cluster:
        between = a.boundary & b.boundary
        probability, suspects = a.probability + b.probability, a.suspects + b.suspects
        step = probability * self.price(between) if suspects > self._resolution else 0.0
        inside = a.inside | b.inside | between
        cost, boundary = a.cost + b.cost + step, a.boundary ^ b.boundary
        return Cluster(probability, suspects, boundary, inside, cost, (a, b), a.size + b.size)

    def from_order(self, edges: Sequence[int]) -> Cluster:
        """The campaign that measures all of the graph's `edges` in this order."""
        clusters, sets = list(self._leaves), DisjointSet(range(len(self._leaves)))
        for edge in reversed(edges):
            u, v = (sets[end] for end in self.graph.edges[edge][:2])
            if sets.merge(u, v):
                clusters[sets[u]] = self.join(clusters[u], clusters[v])
        return clusters[sets[0]]

    def promote(self, cluster: Cluster, cut: int) -> Cluster:
        """The same campaign with the edges `cut` measured first."""
        touched = [cluster]
        for each in touched:
            touched.extend(child for child in each.children if child.inside & cut)
        pieces: dict[Cluster, list[Cluster]] = {}
        for each in reversed(touched):
            below = [piece for child in each.children for piece in pieces.pop(child, [child])]
            pieces[each] = self._agglomerate(below, ~cut)
        whole, *unlinked = self._agglomerate(pieces[cluster], -1)
        for piece in unlinked:
            whole = self.join(whole, piece)
        return whole

    def _agglomerate(self, pieces: list[Cluster], allowed: int) -> list[Cluster]:
        """Join the pieces that `allowed` edges link, the least likely and best linked first."""
        while True:
            linked = [
                ((a.probability + b.probability) / between.bit_count(), a, b)
                for a, b in combinations(pieces, 2)
                if (between := a.boundary & b.boundary) & allowed
            ]
            if not linked:
                return pieces
            _, a, b = min(linked, key=lambda pair: pair[0])
            pieces = [self.join(a, b), *(p for p in pieces if p is not a and p is not b)]

    def rearrange(self, pieces: Sequence[Cluster]) -> Cluster:
        """The best of all trees over a few `pieces`, by dynamic programming on their subsets."""
        has, has_pair, levels = _subsets(len(pieces))
        prices = [
            self.price(between) if (between := a.boundary & b.boundary) else 0.0
            for a, b in combinations(pieces, 2)
        ]
        within = has_pair @ prices
        probability = has @ [piece.probability for piece in pieces]
        probability[has @ [piece.suspects for piece in pieces] <= self._resolution] = 0.0
        best = np.zeros(len(has))
        tried = []
        for subsets, firsts, seconds in levels:
            weight = probability[subsets]
            costs = best[firsts] + best[seconds] - weight * (within[firsts] + within[seconds])
            best[subsets] = costs.min(axis=0) + weight * within[subsets]
            tried.append(costs)

        def build(subset: int) -> Cluster:
            if subset.bit_count() == 1:
                return pieces[subset.bit_length() - 1]
            level = subset.bit_count() - 2
            column = levels[level][0].searchsorted(subset)
            first = int(levels[level][1][tried[level][:, column].argmin(), column])
            return self.join(build(first), build(subset ^ first))

        return build(len(has) - 1)


@cache
def _subsets(size: int) -> tuple[np.ndarray, np.ndarray, list[tuple[np.ndarray, ...]]]:
    """Which pieces and pairs each subset holds and, level by level, every way to split it."""
    has = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    has_pair = np.column_stack([has[:, i] & has[:, j] for i, j in combinations(range(size), 2)])
    levels: list[tuple[np.ndarray, ...]] = []
    for count in range(2, size + 1):
        subsets = np.flatnonzero(has.sum(axis=1) == count)
        bits = 1 << np.nonzero(has[subsets])[1].reshape(-1, count)
        firsts = has[1 : 2 ** (count - 1), : count - 1] @ bits[:, :-1].T
        levels.append((subsets, firsts, subsets - firsts))
    return has.astype(float), has_pair.astype(float), levels
