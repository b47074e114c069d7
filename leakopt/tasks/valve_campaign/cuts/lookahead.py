"""Rollout (Bertsekas, Tsitsiklis and Wu 1997): judge a cut by playing the campaign out from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from leakopt.tasks.valve_campaign.cuts.best_cut import Choice, CutSearch
from leakopt.tasks.valve_campaign.cuts.candidates import CandidateCuts
from leakopt.tasks.valve_campaign.district import Cut, Position
from leakopt.tasks.valve_campaign.safety import Safety

Flags = NDArray[np.bool_]
_DEEP_SUSPECTS = 40  # up to here, the stages that are played out look ahead in their turn


@dataclass(frozen=True)
class _Move:
    closed: Cut
    closes: Flags  # per valve
    side: Flags  # per segment


class Lookahead:
    """Minimises the operations summed over a leak in each suspect pipe.

    Every valve that is closed is opened again, at a later stage or at the end. So a campaign's
    operations are twice its closings, and only closings are counted here.
    """

    def __init__(self, candidate_cuts: CandidateCuts, safety: Safety, effort: int) -> None:
        self._candidate_cuts = candidate_cuts
        self._safety = safety
        self._effort = effort
        self._district = district = safety.district
        self._pipes = np.array([len(district.pipes.get(s, ())) for s in district.graph])
        self._sides = np.ascontiguousarray(candidate_cuts.sides.T)
        self._closes = np.ascontiguousarray(candidate_cuts.closes.T)
        self._safe_move = cache(self._move_if_safe)
        self._costs: dict[tuple[bytes, Cut, int], int] = {}

    def improve(self, search: CutSearch, greedy: Cut, allowed: Callable[[Cut], bool]) -> Choice:
        """The best of equation 1's safe cut, `greedy`, and the most promising candidates."""
        position = search.position
        suspects = np.array(sorted(position.suspects))
        rows = self._candidate_cuts.feasible(search.problem)
        now = self._move_for(position.closed)
        promising = (
            move
            for move in self._ranked(rows, suspects, now)
            if search.accepts(move.closed) and allowed(move.closed)
        )
        moves = [self._move_for(greedy), *islice(promising, self._effort)]
        depth = int(len(suspects) <= _DEEP_SUSPECTS)
        best = min(moves, key=lambda move: self._cost_through(move, suspects, now, depth))
        return search.choice(best.closed, "lookahead", heuristic=True)

    def _cost_through(self, move: _Move, suspects: NDArray[np.intp], now: _Move, depth: int) -> int:
        """Closings, summed over the suspect pipes, from making `move` to the campaign's end."""
        far = move.side[suspects]
        closings = len(move.closed - now.closed) * int(self._pipes[suspects].sum())
        return closings + sum(self._cost(suspects[half], move, depth) for half in (far, ~far))

    def _cost(self, suspects: NDArray[np.intp], now: _Move, depth: int) -> int:
        """The same when each stage takes the cut that looks best `depth` levels deep."""
        if len(suspects) == 1:
            return 0
        key = suspects.tobytes(), now.closed, depth
        if key not in self._costs:
            sides = self._sides[suspects]
            rows = np.flatnonzero(sides.any(axis=0) & ~sides.all(axis=0))
            moves = list(islice(self._ranked(rows, suspects, now), self._effort if depth else 1))
            if depth:
                moves.sort(key=lambda move: self._cost_through(move, suspects, now, depth - 1))
            self._costs[key] = self._cost_through(moves[0], suspects, now, depth) if moves else 0
        return self._costs[key]

    def _ranked(
        self, rows: NDArray[np.intp], suspects: NDArray[np.intp], now: _Move
    ) -> Iterator[_Move]:
        """Cuts by closings per bit of information, fewest first."""
        pipes = self._pipes[suspects]
        share = pipes @ self._sides[np.ix_(suspects, rows)] / pipes.sum()
        bits = -share * np.log2(share) - (1 - share) * np.log2(1 - share)
        closings = self._candidate_cuts.size[rows] - self._closes[now.closes][:, rows].sum(axis=0)
        order = rows[np.argsort((closings / bits).round(9), kind="stable")]
        return filter(None, map(self._safe_move, order))

    def _move_if_safe(self, row: int) -> _Move | None:
        """Future stages are checked for pressure only, and without the leak."""
        cuts, safety = self._candidate_cuts, self._safety
        closed, limited = cuts.cut(row), safety.limits_pressure or safety.supply_limits
        if limited and safety.faults(closed, Position(frozenset())):
            return None
        return _Move(closed, cuts.closes[row], cuts.sides[row])

    def _move_for(self, closed: Cut) -> _Move:
        side = np.zeros(len(self._pipes), bool)
        if closed:
            inside = self._district.ends[min(closed)][0]
            side[list(self._district.part_with(inside, closed))] = True
        return _Move(closed, self._candidate_cuts.row_of(closed), side)
