"""The simulation-optimisation loop: the model proposes a cut, and only a simulation accepts one.

At first each unsafe cut is excluded by a no-good row, which keeps the solver's bound valid. When
too many fail, linearised heads and flows join the model. Those rows may exclude safe cuts, so what
is solved with them proves nothing. They hold best near a simulation, so each solve keeps to
a trust region around the best cut so far, as in successive linear programming.
"""

import math
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import networkx as nx

from leakopt.errors import InputError, NoAnswerError
from leakopt.problems.valve_bisection import LinearHydraulics, ValveBisection
from leakopt.solvers import Outcome, Status, set_start
from leakopt.tasks.base import Job
from leakopt.tasks.valve_campaign.cuts.best_cut import CutSearch
from leakopt.tasks.valve_campaign.cuts.ranking import SAME_SCORE
from leakopt.tasks.valve_campaign.cuts.reduction import without_idle_blocks
from leakopt.tasks.valve_campaign.district import Cut
from leakopt.tasks.valve_campaign.linearisation import Linearisation
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings

_FUNCTIONS = {"single_commodity": "valve_bisection", "multi_commodity": "multi_commodity"}
_SMALL_MESH = 45  # segments in one block. Beyond that, the work allowed falls steeply
_MOST_NODES, _FEWEST_NODES = 20_000, 200  # of branch and bound, per solve
_LINEARISATIONS = 12
_FIRST_TRIES = 10  # at any safe cut
_METRES_PER_OPERATION = 2.0  # of pressure beyond a limit, at the first penalty
_PENALTY_GROWTH, _STEEPEST = 2.0, 20.0  # while no cut is safe; up to so many operations per m
_WIDEST = 2  # layers of segments on each side of the best cut that may change sides
_SECONDS = 60.0  # per solve, only for a backend that cannot count nodes


