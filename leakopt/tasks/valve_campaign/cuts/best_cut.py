"""The best safe cut (Huang et al. 2020, step 3): a simulation-optimisation loop, or candidates."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from operator import itemgetter
from typing import Any

import networkx as nx

from leakopt.errors import InputError, NoAnswerError
from leakopt.problems.valve_bisection import ValveBisection
from leakopt.solvers import Outcome, Status, set_start
from leakopt.tasks.base import Job
from leakopt.tasks.valve_campaign.cuts.annealing import annealed_cuts
from leakopt.tasks.valve_campaign.cuts.candidates import CandidateCuts
from leakopt.tasks.valve_campaign.cuts.reduction import within_block, without_idle_blocks
from leakopt.tasks.valve_campaign.district import Cut, Position
from leakopt.tasks.valve_campaign.safety import Fault, Safety
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings

_OWN_MODEL = "See the docstring of leakopt.problems.valve_bisection.ValveBisection."
_SECONDS_PER_SOLVE = 60.0
_LEAST_SECONDS = 3.0
_SMALL_DISTRICT = 70  # segments
_SAME_OBJECTIVE = 1e-9  # a millimetre of imbalance in 500 km of pipe


@dataclass(frozen=True)
class Choice:
    """The next cut; or None, with the faults that rule out every cut tried."""

    closed: Cut | None
    status: str  # optimal, feasible or heuristic
    objective: float | None = None
    bound: float | None = None
    rejected: int = 0
    faults: tuple[Fault, ...] = ()

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.bound is None:
            return None
        return max(0.0, 1 - self.bound / self.objective) if self.objective else 0.0


@dataclass
class CutSearch:
    """One stage's problem, and the cuts that have failed so far."""

    safety: Safety
    position: Position
    problem: ValveBisection
    rejected: dict[Cut, list[Fault]] = field(default_factory=dict)

    def accepts(self, closed: Cut) -> bool:
        if faults := self.safety.faults(closed, self.position):
            self.rejected[closed] = faults
        return not faults

    def first_safe(self, cuts: Iterable[Cut]) -> Cut | None:
        return next(filter(self.accepts, cuts), None)

    def score(self, closed: Cut) -> float:
        length = self.problem.suspect_length
        part = next(p for p in self.safety.district.parts(closed) if self.problem.anchor in p)
        imbalance = abs(sum(metres if s in part else -metres for s, metres in length.items()))
        return float(self.problem.score(len(closed ^ self.problem.was_closed), imbalance))

    def choice(self, closed: Cut | None, status: str, bound: float | None = None) -> Choice:
        if closed is None:
            return Choice(None, status, rejected=len(self.rejected), faults=self._obstacles())
        objective = self.score(closed)
        bound = objective if status == "optimal" else bound
        return Choice(closed, status, objective, bound, len(self.rejected))

    def _obstacles(self) -> tuple[Fault, ...]:
        """A cut that strands a user is never proposed, so try one to learn whom it strands."""
        faults = [fault for faults in self.rejected.values() for fault in faults]
        if not faults:
            district = self.safety.district
            first, second, *_ = sorted(self.position.suspects)
            rest = nx.restricted_view(district.graph, [first], [])
            closed = district.cut_around(nx.node_connected_component(rest, second))
            faults = self.safety.faults(closed, self.position)
        return tuple(dict.fromkeys(faults))


def start_search(settings: ValveCampaignSettings, safety: Safety, position: Position) -> CutSearch:
    """State the problem on the connected part of the network that holds the suspects."""
    district = safety.district
    part = frozenset(nx.node_connected_component(district.graph, min(position.suspects)))
    lengths = {segment: district.length[segment] for segment in sorted(position.suspects)}
    by_district = settings.normalise_by == "district"
    problem = ValveBisection(
        segments=tuple(sorted(part)),
        valves={valve: (a, b) for a, b, valve in district.graph.edges(keys=True) if a in part},
        was_closed=position.closed,
        suspect_length=lengths,
        parked=position.parked & part,
        sources=district.sources & part,
        critical=safety.critical & part,
        rejected=(),
        w=settings.w,
        valve_count=len(district.valves),
        length_scale=district.total_length if by_district else sum(lengths.values()),
    )
    return CutSearch(safety, position, problem)


