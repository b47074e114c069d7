"""Minimum bisection by dynamic programming on a tree decomposition (Jansen et al. 2005).

Vertices are eliminated in min-fill order. Each leaves a table of the least cost, by the sides of
its remaining neighbours (its separator) and the weight on side 1 so far. A table has
2^separator rows, so the work is known in advance, and small where the treewidth is.
"""

import heapq
import math
from itertools import combinations

import numpy as np

from leakopt.tasks.flow_campaign.cuts.graph import COST_TOLERANCE, Graph

_MOST_CELLS = 1e8  # of all tables together, which are kept to trace a cut back: some seconds
_QUICK_CELLS = 3e3  # per vertex
_WORK_PER_CELL = 100  # additions allowed
_MOST_WIDTH = 18
_SMALL_TABLE = 1000  # cells; below this a Python loop costs more than the arithmetic


class CutProfile:
    """`costs[k]` is the least cost of a cut with weight k on side 1, up to half the total."""

    def __init__(self, graph: Graph, separators: dict[int, list[int]]) -> None:
        self._weights = graph.weights
        self._separators = separators
        self._length = graph.total_weight // 2 + 1
        self._children = _children(separators)
        self._edge_costs: list[dict[int, float]] = [{} for _ in graph.weights]
        for u, v, cost in graph.edges:
            first, second = (u, v) if v in separators[u] else (v, u)
            self._edge_costs[first][second] = self._edge_costs[first].get(second, 0.0) + cost
        costs = [cost for _, _, cost in graph.edges]
        exact_in_single = sum(costs) < 2**24 and all(cost % 1 == 0 for cost in costs)
        self._nothing = np.zeros(1, np.float32 if exact_in_single else np.float64)
        self._tables: dict[int, np.ndarray] = {}
        for vertex in separators:
            self._tables[vertex] = self._eliminate(vertex)
        self._root = next(reversed(separators))
        self.costs = self._tables[self._root].astype(float)

    def best(self, least: int) -> list[int]:
        """Equation 5's optimum: the most even of the cheapest cuts of weight `least` or more."""
        costs = self.costs[least:]
        cheapest = np.flatnonzero(costs <= costs.min() * (1 + COST_TOLERANCE))
        return self.sides(least + int(cheapest[-1]))

    def sides(self, weight: int) -> list[int]:
        """A cut that costs `costs[weight]`."""
        sides = [0] * len(self._weights)
        pending = [(self._root, weight)]
        while pending:
            vertex, weight = pending.pop()
            if weight or any(sides[other] for other in self._separators[vertex]):
                shares = self._trace(vertex, weight, sides)
                pending.extend(zip(self._children[vertex], shares, strict=True))
        return sides

    def _eliminate(self, vertex: int) -> np.ndarray:
        axes = [vertex, *self._separators[vertex]]
        table = np.zeros((2,) + (1,) * len(axes), self._nothing.dtype)
        for other, cost in self._edge_costs[vertex].items():
            differ = np.array([0, cost, cost, 0], table.dtype)
            table = table + differ.reshape([1 + (a in (vertex, other)) for a in axes] + [1])
        for child in sorted(self._children[vertex], key=lambda c: self._tables[c].shape[-1]):
            shape = [1 + (axis in self._separators[child]) for axis in axes] + [-1]
            table = _min_plus(table, self._tables[child].reshape(shape), self._length)
        own, length = self._weights[vertex], table.shape[-1]
        result = np.full((*table.shape[1:-1], min(length + own, self._length)), np.inf, table.dtype)
        result[..., :length] = table[0]
        shifted = result[..., own:]
        np.minimum(shifted, table[1][..., : shifted.shape[-1]], out=shifted)
        return result

    def _trace(self, vertex: int, weight: int, sides: list[int]) -> list[int]:
        """Set the side of `vertex`, and share the rest of `weight` among its children."""
        options = []
        for side in (0, 1):
            sides[vertex] = side
            rest = weight - side * self._weights[vertex]
            if rest < 0:
                continue
            rows = [
                self._tables[child][tuple(sides[other] for other in self._separators[child])]
                for child in self._children[vertex]
            ]
            sums = [self._nothing]
            for row in rows[:-1]:
                sums.append(_min_plus(sums[-1], row, rest + 1))
            below = _best_share(sums[-1], rows[-1] if rows else self._nothing, rest)[0]
            cut = sum(c for v, c in self._edge_costs[vertex].items() if sides[v] != side)
            options.append((cut + below, side, rest, rows, sums))
        _, sides[vertex], rest, rows, sums = min(options, key=lambda option: option[:2])
        shares = []
        for row, before in zip(rows[::-1], sums[::-1], strict=False):
            shares.append(_best_share(before, row, rest)[1])
            rest -= shares[-1]
        return shares[::-1]


