"""A block's bonds in the order of Huang's equation 1, by beam search on its decision diagram.

The imbalance |d| is at least t d for each t in [-1, 1]. With t d in its place the best completion
of a partial cut is a shortest path, which gives a Lagrangian bound. The beam keeps the partial cuts
of least bound, so it finds every bond that scores below the least bound that it dropped.
"""

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from leakopt.problems.valve_bisection import ValveBisection
from leakopt.tasks.valve_campaign.cuts.diagram import Level
from leakopt.tasks.valve_campaign.district import Cut

SAME_SCORE = 1e-9  # a millimetre of imbalance in 500 km of pipe
_BEAMS = (100, 1000, 10_000)
_MULTIPLIERS = (0.0, 1.0, -1.0, 0.3, -0.3, 0.1, -0.1)
_BOTH = 3  # a bit for each side that has a suspect

Floats = NDArray[np.float64]


class Ranked(NamedTuple):
    """A cut and its score. One without a cut only says that nothing better is still to come."""

    score: float
    cut: Cut | None = None
    incomplete: bool = False  # from this score on, cuts may be missing


def ranked_bonds(problem: ValveBisection, levels: Sequence[Level]) -> Iterator[Ranked]:
    """The feasible cuts of a `problem` that lies within the block of `levels`, best first."""
    search = _BeamSearch(problem, levels)
    seen: set[Cut] = set()
    for width in _BEAMS:
        scores, sides, complete_below = search.run(width)
        marked = False
        for score, side in zip(scores.tolist(), sides, strict=True):
            if score > complete_below + SAME_SCORE and not marked:
                if width != _BEAMS[-1]:
                    break
                marked = True
                yield Ranked(complete_below, incomplete=True)
            if (cut := search.cut(side)) not in seen:
                seen.add(cut)
                yield Ranked(score, cut)
        if complete_below == math.inf:
            return
        if not marked:
            yield Ranked(complete_below, incomplete=width == _BEAMS[-1])


def shuffled_ties(ranked: Iterable[Ranked], rng: random.Random | None) -> Iterator[Ranked]:
    """The same order, but at random among equal scores if there is an `rng`."""
    if rng is None:
        yield from ranked
        return
    for _, equal in groupby(ranked, key=lambda item: round(item.score, 10)):
        yield from sorted(equal, key=lambda _: rng.random())


def cheap_bonds(problem: ValveBisection, levels: Sequence[Level], count: int) -> list[Cut]:
    """Up to `count` good cuts by an equation 1 in which opening a valve costs nothing."""
    search = _BeamSearch(problem, levels, opening=0)
    return [search.cut(side) for side in search.run(_BEAMS[0])[1][:count]]


