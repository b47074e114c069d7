"""One cut by the Pyomo model: its data, its start, its solves and its answer."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from scipy.sparse.csgraph import dijkstra

from leakopt.errors import NoAnswerError
from leakopt.problems.bisection import Bisection
from leakopt.solvers import Outcome, Status, set_start
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.cut_options import CutOptions
from leakopt.tasks.flow_campaign.cuts.graph import COST_TOLERANCE, Graph, Sides
from leakopt.tasks.flow_campaign.settings import BEST_FORMULATION, FlowCampaign

_TIME_LIMIT = 60.0  # s, for a solve that has a starting cut to fall back on
_CENTRE_SAMPLE = 500
_LARGEST_ROUTED_CHECK = 1000  # nodes; given the optimum, routing more costs more than it saves


def formulation_of(job: Job[FlowCampaign]) -> str:
    """The rivals assume the paper's symmetry and size goal, which an edit may have changed."""
    settings, rivals = job.settings, {"anchored", "multicommodity"}
    if settings.formulation:
        return settings.formulation
    if isinstance(settings.model, Mapping) and settings.model and settings.model.keys() <= rivals:
        return max(settings.model)
    meant = job.formulations.edited & rivals and not settings.model
    return BEST_FORMULATION if meant or not job.own_model else "paper"


class CutModel:
    """Equation 4 or 5 on `options`, with at least `least` of the weight on each side."""

    def __init__(self, job: Job[FlowCampaign], options: CutOptions, least: int, step: str) -> None:
        self._job, self._graph, self._step = job, options.graph, step
        self._problem = _problem(options, least, job.settings)
        self._paper = job.settings.equation
        self._name = self._paper if formulation_of(job) == "paper" else formulation_of(job)

    def best(self, start: Sides | None = None) -> tuple[Sides, bool]:
        """The best cut found, and whether it is proven. Only an unedited model takes a `start`."""
        graph, problem = self._graph, self._problem
        if start is not None and graph.lighter_weight(start) < problem.least:
            start = None
        sides, proven = self._solve(problem, start)
        if proven and not problem.epsilon and problem.least < problem.most:
            # No epsilon is safe with such costs, so a second solve breaks the ties.
            limit = graph.cut_cost(sides) * (1 + COST_TOLERANCE)
            tied = replace(problem, epsilon=1.0, cost_limit=limit)
            even, proven = self._solve(tied, sides if self._job.shortcuts else None, sides, False)
            sides = min(sides, even, key=lambda cut: graph.rank(cut, problem.least))
        if not graph.lighter_weight(sides):
            raise NoAnswerError("The model put every suspect on one side, so the search is stuck.")
        if self._job.own_model and self._job.settings.model is None and self._name != self._paper:
            self._name = self._paper  # an edit there may tell the sides apart, as no rival does
            return (sides, proven) if self.accepts(sides) else self.best()
        return sides, proven

    def confirm(self, sides: Sides) -> None:
        """Have the solver prove that no cut is cheaper than a shortcut's."""
        if not self._job.settings.formulation and len(sides) > _LARGEST_ROUTED_CHECK:
            self._name = "anchored"
        found, _ = self._solve(replace(self._problem, epsilon=0.0), sides, decides=False)
        if self._graph.cut_cost(found) < self._graph.cut_cost(sides) * (1 - 1e-6):
            raise NoAnswerError(
                f"{self._job.solver.name} found a cheaper first cut than the shortcut did, which "
                "is a fault in leakopt. Please report it, and meanwhile set `shortcuts: false`."
            )

    def accepts(self, sides: Sides) -> bool:
        """Whether the model allows this cut, with either side as x = 1."""
        model, nodes = self._build(self._problem), self._problem.weights
        weight = sum(w for w, side in zip(nodes.values(), sides, strict=True) if side)
        lighter = int(2 * weight <= self._problem.total_weight)
        for one in (lighter, 1 - lighter):
            x = {node: int(side == one) for node, side in zip(nodes, sides, strict=True)}
            if self._job.solver.accepts(model, {"x": x}, step=f"{self._step}, check"):
                return True
        return False

    def _build(self, problem: Bisection) -> Any:
        model = self._job.formulation(self._name)(problem)
        if not hasattr(model, "x"):
            raise NoAnswerError("The model has no variable `x`, from which the cut is read.")
        return model

    def _solve(
        self,
        problem: Bisection,
        start: Sides | None,
        known: Sides | None = None,
        decides: bool = True,
    ) -> tuple[Sides, bool]:
        """An unproven answer gives way to a better `start`, or to a cut `known` to be allowed."""
        model, solver, aids = self._build(problem), self._job.solver, dict[str, Any]()
        if start is not None:
            set_start(model, **_start_values(problem, start, hasattr(model, "smaller")))
            step = problem.epsilon / problem.total_weight or _cost_step(problem.costs.values())
            aids = {
                "warm_start": solver.backend.warm_start is not None,
                "time_limit": _TIME_LIMIT,
                "abs_gap": 0.9 * step or None,
                "profile": "prove_start",
            }
        outcome = solver.solve(model, step=self._step, decides=decides, **aids)
        proven = outcome.status is Status.OPTIMAL
        cuts = [] if proven or (known := known or start) is None else [known]
        if outcome.has_solution:
            cuts.insert(0, [round(model.x[node].value) for node in problem.weights])
        elif not cuts or outcome.status is not Status.NO_SOLUTION:
            raise _no_cut(outcome, problem)
        return min(cuts, key=lambda cut: self._graph.rank(cut, problem.least)), proven