def _best_share(a: np.ndarray, b: np.ndarray, total: int) -> tuple[float, int]:
    """The least a[total - k] + b[k], and its k."""
    low, high = max(0, total - len(a) + 1), min(total + 1, len(b))
    if low >= high:
        return np.inf, 0
    costs = b[low:high] + a[total - high + 1 : total - low + 1][::-1]
    best = int(costs.argmin())
    return float(costs[best]), low + best


def cut_profile(graph: Graph, quick: bool = False) -> CutProfile | None:
    """The graph's profile, or None if it has too many loops for this method.

    A `quick` one takes no more than a fixed time per vertex.
    """
    most_cells = min(_MOST_CELLS, _QUICK_CELLS * len(graph.weights)) if quick else _MOST_CELLS
    separators = _min_fill_separators(graph)
    if separators and _affordable(graph, separators, most_cells):
        return CutProfile(graph, separators)
    return None


def _min_plus(a: np.ndarray, b: np.ndarray, limit: int) -> np.ndarray:
    """result[..., k] = min over i of a[..., i] + b[..., k - i], for k below `limit`."""
    if a.shape[-1] > b.shape[-1]:
        a, b = b, a
    if a.shape[-1] == 1:
        return a + b[..., :limit]
    length = min(a.shape[-1] + b.shape[-1] - 1, limit)
    rows = tuple(map(max, a.shape[:-1], b.shape[:-1]))
    m, n = a.shape[-1], b.shape[-1]
    if math.prod(rows) * (m + n) <= _SMALL_TABLE:  # all sums at once, row i shifted by i
        sums = np.full((*rows, m, m + n), np.inf, a.dtype)
        sums[..., :n] = a[..., None] + b[..., None, :]
        return sums.reshape(*rows, -1)[..., :-m].reshape(*rows, m, -1)[..., :length].min(axis=-2)
    result = np.full((*rows, length), np.inf, a.dtype)
    reachable = np.isfinite(a.reshape(-1, a.shape[-1])[0, :length])  # the same in every row
    for i in np.flatnonzero(reachable).tolist():
        window = result[..., i : i + b.shape[-1]]
        np.minimum(window, a[..., i : i + 1] + b[..., : window.shape[-1]], out=window)
    return result


def _min_fill_separators(graph: Graph) -> dict[int, list[int]] | None:
    """Each vertex's separator, all in order of elimination: fewest new edges first."""
    neighbours: list[set[int]] = [set() for _ in graph.weights]
    for u, v, _ in graph.edges:
        neighbours[u].add(v)
        neighbours[v].add(u)
    gathered = list(graph.weights)  # light vertices go first, which keeps the tables short

    def priority(vertex: int) -> tuple[int, int, int]:
        around = neighbours[vertex]
        if len(around) <= 2:
            return len(around) - 3, gathered[vertex], vertex
        if len(around) > _MOST_WIDTH:
            return len(around) ** 2, 0, vertex
        fill = sum(b not in neighbours[a] for a, b in combinations(around, 2))
        return fill, gathered[vertex], vertex

    latest = [priority(vertex) for vertex in range(len(neighbours))]
    queue = sorted(latest)
    position: dict[int, int] = {}
    while queue:
        entry = heapq.heappop(queue)
        vertex = entry[-1]
        if vertex in position or entry != latest[vertex]:
            continue
        position[vertex] = len(position)
        around = neighbours[vertex]
        if len(around) > _MOST_WIDTH:
            return None
        for other in around:
            neighbours[other] |= around
            neighbours[other] -= {other, vertex}
            gathered[other] += gathered[vertex] // len(around)
        for other in around:
            latest[other] = priority(other)
            heapq.heappush(queue, latest[other])
    return {vertex: sorted(neighbours[vertex], key=position.__getitem__) for vertex in position}


def _children(separators: dict[int, list[int]]) -> dict[int, list[int]]:
    """The tables that each vertex takes in: those of which it is the first to be eliminated."""
    children: dict[int, list[int]] = {vertex: [] for vertex in separators}
    for vertex, separator in separators.items():
        if separator:
            children[separator[0]].append(vertex)
    return children


def _affordable(graph: Graph, separators: dict[int, list[int]], most_cells: float) -> bool:
    half = graph.total_weight // 2
    below = [0] * len(graph.weights)
    work = cells = 0
    for vertex, separator in separators.items():
        weight = min(half, below[vertex] + graph.weights[vertex])
        cells += (weight + 1) << len(separator)
        if separator:
            parent = separator[0]
            work += (min(half, below[parent]) + 1) * (weight + 1) << len(separators[parent]) + 1
            below[parent] += weight
    return cells <= most_cells and work <= _WORK_PER_CELL * most_cells
