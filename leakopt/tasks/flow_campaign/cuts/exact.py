"""Cuts by equation 4 or 5: from the Pyomo model, or from a shortcut with the same optimum."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from scipy.sparse.csgraph import dijkstra

from leakopt.errors import NoAnswerError
from leakopt.problems.bisection import Bisection
from leakopt.solvers import Outcome, Status, set_start
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph
from leakopt.tasks.flow_campaign.cut_options import CutOptions
from leakopt.tasks.flow_campaign.cuts.bridges import bridge_cut
from leakopt.tasks.flow_campaign.cuts.graph import COST_TOLERANCE, Graph, Sides
from leakopt.tasks.flow_campaign.cuts.heuristics import starting_cut
from leakopt.tasks.flow_campaign.cuts.treewidth import cut_profile
from leakopt.tasks.flow_campaign.settings import FlowCampaign

_TIME_LIMIT = 60.0  # s, for a solve that has a starting cut to fall back on
_CENTRE_SAMPLE = 500
_Solve = Callable[[Bisection, Sides | None], tuple[Sides, bool]]


class ExactCuts:
    """With `confirm_first`, the solver proves the first cut's cost even if a shortcut has."""

    def __init__(
        self, layout: BalanceGraph, job: Job[FlowCampaign], confirm_first: bool = False
    ) -> None:
        self._layout = layout
        self._job = job
        self._equation = job.settings.equation
        self._confirm = confirm_first
        self.starts = self.kept_starts = 0

    def cut(self, options: CutOptions, quick: bool = False) -> tuple[Sides, bool]:
        """The sides of the best cut found, and whether it is proven the best.

        A `quick` one forgoes the solver: where no shortcut applies, it is the starting cut.
        """
        graph, job = options.graph, self._job
        confirm, self._confirm = self._confirm, False
        if not job.shortcuts:
            return self._by_model(self._solve_plain, options, None)
        least = self.least_weight(graph)
        began = time.perf_counter()
        shortcut, sides = _shortcut(graph, least, quick)
        if sides is None:
            if quick:
                return self.heuristic(graph)
            self.starts += 1
            start = starting_cut(graph, least, job.settings.seed)
            return self._by_model(self._solve_anchored, options, start)
        cost, seconds = graph.cut_cost(sides), time.perf_counter() - began
        if confirm and not quick:
            self._confirm_cost(options, sides)
        job.solver.record(Outcome(self._equation, shortcut, Status.OPTIMAL, cost, cost, seconds))
        return sides, True

    def heuristic(self, graph: Graph) -> tuple[Sides, bool]:
        self.starts, self.kept_starts = self.starts + 1, self.kept_starts + 1
        return starting_cut(graph, self.least_weight(graph), self._job.settings.seed), False

    def least_weight(self, graph: Graph) -> int:
        return graph.least_weight(self._job.settings.gamma if self._equation == "goal" else 0.0)

    def problem(self, options: CutOptions) -> Bisection:
        graph, layout = options.graph, self._layout
        names: dict[int, str] = {}
        for place, vertex in sorted(options.vertex_of.items()):
            names.setdefault(vertex, layout.places[place].name)
        links, costs = {}, {}
        for (u, v, cost), spots in zip(graph.edges, options.spots, strict=True):
            spot = layout.spots[spots[0]]
            name = spot.link if spot.at == "middle" else f"{spot.link}:{spot.at}"
            links[name], costs[name] = (names[u], names[v]), cost
        weights = {names[vertex]: weight for vertex, weight in enumerate(graph.weights)}
        least = self.least_weight(graph)
        has_ties = least < graph.most_even
        epsilon = _cost_step(list(costs.values())) if has_ties else 0.0
        return Bisection(weights, links, costs, least, graph.most_even, epsilon)

    def _confirm_cost(self, options: CutOptions, sides: Sides) -> None:
        graph = options.graph
        problem = replace(self.problem(options), epsilon=0.0)
        found, _ = self._solve_anchored(_anchor(problem, graph), sides)
        if graph.cut_cost(found) < graph.cut_cost(sides) * (1 - 1e-6):
            raise NoAnswerError(
                f"{self._job.solver.name} found a cheaper first cut than the shortcut did, which "
                "is a fault in leakopt. Please report it, and meanwhile set `shortcuts: false`."
            )

    def _by_model(
        self, solve: _Solve, options: CutOptions, start: Sides | None
    ) -> tuple[Sides, bool]:
        graph, problem = options.graph, self.problem(options)
        if start is not None:
            problem = _anchor(problem, graph)
            start = start if graph.lighter_weight(start) >= problem.least else None
        sides, proven = solve(problem, start)
        if not graph.lighter_weight(sides):
            raise NoAnswerError("The model put every suspect on one side, so the search is stuck.")
        if start is not None and not proven:  # not every solver takes the start
            sides = min(sides, start, key=lambda cut: graph.rank(cut, problem.least))
        if problem.epsilon or problem.least == problem.most or not proven:
            return sides, proven
        # No epsilon is safe with such costs, so a second solve breaks the ties.
        limit = graph.cut_cost(sides) * (1 + COST_TOLERANCE)
        even, proven = solve(replace(problem, epsilon=1.0, cost_limit=limit), sides)
        return min(sides, even, key=lambda cut: graph.rank(cut, problem.least)), proven

    def _solve_plain(self, problem: Bisection, _start: Sides | None) -> tuple[Sides, bool]:
        model = self._job.formulation(self._equation)(problem)
        if not hasattr(model, "x"):
            raise NoAnswerError("The model has no variable `x`, from which the cut is read.")
        return _read(model, problem, self._job.solver.solve(model))

    def _solve_anchored(self, problem: Bisection, start: Sides | None) -> tuple[Sides, bool]:
        model = self._job.formulation("anchored", main=False)(problem)
        if start is None:
            return _read(model, problem, self._job.solver.solve(model))
        set_start(model, **_start_values(problem, start))
        step = _cost_step(list(problem.costs.values()))
        outcome = self._job.solver.solve(
            model,
            warm_start=self._job.solver.backend.warm_start is not None,
            time_limit=_TIME_LIMIT,
            abs_gap=0.9 * (problem.epsilon / problem.total_weight or step) or None,
            profile="prove_start",
        )
        if outcome.status is Status.NO_SOLUTION:
            return start, False
        return _read(model, problem, outcome)