class _BeamSearch:
    """A partial cut is valued in columns: the score under each multiplier, then its operations."""

    def __init__(self, problem: ValveBisection, levels: Sequence[Level], opening: int = 1) -> None:
        self._problem, self._levels, self._opening = problem, levels, opening
        self._column = {level.segment: index for index, level in enumerate(levels)}
        self._valves = np.array(list(problem.valves), object)
        self._ends = np.array([[self._column[s] for s in ends] for ends in problem.valves.values()])
        self._per_operation = np.array([problem.score(1, 0)] * len(_MULTIPLIERS) + [1.0])
        self._per_metre = np.array([problem.score(0, t) for t in _MULTIPLIERS] + [0.0])
        self._lengths = np.array([problem.suspect_length.get(x.segment, 0.0) for x in levels])
        self._operations = self._arc_operations()
        self._to_go = self._shortest_paths()

    def _arc_operations(self) -> list[Floats]:
        """Per level, by the earlier neighbours' sides and the segment's own."""
        between: dict[frozenset[int], int] = {}
        for valve, ends in self._problem.valves.items():
            change = -self._opening if valve in self._problem.was_closed else 1
            between[frozenset(ends)] = between.get(frozenset(ends), 0) + change
        tables = []
        for level in self._levels:
            changes = np.array([between[frozenset((level.segment, s))] for s in level.earlier])
            on_1 = np.arange(1 << len(changes))[:, None] >> np.arange(len(changes)) & 1
            tables.append(np.column_stack([on_1 @ changes, (1 - on_1) @ changes]).astype(float))
        return tables

    def _shortest_paths(self) -> list[Floats]:
        """Per level: by node, by the sides that have a suspect so far, and by column."""
        after = np.full((2, _BOTH + 1, len(self._per_metre)), np.inf)  # the last row is node -1
        after[0, _BOTH] = 0.0
        to_go = [after]
        steps = zip(self._levels, self._operations, self._lengths, strict=True)
        for level, operations, metres in reversed(list(steps)):
            best = np.full((len(level.child) + 1, *after.shape[1:]), np.inf)
            for side in (0, 1):
                arc = operations[:, [side]] * self._per_operation
                arc += (2 * side - 1) * metres * self._per_metre
                through = after[level.child[:, side]]
                if level.segment in self._problem.suspect_length:
                    through = through[:, np.arange(_BOTH + 1) | 1 << side]
                through += arc[level.pattern, None]
                np.minimum(best[:-1], through, out=best[:-1])
            to_go.append(after := best)
        return to_go[::-1]

    def run(self, width: int) -> tuple[Floats, NDArray[np.bool_], float]:
        """Scores and sides, best first, and the score below which none is missing."""
        problem, dropped = self._problem, math.inf
        node, suspected = np.zeros((2, 1), np.intp)
        operations = np.array([float(self._opening * len(problem.was_closed))])
        difference = np.zeros(1)
        unplaced = self._lengths.sum() - self._lengths.cumsum()
        trail = []
        for index, level in enumerate(self._levels):
            mark = np.array([1, 2]) * (level.segment in problem.suspect_length)
            arcs = self._operations[index][level.pattern[node]]
            operations = (operations[:, None] + arcs).ravel()
            difference = (difference[:, None] + self._lengths[index] * np.array([-1, 1])).ravel()
            node, suspected = level.child[node].ravel(), (suspected[:, None] | mark).ravel()
            to_go = self._to_go[index + 1][node, suspected]
            fewest = operations + to_go[:, -1]
            kept = np.flatnonzero(np.isfinite(fewest) & problem.allows_operations(fewest))
            if len(kept) > width:
                lagrangian = to_go[kept, :-1] + difference[kept, None] * self._per_metre[:-1]
                bound = np.maximum(
                    problem.score(operations[kept], 0) + lagrangian.max(axis=1),
                    problem.score(fewest[kept], np.abs(difference[kept]) - unplaced[index]),
                )
                order = np.lexsort((fewest[kept], bound.round(12)))
                dropped = min(dropped, float(bound[order[width]]))
                kept = kept[order[:width]]
            node, suspected = node[kept], suspected[kept]
            operations, difference = operations[kept], difference[kept]
            trail.append(kept)
        sides, at = np.empty((len(node), len(trail)), bool), np.arange(len(node))
        for index in reversed(range(len(trail))):
            at, sides[:, index] = np.divmod(trail[index][at], 2)
        scores = problem.score(operations, np.abs(difference))
        # Of equal cuts the smallest is best, as each valve that is shut must be opened again.
        size = (sides[:, self._ends[:, 0]] != sides[:, self._ends[:, 1]]).sum(axis=1)
        order = np.lexsort((size, scores.round(12)))
        order = order[meets_constraints(problem, sides, operations, self._column)[order]]
        return scores[order], sides[order], dropped

    def cut(self, side: NDArray[np.bool_]) -> Cut:
        return frozenset(self._valves[side[self._ends[:, 0]] != side[self._ends[:, 1]]])


def meets_constraints(
    problem: ValveBisection,
    sides: NDArray[np.bool_],
    operations: NDArray[Any],
    column: dict[int, int] | None = None,
) -> NDArray[np.bool_]:
    """Which bonds meet the model's rows on suspects, parked segments, supply and operations.

    `sides` has a row per bond, and `column` says where each segment is, if not at its own number.
    """

    def of(segments: Iterable[int]) -> NDArray[np.bool_]:
        return sides[:, [column[s] if column else s for s in segments]]

    def divided(group: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.asarray(group.any(axis=1) & ~group.all(axis=1))

    def dry(segments: Iterable[int]) -> NDArray[np.bool_]:
        return np.where(of(segments), ~sources.any(1, keepdims=True), sources.all(1, keepdims=True))

    sources = of(problem.sources)
    allowed = divided(of(problem.suspect_length)) & ~divided(of(problem.parked))
    allowed &= ~dry(problem.critical).any(axis=1)
    for limit in problem.supply_limits.values():
        allowed &= dry(limit.load) @ np.array(list(limit.load.values()), float) <= limit.most
    return np.asarray(allowed & problem.allows_operations(operations))