class InfeasibleCutError(NoAnswerError):
    """The model is proven to allow no cut."""


def _no_cut(outcome: Outcome, problem: Bisection) -> NoAnswerError:
    remedy = (
        "Raise `solver.time_limit`, or cut large parts without proof: set `spectral_above`."
        if outcome.status is Status.NO_SOLUTION
        else "The constraints that you added must leave a cut in every part, however small. To "
        "keep the crew off a link, list it as `unmeasurable`."
    )
    kind = InfeasibleCutError if outcome.status is Status.INFEASIBLE else NoAnswerError
    return kind(
        f"{outcome.solver} found no cut of a part with {len(problem.weights):,} nodes, among them "
        f"'{problem.anchor}' ({outcome.status}). {remedy}"
    )


def _problem(options: CutOptions, least: int, settings: FlowCampaign) -> Bisection:
    layout, graph, names = options.layout, options.graph, dict[int, str]()
    for place, vertex in sorted(options.vertex_of.items()):
        names.setdefault(vertex, layout.places[place].name)
    links, costs = {}, {}
    for (u, v, cost), spots in zip(graph.edges, options.spots, strict=True):
        name = layout.spots[spots[0]].name
        links[name], costs[name] = (names[u], names[v]), cost
    weights = {names[vertex]: weight for vertex, weight in enumerate(graph.weights)}
    epsilon = _cost_step(costs.values()) if least < graph.most_even else 0.0
    rivals: dict[str, Any] = {"anchor": names[_centre(graph)], "equation": settings.equation}
    return Bisection(weights, links, costs, least, graph.most_even, epsilon, **rivals)


def _cost_step(costs: Collection[float]) -> float:
    """The least cost if all are modest multiples of it, as all cut costs then are. Otherwise 0."""
    step = min((cost for cost in costs if cost), default=1.0)
    multiples = (cost / step for cost in costs)
    whole = all(abs(each - round(each)) < COST_TOLERANCE and each <= 100 for each in multiples)
    return step if whole and step >= 0.1 else 0.0


def _centre(graph: Graph) -> int:
    """The best linked of the most central vertices: a poor anchor slows a proof fivefold."""
    size = len(graph.weights)
    sample = range(0, size, max(1, size // _CENTRE_SAMPLE))
    distances = dijkstra(graph.adjacency, indices=sample, unweighted=True)
    central = distances.sum(axis=0).argsort(kind="stable")[: 1 + size // 200]
    return int(central[graph.adjacency.sum(axis=1)[central].argmax()])


def _start_values(problem: Bisection, sides: Sides, anchored: bool) -> dict[str, Any]:
    x = dict(zip(problem.weights, sides, strict=True))
    weight = sum(problem.weights[node] * x[node] for node in x)
    if x[str(problem.anchor)] if anchored else weight > problem.most:
        x = {node: 1 - side for node, side in x.items()}
    return {
        "x": x,
        "t1": {link: max(x[i] - x[j], 0) for link, (i, j) in problem.links.items()},
        "t2": {link: max(x[j] - x[i], 0) for link, (i, j) in problem.links.items()},
        "smaller": min(weight, problem.total_weight - weight),
    }