def _shortcut(graph: Graph, least: int, quick: bool) -> tuple[str, Sides | None]:
    """Its name in solves.csv, and the optimum if it applies."""
    if sides := bridge_cut(graph, least):
        return "bridge", sides
    profile = cut_profile(graph, quick)
    return "elimination", profile.best(least) if profile else None


def _cost_step(costs: list[float]) -> float:
    """The least cost if all are modest multiples of it, as all cut costs then are. Otherwise 0."""
    step = min((cost for cost in costs if cost), default=1.0)
    multiples = (cost / step for cost in costs)
    whole = all(abs(each - round(each)) < COST_TOLERANCE and each <= 100 for each in multiples)
    return step if whole and step >= 0.1 else 0.0


def _anchor(problem: Bisection, graph: Graph) -> Bisection:
    """Anchor the best linked of the most central nodes: a poor choice slows a proof fivefold."""
    size = len(graph.weights)
    sample = range(0, size, max(1, size // _CENTRE_SAMPLE))
    distances = dijkstra(graph.adjacency, indices=sample, unweighted=True)
    central = distances.sum(axis=0).argsort(kind="stable")[: 1 + size // 200]
    anchor = central[graph.adjacency.sum(axis=1)[central].argmax()]
    return replace(problem, anchor=list(problem.weights)[anchor])


def _start_values(problem: Bisection, sides: Sides) -> dict[str, Any]:
    side_of = dict(zip(problem.weights, sides, strict=True))
    x = {node: int(side != side_of[str(problem.anchor)]) for node, side in side_of.items()}
    weight = sum(problem.weights[node] * x[node] for node in x)
    return {
        "x": x,
        "t1": {link: max(x[i] - x[j], 0) for link, (i, j) in problem.links.items()},
        "t2": {link: max(x[j] - x[i], 0) for link, (i, j) in problem.links.items()},
        "smaller": min(weight, problem.total_weight - weight),
    }


def _read(model: Any, problem: Bisection, outcome: Outcome) -> tuple[Sides, bool]:
    if not outcome.has_solution:
        remedy = (
            "Raise `solver.time_limit`, or cut large parts without proof: set `spectral_above`."
            if outcome.status is Status.NO_SOLUTION
            else "Your own model's constraints must leave a cut in every part, however small."
        )
        raise NoAnswerError(
            f"{outcome.solver} found no cut of a part with {len(problem.weights):,} nodes "
            f"({outcome.status}). {remedy}"
        )
    sides = [round(model.x[node].value) for node in problem.weights]
    return sides, outcome.status is Status.OPTIMAL
