"""The small weighted graph in which one cut is sought."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

Edge = tuple[int, int, float]  # two vertices, and the cost of measuring between them
Sides = Sequence[int]  # 0 or 1 for each vertex

COST_TOLERANCE = 1e-9  # relative: sums of costs that differ by less are equal
_LEAST_UNITS = 1000


@dataclass(frozen=True)
class Graph:
    """Connected, without loops, and with weight on at least two vertices."""

    weights: Sequence[int]
    edges: Sequence[Edge]

    @cached_property
    def total_weight(self) -> int:
        return sum(self.weights)

    @cached_property
    def most_even(self) -> int:
        """The largest weight that the lighter side of a cut can have."""
        half = self.total_weight // 2
        if max(self.weights) <= self.weights.count(1) + 1:  # ones fill every gap
            return half
        sums = 1
        for weight in self.weights:
            sums |= sums << weight
        return (sums & ((2 << half) - 1)).bit_length() - 1

    def least_weight(self, gamma: float) -> int:
        """The size goal of equation 5, lowered where no cut could meet it."""
        goal = math.ceil((0.5 - gamma) * self.total_weight - 1e-9)
        return max(1, min(goal, self.most_even))

    def cut_cost(self, sides: Sides) -> float:
        return sum(cost for u, v, cost in self.edges if sides[u] != sides[v])

    def lighter_weight(self, sides: Sides) -> int:
        weight = sum(weight for weight, side in zip(self.weights, sides, strict=True) if side)
        return min(weight, self.total_weight - weight)

    def rank(self, sides: Sides, least: int) -> tuple[int, float, int]:
        """Orders cuts as equation 5 does: size goal met, then cheap, then even."""
        lighter = self.lighter_weight(sides)
        return max(0, least - lighter), float(f"{self.cut_cost(sides):.10g}"), -lighter

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """Symmetric costs. A free edge gets a small one, so that the graph stays connected."""
        tails, heads, costs = (np.array(column) for column in zip(*self.edges, strict=True))
        costs = np.maximum(costs, 1e-3 * (costs.mean() or 1.0))
        upper = sparse.csr_array((costs, (tails, heads)), shape=(len(self.weights),) * 2)
        return upper + upper.T


def whole_units(shares: Sequence[float]) -> list[int]:
    """Whole weights in proportion to the positive `shares`: 1 each, if those are equal.

    With fractions, the most even cut would be a number-partitioning problem that no solver
    could prove.
    """
    if min(shares) == max(shares):
        return [1] * len(shares)
    return rounded_shares(shares, max(_LEAST_UNITS, 4 * len(shares)))


def rounded_shares(shares: Sequence[float], units: int, offset: float = 0.5) -> list[int]:
    """Deal out `units`. Rounding the running total keeps the errors from adding up."""
    running = np.floor(np.cumsum(shares) * (units / sum(shares)) + offset).astype(int)
    return np.diff(running, prepend=0).tolist()


def components(vertices: Iterable[int], pairs: Iterable[tuple[int, int]]) -> dict[int, int]:
    """Each vertex's component, numbered in order of first appearance in `vertices`."""
    # Thousands of tiny graphs pass through here, where a library's set-up would dominate.
    neighbours: dict[int, list[int]] = {vertex: [] for vertex in vertices}
    for u, v in pairs:
        neighbours[u].append(v)
        neighbours[v].append(u)
    labels: dict[int, int] = {}
    count = 0
    for first in neighbours:
        if first in labels:
            continue
        labels[first] = count
        reached = [first]
        for vertex in reached:
            for other in neighbours[vertex]:
                if other not in labels:
                    labels[other] = count
                    reached.append(other)
        count += 1
    return labels
