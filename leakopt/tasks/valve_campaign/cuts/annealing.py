"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983) over a block's connected bisections.

With the simulator in the loop, only a move that the objective would accept is simulated, and a
broken limit adds a penalty. The cuts start the solver, and prove nothing.
"""

import math
import random
from collections.abc import Callable

import networkx as nx

from leakopt.problems.valve_bisection import ValveBisection
from leakopt.tasks.valve_campaign.district import Cut

_RESTARTS = 40
_MOVES_PER_SUSPECT = 50
_LEAST_MOVES, _MOST_MOVES = 300, 5000
_MOVES_PER_SIMULATION = 20  # at most
_HOT, _COLD = 3.0, 0.25  # in valve operations, or in typical segments where those weigh more
_HOT_FROM_A_START = 1.2
_PENALTY = 3.0  # in the same unit: for each broken row, and for each e-fold of a pressure deficit


def annealed_cuts(problem: ValveBisection, seed: int) -> dict[Cut, float]:
    """The record-breaking cuts of several walks, with their scores. They meet the constraints."""
    rng = random.Random(seed)
    moves = min(max(_MOVES_PER_SUSPECT * len(problem.suspect_length), _LEAST_MOVES), _MOST_MOVES)
    found: dict[Cut, float] = {}
    for restart in range(_RESTARTS):
        # Half the walks start near the valves now shut. The others find cuts that open them all.
        avoided = problem.was_closed if restart % 2 else Cut()
        found |= _Walk(problem, _random_side(problem, avoided, rng)).anneal(moves, _HOT, rng)
    return found


def annealed_safe_cuts(
    problem: ValveBisection, start: Cut, excess: Callable[[Cut], float], simulations: int, seed: int
) -> dict[Cut, float]:
    """The record-breaking safe cuts of a walk from `start`, which need not be safe itself.

    `excess` simulates a cut, and says by how many metres it breaks a limit.
    """
    graph = nx.Graph(ends for valve, ends in problem.valves.items() if valve not in start)
    graph.add_node(problem.anchor)
    walk = _Walk(problem, nx.node_connected_component(graph, problem.anchor), excess, simulations)
    return walk.anneal(_MOVES_PER_SIMULATION * simulations, _HOT_FROM_A_START, random.Random(seed))


def _random_side(problem: ValveBisection, avoided: Cut, rng: random.Random) -> set[int]:
    """Cut a random spanning tree between two suspects. It takes `avoided` valves last."""
    graph = nx.MultiGraph()
    for valve, ends in problem.valves.items():
        graph.add_edge(*ends, weight=(valve in avoided) + rng.random())
    tree = nx.minimum_spanning_tree(graph)
    path = nx.shortest_path(tree, *rng.sample(sorted(problem.suspect_length), 2))
    at = rng.randrange(len(path) - 1)
    tree.remove_edge(path[at], path[at + 1])
    return set(nx.node_connected_component(tree, path[at]))


class _Walk:
    """Moves one segment at a time across the cut, keeping both sides connected and suspected."""

    def __init__(
        self,
        problem: ValveBisection,
        side_1: set[int],
        excess: Callable[[Cut], float] | None = None,
        simulations: int = 1,
    ) -> None:
        self.problem, self.excess, self.simulations = problem, excess, simulations
        self.simulated: dict[Cut, float] = {}
        self.side = {segment: segment in side_1 for segment in problem.segments}
        self.beside: dict[int, list[tuple[int, str]]] = {s: [] for s in problem.segments}
        for valve, (a, b) in problem.valves.items():
            self.beside[a].append((b, valve))
            self.beside[b].append((a, valve))
        lengths = problem.suspect_length
        self.closed = [v for v, (a, b) in problem.valves.items() if self.side[a] != self.side[b]]
        self.operations = len(problem.was_closed ^ set(self.closed))
        groups = lengths, problem.parked, problem.sources, problem.critical
        self.loads = [lengths, *(dict.fromkeys(group, 1.0) for group in groups)]
        self.loads += [limit.load for limit in problem.supply_limits.values()]
        self.totals = [sum(load.values()) for load in self.loads]
        self.on_1 = [sum(x for s, x in load.items() if self.side[s]) for load in self.loads]
        self.unit = max(
            problem.score(1, 0), problem.score(0, sorted(lengths.values())[len(lengths) // 2])
        )

    def anneal(self, moves: int, hot: float, rng: random.Random) -> dict[Cut, float]:
        found, best = {}, math.inf
        score, broken = self._score(self.operations, self.on_1)
        penalty = broken + self._deficit(self.closed)
        for move in range(moves):
            if score < best and not penalty:
                found[frozenset(self.closed)] = best = score
            if (progress := max(move / moves, len(self.simulated) / self.simulations)) >= 1:
                break
            segment = self.problem.valves[rng.choice(self.closed)][rng.getrandbits(1)]
            heat = self.unit * hot * (_COLD / hot) ** progress
            ceiling = score + penalty + heat * rng.expovariate(1)
            score, penalty = self._try(segment, ceiling) or (score, penalty)
        return found

    def _score(self, operations: int, on_1: list[float]) -> tuple[float, float]:
        """Equation 1, and a penalty for the model's rows that are broken."""
        metres, _, parked, sources, *_ = on_1
        broken = min(parked, self.totals[2] - parked)
        if self.problem.max_operations is not None:
            broken += max(operations - self.problem.max_operations, 0)
        if sources in (0, self.totals[3]):
            pairs = zip(on_1[4:], self.totals[4:], strict=True)
            critical, *dry = (total - x if sources else x for x, total in pairs)
            broken += critical
            limits = zip(dry, self.problem.supply_limits.values(), self.totals[5:], strict=True)
            broken += sum(1 + 10 * (x - of.most) / total for x, of, total in limits if x > of.most)
        score = self.problem.score(operations, abs(2 * metres - self.totals[0]))
        return score, _PENALTY * self.unit * broken

    def _deficit(self, closed: list[str]) -> float:
        if self.excess is None:
            return 0.0
        if (cut := frozenset(closed)) not in self.simulated:
            self.simulated[cut] = _PENALTY * self.unit * math.log1p(self.excess(cut))
        return self.simulated[cut]

    def _try(self, segment: int, ceiling: float) -> tuple[float, float] | None:
        """Move `segment` if score and penalty together stay under `ceiling`, and return them."""
        side = self.side
        step = -1 if side[segment] else 1
        on_1 = [x + step * of.get(segment, 0) for x, of in zip(self.on_1, self.loads, strict=True)]
        if not 0 < on_1[1] < self.totals[1]:
            return None
        operations = self.operations
        for other, valve in self.beside[segment]:
            will_close = side[other] == side[segment]
            operations += 1 if will_close != (valve in self.problem.was_closed) else -1
        score, penalty = self._score(operations, on_1)
        if score + penalty > ceiling or not self._stays_connected_without(segment):
            return None
        closed = self.closed.copy()
        for other, valve in self.beside[segment]:
            (closed.append if side[other] == side[segment] else closed.remove)(valve)
        if score + (penalty := penalty + self._deficit(closed)) > ceiling:
            return None
        side[segment] = not side[segment]
        self.closed, self.operations, self.on_1 = closed, operations, on_1
        return score, penalty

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