class SimulationLoop:
    def __init__(self, search: CutSearch, job: Job[ValveCampaignSettings], step: str) -> None:
        self._search, self._job, self._step = search, job, step
        self._seconds_left = job.solver.choice.time_limit or math.inf

    @cached_property
    def effort(self) -> float:
        """The share of the full work limits that this stage gets: 1 unless it has a large mesh."""
        graph = nx.Graph(list(without_idle_blocks(self._search.problem).valves.values()))
        return min(1.0, (_SMALL_MESH / max(map(len, nx.biconnected_components(graph)))) ** 5)

    def exactly(self, start: Cut | None) -> Cut | None:
        """The best safe cut, if it is among the first few proposals. Otherwise the safe `start`."""
        search, allowed = self._search, self._job.settings.max_rejections
        for _ in range(math.ceil(allowed * self.effort)):
            closed, outcome = self._solve(self._posed(None), start)
            if outcome.status is Status.INFEASIBLE and start is None:
                search.raise_bound(math.inf)
            elif closed is None and start is None and not search.rejected:
                raise NoAnswerError(
                    f"{self._job.solver.name} found no cut ({outcome.status}). "
                    "Raise `solver.time_limit`."
                )
            if closed is None:
                break
            proven = outcome.status is Status.OPTIMAL
            search.raise_bound(search.score(closed) if proven else outcome.bound)
            if not self._beats(closed, start):
                break  # and keep the start, so that ties fall the same way on every solver
            if search.accepts(closed):
                return closed
            if self._seconds_left <= 0 or len(search.rejected) >= allowed or (start and not proven):
                break
        return start

    def with_pressure_rows(self) -> Cut | None:
        """The best safe cut proposed with hydraulics that are re-linearised at each proposal."""
        search = self._search
        starts = [self._anywhere, self._least_unsafe, self.any_safe_cut]
        if search.problem.was_closed:  # the last stage's cut was safe, so one near it may be
            starts[:2] = starts[1::-1]
        descents = (self._descend(centre) for start in starts if (centre := start()))
        return next(filter(None, descents), None)

    def _anywhere(self) -> Cut | None:
        """The best cut that keeps the limits by the flows with every valve open."""
        if self._seconds_left <= 0:
            return None
        rows = Linearisation(self._search.safety, self._search.problem).rows()
        return self._solve(self._posed(rows))[0]

    def _least_unsafe(self) -> Cut | None:
        return min(self._search.rejected, key=self._search.excess, default=None)

    def _descend(self, centre: Cut) -> Cut | None:
        """Minimise equation 1 plus a penalty on pressure, which rises while the cut is unsafe."""
        search, linear = self._search, Linearisation(self._search.safety, self._search.problem)
        best = centre if search.accepts(centre) else None
        unit = max(search.problem.score(1, 0), search.score(centre) / 20)
        cost, radius = unit / _METRES_PER_OPERATION, 1

        def merit(closed: Cut) -> float:
            return search.score(closed) + cost * search.excess(closed)

        for cut in (*search.rejected, centre):
            linear.around(cut, forget=cut == best)
        for _ in range(_LINEARISATIONS):
            if self._seconds_left <= 0:
                break
            if best is None:
                cost *= _PENALTY_GROWTH
            problem = self._posed(linear.rows(3 * search.excess(centre) + 3, cost), but=centre)
            closed, _ = self._solve(problem, centre, _distant_sides(problem, centre, radius))
            if closed is None or closed == centre:
                if radius < _WIDEST:
                    radius += 1
                elif best or cost > _STEEPEST * unit:
                    break
                continue
            if search.accepts(closed) and self._beats(closed, best):
                best, centre, radius = closed, closed, 1
            elif closed not in search.rejected:
                break  # safe, and as good by the rows, but no better
            elif best is None and merit(closed) < merit(centre):
                centre, radius = closed, 1
            linear.around(closed, forget=closed == best)
        return best

    def any_safe_cut(self) -> Cut | None:
        """The cuts of fewest operations disturb least."""
        search = self._search
        for _ in range(_FIRST_TRIES):
            if self._seconds_left <= 0:
                break
            closed, outcome = self._solve(replace(self._posed(None), w=1.0))
            if outcome.status is Status.INFEASIBLE:
                search.raise_bound(math.inf)
            if closed is None or search.accepts(closed):
                return closed
        return None

    def allows(self, closed: Cut) -> bool:
        """Whether the model has a solution with this cut, whichever side it calls 0."""
        sides = self._search.sides(closed)
        for side in (sides, {segment: 1 - x for segment, x in sides.items()}):
            outcome = self._job.solver.complete(self._whole_model, {"side": side}, step=self._step)
            if outcome.has_solution:
                self._note_own_score(closed, outcome)
                return True
        return False

    @cached_property
    def _whole_model(self) -> Any:
        return self._build(self._search.problem)

    def _beats(self, closed: Cut, other: Cut | None) -> bool:
        return other is None or self._search.score(closed) < self._search.score(other) - SAME_SCORE

    def _posed(self, hydraulics: LinearHydraulics | None, but: Cut | None = None) -> ValveBisection:
        search = self._search
        rejected = tuple(cut for cut in search.rejected if cut != but)
        problem = replace(search.problem, rejected=rejected, hydraulics=hydraulics)
        if search.ties:  # a solver's choice among equals follows the order of the columns
            order = search.ties.sample(list(problem.valves.items()), len(problem.valves))
            problem = replace(problem, valves=dict(order))
        return without_idle_blocks(problem) if self._job.shortcuts else problem

    def _build(self, problem: ValveBisection) -> Any:
        model = self._job.formulation(_FUNCTIONS[self._job.settings.formulation])(problem)
        if not hasattr(model, "side"):
            raise _faulty_model("the model has no variable `side`")
        return model

    def _solve(
        self, problem: ValveBisection, start: Cut | None = None, fixed: dict[int, int] | None = None
    ) -> tuple[Cut | None, Outcome]:
        search, hydraulics = self._search, problem.hydraulics
        model = self._build(problem)
        if start:
            set_start(model, **_start_values(problem, start))
        for segment, value in (fixed or {}).items():
            if not model.side[segment].fixed:
                model.side[segment].fix(value)
        outcome = self._job.solver.solve(
            model,
            step=self._step + (", with pressure rows" if hydraulics else ""),
            decides=not search.proves(start),
            warm_start=bool(start),
            time_limit=_SECONDS,
            node_limit=max(round(_MOST_NODES * self.effort), _FEWEST_NODES),
            abs_gap=SAME_SCORE,
            profile="good_start" if start and not hydraulics else None,
        )
        self._seconds_left -= outcome.seconds
        if not outcome.has_solution:
            return None, outcome
        side = {segment: round(model.side[segment].value) for segment in problem.segments}
        closed = frozenset(valve for valve, (a, b) in problem.valves.items() if side[a] != side[b])
        if closed in problem.rejected:
            raise _faulty_model("the model's cut was already rejected")
        if len({side[s] for s in problem.suspect_length}) < 2:
            raise _faulty_model("the model's cut leaves every suspect on one side")
        if not problem.allows_operations(len(closed ^ problem.was_closed)):
            raise _faulty_model("the model's cut exceeds `max_operations`")
        if not hydraulics and problem.w == search.problem.w:
            self._note_own_score(closed, outcome)
        elif self._job.own_model and not self.allows(closed):
            return None, outcome
        return closed, outcome

    def _note_own_score(self, closed: Cut, outcome: Outcome) -> None:
        if self._job.own_model and outcome.objective is not None:
            self._search.own_scores[closed] = outcome.objective


def _faulty_model(fault: str) -> InputError:
    remedy = "See the docstring of leakopt.problems.valve_bisection.ValveBisection."
    return InputError(fault, key="model", remedy=remedy)


def _distant_sides(problem: ValveBisection, closed: Cut, radius: int) -> dict[int, int]:
    """The sides of the segments outside the trust region."""
    graph = nx.Graph(list(problem.valves.values()))
    beside = {segment for valve in closed for segment in problem.valves[valve]}
    near = {s for layer in islice(nx.bfs_layers(graph, list(beside)), radius) for s in layer}
    return {s: side for s, side in _start_values(problem, closed)["side"].items() if s not in near}


def _start_values(problem: ValveBisection, closed: Cut) -> dict[str, dict[Any, int]]:
    graph = nx.Graph(ends for valve, ends in problem.valves.items() if valve not in closed)
    graph.add_node(problem.anchor)
    side_0 = nx.node_connected_component(graph, problem.anchor)
    root = min(problem.suspect_length.keys() - side_0)
    return {
        "side": {s: int(s not in side_0) for s in problem.segments},
        "closed": {valve: int(valve in closed) for valve in problem.valves},
        "root": {s: int(s == root) for s in problem.suspect_length},
    }