def best_candidate(search: CutSearch, candidate_cuts: CandidateCuts) -> Choice:
    """The paper's own method, when the candidates are Karger's sample."""
    cuts = (cut for _, cut in candidate_cuts.ranked(search.problem))
    return search.choice(search.first_safe(cuts), "heuristic")


def good_cut(
    search: CutSearch, candidate_cuts: CandidateCuts, settings: ValveCampaignSettings
) -> Cut | None:
    """A safe cut, found without a solver. The best there is, if no block is too large to list."""
    annealed: dict[Cut, float] = {}
    for block in candidate_cuts.large_blocks:
        if block[0] in search.problem.segments:
            problem = within_block(search.problem, block)
            annealed |= (
                annealed_cuts(problem, settings.seed) if len(problem.suspect_length) > 1 else {}
            )
    ranked = heapq.merge(
        candidate_cuts.ranked(search.problem),
        sorted(((score, cut) for cut, score in annealed.items()), key=itemgetter(0)),
        key=itemgetter(0),
    )
    limit = settings.max_rejections if candidate_cuts.large_blocks else None
    return search.first_safe(cut for _, cut in islice(ranked, limit))


def best_by_model(search: CutSearch, job: Job[ValveCampaignSettings], start: Cut | None) -> Choice:
    """Solve, simulate, and exclude the cut if it fails, until one passes. `start` is safe."""
    seconds_left = job.solver.choice.time_limit or _SECONDS_PER_SOLVE
    while True:
        closed, outcome = _solve(search, job, start)
        proven = outcome.status is Status.OPTIMAL
        if outcome.status is Status.INFEASIBLE and start is None:
            return search.choice(None, "optimal")
        if closed is None and start is None and not search.rejected:
            raise NoAnswerError(
                f"{job.solver.name} found no cut ({outcome.status}). Raise `solver.time_limit`."
            )
        if closed and start and search.score(closed) > search.score(start) - _SAME_OBJECTIVE:
            closed = start  # so that ties fall the same way on every solver
        if closed and (closed == start or search.accepts(closed)):
            return search.choice(closed, "optimal" if proven else "feasible", outcome.bound)
        seconds_left -= outcome.seconds
        spent = seconds_left <= 0 or len(search.rejected) >= job.settings.max_rejections
        if spent or closed is None or (start and not proven):
            return search.choice(start, "feasible", outcome.bound)


def build_model(job: Job[ValveCampaignSettings], problem: ValveBisection) -> Any:
    model = job.formulation("valve_bisection")(problem)
    if not hasattr(model, "side"):
        raise InputError("the model has no variable `side`", key="model", remedy=_OWN_MODEL)
    return model


def _solve(
    search: CutSearch, job: Job[ValveCampaignSettings], start: Cut | None
) -> tuple[Cut | None, Outcome]:
    problem = replace(search.problem, rejected=tuple(search.rejected))
    if job.shortcuts:
        problem = without_idle_blocks(problem)
    model = build_model(job, problem)
    if start:
        set_start(model, **_start_values(problem, start))
    outcome = job.solver.solve(
        model,
        warm_start=bool(start),
        time_limit=_seconds_with_a_start(search.problem) if start else _SECONDS_PER_SOLVE,
        abs_gap=_SAME_OBJECTIVE,
        profile="good_start" if start else None,
    )
    if not outcome.has_solution:
        return None, outcome
    side = {segment: round(model.side[segment].value) for segment in problem.segments}
    closed = frozenset(valve for valve, (a, b) in problem.valves.items() if side[a] != side[b])
    if closed in search.rejected or len({side[s] for s in problem.suspect_length}) < 2:
        fault = "the model's cut was already rejected, or leaves every suspect on one side"
        raise InputError(fault, key="model", remedy=_OWN_MODEL)
    return closed, outcome


def _seconds_with_a_start(problem: ValveBisection) -> float:
    """A large district has more stages, and less to gain from each: its proofs are out of reach."""
    share = min((_SMALL_DISTRICT / len(problem.segments)) ** 2, 1.0)
    return max(share * _SECONDS_PER_SOLVE, _LEAST_SECONDS)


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
