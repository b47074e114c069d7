"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983) over a block's connected bisections.

Its cuts start the solver, and prove nothing.
"""

import math
import random

import networkx as nx
from networkx.utils import UnionFind

from leakopt.problems.valve_bisection import ValveBisection
from leakopt.tasks.valve_campaign.district import Cut

_RESTARTS = 40
_MOVES_PER_SUSPECT = 50
_LEAST_MOVES, _MOST_MOVES = 300, 5000
_HOT, _COLD = 3.0, 0.25  # in valve operations, or in typical segments where those weigh more


def annealed_cuts(problem: ValveBisection, seed: int) -> dict[Cut, float]:
    """The record-breaking cuts of several walks, with their scores. They meet the constraints."""
    rng = random.Random(seed)
    moves = min(max(_MOVES_PER_SUSPECT * len(problem.suspect_length), _LEAST_MOVES), _MOST_MOVES)
    found: dict[Cut, float] = {}
    for restart in range(_RESTARTS):
        # Half the walks start near the valves now shut. The others find cuts that open them all.
        avoided = problem.was_closed if restart % 2 else Cut()
        found |= _Walk(problem, _random_side(problem, avoided, rng)).anneal(moves, rng)
    return found


def _random_side(problem: ValveBisection, avoided: Cut, rng: random.Random) -> set[int]:
    """Cut a random spanning tree between two suspects. It takes `avoided` valves last."""
    order = sorted(problem.valves, key=lambda valve: (valve in avoided) + rng.random())
    tree, joined = nx.Graph(), UnionFind()
    for a, b in map(problem.valves.__getitem__, order):
        if joined[a] != joined[b]:
            joined.union(a, b)
            tree.add_edge(a, b)
    path = nx.shortest_path(tree, *rng.sample(sorted(problem.suspect_length), 2))
    at = rng.randrange(len(path) - 1)
    tree.remove_edge(path[at], path[at + 1])
    return set(nx.node_connected_component(tree, path[at]))


class _Walk:
    """Moves one segment at a time across the cut, keeping both sides connected and suspected."""

    def __init__(self, problem: ValveBisection, side_1: set[int]) -> None:
        self.problem = problem
        self.side = {segment: segment in side_1 for segment in problem.segments}
        self.beside: dict[int, list[tuple[int, str]]] = {s: [] for s in problem.segments}
        for valve, (a, b) in problem.valves.items():
            self.beside[a].append((b, valve))
            self.beside[b].append((a, valve))
        lengths = problem.suspect_length
        self.closed = [v for v, (a, b) in problem.valves.items() if self.side[a] != self.side[b]]
        self.operations = len(problem.was_closed ^ set(self.closed))
        self.difference = sum(x if self.side[s] else -x for s, x in lengths.items())
        self.suspects_on_1 = len(side_1 & lengths.keys())
        self.parked_on_1 = len(side_1 & problem.parked)
        self.unit = max(
            problem.score(1, 0), problem.score(0, sorted(lengths.values())[len(lengths) // 2])
        )

    def anneal(self, moves: int, rng: random.Random) -> dict[Cut, float]:
        problem, found, best = self.problem, {}, math.inf
        energy = self._energy(self.operations, self.difference, self.parked_on_1)
        for move in range(moves):
            if energy < best and self._feasible():
                found[frozenset(self.closed)] = best = energy
            segment = problem.valves[rng.choice(self.closed)][rng.getrandbits(1)]
            heat = self.unit * _HOT * (_COLD / _HOT) ** (move / moves)
            energy = self._try(segment, energy + heat * rng.expovariate(1)) or energy
        return found

    def _energy(self, operations: int, difference: float, parked_on_1: int) -> float:
        strays = min(parked_on_1, len(self.problem.parked) - parked_on_1)
        return float(self.problem.score(operations, abs(difference)) + 3 * self.unit * strays)

    def _try(self, segment: int, ceiling: float) -> float | None:
        """Move `segment` if the energy stays under `ceiling`, and return the new energy."""
        problem, side = self.problem, self.side
        step = -1 if side[segment] else 1
        suspects_on_1 = self.suspects_on_1 + step * (segment in problem.suspect_length)
        if not 0 < suspects_on_1 < len(problem.suspect_length):
            return None
        operations = self.operations
        for other, valve in self.beside[segment]:
            will_close = side[other] == side[segment]
            operations += 1 if will_close != (valve in problem.was_closed) else -1
        difference = self.difference + 2 * step * problem.suspect_length.get(segment, 0.0)
        parked_on_1 = self.parked_on_1 + step * (segment in problem.parked)
        energy = self._energy(operations, difference, parked_on_1)
        if energy > ceiling or not self._stays_connected_without(segment):
            return None
        for other, valve in self.beside[segment]:
            (self.closed.append if side[other] == side[segment] else self.closed.remove)(valve)
        side[segment] = not side[segment]
        self.operations, self.difference = operations, difference
        self.suspects_on_1, self.parked_on_1 = suspects_on_1, parked_on_1
        return energy

    def _stays_connected_without(self, segment: int) -> bool:
        side, own = self.side, self.side[segment]
        first, *others = (other for other, _ in self.beside[segment] if side[other] == own)
        wanted, seen, queue = set(others) - {first}, {segment, first}, [first]
        for node in queue:
            if not wanted:
                break
            for other, _ in self.beside[node]:
                if side[other] == own and other not in seen:
                    seen.add(other)
                    queue.append(other)
                    wanted.discard(other)
        return not wanted

    def _feasible(self) -> bool:
        problem = self.problem
        fed = {self.side[source] for source in problem.sources}
        supplied = all(self.side[user] in fed for user in problem.critical)
        return supplied and self.parked_on_1 in (0, len(problem.parked))
