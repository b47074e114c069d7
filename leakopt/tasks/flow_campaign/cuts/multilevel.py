"""Multilevel bisection (Hendrickson and Leland 1995), for systems without METIS.

Heavy-edge matching shrinks the graph, a region is grown in the smallest, and Fiduccia and
Mattheyses's (1982) refinement improves the cut at each level on the way back.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from random import Random

from leakopt.tasks.flow_campaign.cuts.graph import Graph

_COARSEST = 24  # vertices
_GROWN_REGIONS = 3
_CUTS_PER_COARSENING = 2
_IDLE_MOVES = (8, 100)  # least and most moves without gain that a pass tries


@dataclass
class _Level:
    weights: Sequence[int]
    neighbours: list[dict[int, float]]  # with the cost between
    coarse: list[int] = field(default_factory=list)  # each vertex's, in the next level


def multilevel_cuts(
    graph: Graph, shares: Iterable[float], slack: float, random: Random
) -> Iterator[list[int]]:
    """For each of `shares`, a cut whose sides exceed their shares by `slack` at most, if it can."""
    finest = _Level(graph.weights, [{} for _ in graph.weights])
    for u, v, cost in graph.edges:
        finest.neighbours[u][v] = finest.neighbours[v][u] = finest.neighbours[u].get(v, 0) + cost
    total = graph.total_weight
    for number, share in enumerate(shares):
        if number % _CUTS_PER_COARSENING == 0:
            *finer, coarsest = _coarsen(finest, random)
        limits = total * (1 - (1 - share) * (1 + slack)), total * share * (1 + slack)
        tries = []
        for _ in range(_GROWN_REGIONS):
            sides = _grow(coarsest, share * total, random)
            tries.append((_refine(coarsest, sides, limits, exact=not finer), sides))
        sides = min(tries)[1]
        for level in reversed(finer):
            sides = [sides[vertex] for vertex in level.coarse]
            _refine(level, sides, limits, exact=level is finest)
        yield sides


def _coarsen(level: _Level, random: Random) -> list[_Level]:
    levels, heaviest = [level], 2 * sum(level.weights) / _COARSEST
    while (size := len(level.weights)) > _COARSEST:
        coarse, weights = [-1] * size, list[int]()
        for u in random.sample(range(size), size):
            if coarse[u] >= 0:
                continue
            around, room = level.neighbours[u], heaviest - level.weights[u]
            free = [v for v in around if coarse[v] < 0 and level.weights[v] <= room]
            if free:
                mate = max(free, key=lambda v: around[v] / (1 + level.weights[v]))
                coarse[u] = coarse[mate] = len(weights)
                weights.append(level.weights[u] + level.weights[mate])
            elif len(around) == 1 and coarse[v := min(around)] >= 0 and weights[coarse[v]] <= room:
                coarse[u] = coarse[v]  # or the dead ends of one junction would stall the matching
                weights[coarse[v]] += level.weights[u]
            else:
                coarse[u] = len(weights)
                weights.append(level.weights[u])
        if len(weights) > 0.95 * size:
            break
        neighbours: list[dict[int, float]] = [{} for _ in weights]
        for u, around in zip(coarse, level.neighbours, strict=True):
            for other, cost in around.items():
                if (v := coarse[other]) != u:
                    neighbours[u][v] = neighbours[u].get(v, 0) + cost
        level.coarse, level = coarse, _Level(weights, neighbours)
        levels.append(level)
    return levels


def _grow(level: _Level, target: float, random: Random) -> list[int]:
    """A breadth-first region of about the `target` weight."""
    sides, queue = [0] * len(level.weights), [random.randrange(len(level.weights))]
    for vertex in queue:
        if not sides[vertex] and target > level.weights[vertex] / 2:
            sides[vertex], target = 1, target - level.weights[vertex]
            queue.extend(level.neighbours[vertex])
    return sides


def _refine(
    level: _Level, sides: list[int], limits: tuple[float, float], exact: bool
) -> tuple[float, float]:
    """Improve `sides` in place. Returns how far side 1's weight is from `limits`, and the cost."""
    weights, neighbours = level.weights, level.neighbours
    leeway = max(weights)
    low, high = limits if exact else (limits[0] - leeway / 2, limits[1] + leeway / 2)
    patience = min(max(len(weights) // 8, _IDLE_MOVES[0]), _IDLE_MOVES[1])

    def excess(weight: int) -> float:
        return max(0.0, low - weight, weight - high)

    def loss(u: int) -> float:
        return sum(c if sides[v] == sides[u] else -c for v, c in neighbours[u].items())

    while True:
        inside = [u for u, side in enumerate(sides) if side]
        cut = [(u, v) for u in inside for v in neighbours[u] if not sides[v]]
        weight, cost = sum(weights[u] for u in inside), sum(neighbours[u][v] for u, v in cut)
        losses = {u: loss(u) for u in [u for edge in cut for u in edge] or range(len(sides))}
        heaps = [sorted((c, 0, u) for u, c in losses.items() if sides[u] == s) for s in (0, 1)]
        moved: dict[int, None] = {}
        best, kept = (excess(weight), round(cost, 9)), 0
        while len(moved) - kept < patience:
            moves = []
            for heap, sign in zip(heaps, (1, -1), strict=True):
                while heap and (heap[0][2] in moved or heap[0][0] != losses[heap[0][2]]):
                    heapq.heappop(heap)
                if heap:
                    after = weight + sign * weights[heap[0][2]]
                    if excess(after) <= max(excess(weight), leeway):
                        moves.append((heap[0][0], excess(after), heap[0][2], after))
            if not moves:
                break
            change, _, u, weight = min(moves)
            sides[u], moved[u], cost = 1 - sides[u], None, cost + change
            for v in neighbours[u].keys() - moved.keys():
                losses[v] = loss(v)
                heapq.heappush(heaps[sides[v]], (losses[v], -len(moved), v))  # newest first
            if (score := (excess(weight), round(cost, 9))) < best:
                best, kept = score, len(moved)
        for u in list(moved)[kept:]:
            sides[u] = 1 - sides[u]
        if not kept:
            return best
