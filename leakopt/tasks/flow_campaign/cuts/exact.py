"""Cuts by equation 4 or 5: from the Pyomo model, or from a shortcut with the same optimum."""

import time
from collections import Counter

from leakopt.solvers import Outcome, Status
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.cut_options import CutOptions
from leakopt.tasks.flow_campaign.cuts.bridges import bridge_cut
from leakopt.tasks.flow_campaign.cuts.graph import Graph, Sides
from leakopt.tasks.flow_campaign.cuts.heuristics import starting_cut
from leakopt.tasks.flow_campaign.cuts.model import CutModel
from leakopt.tasks.flow_campaign.cuts.treewidth import cut_profile
from leakopt.tasks.flow_campaign.settings import LARGEST_EXACT, FlowCampaign


class ExactCuts:
    """With `confirm_first`, the solver proves the first cut's cost even if a shortcut has.

    `made` counts the cuts by `solver`, `shortcut` and `heuristic`, and each `start` drawn.
    """

    def __init__(self, job: Job[FlowCampaign], confirm_first: bool = False) -> None:
        self._job, self._confirm = job, confirm_first
        self.made = Counter[str]()

    def cut(self, options: CutOptions, step: str) -> tuple[Sides, bool]:
        """The sides of the best cut found, and whether it is proven the best."""
        graph, job, above = options.graph, self._job, self._job.settings.spectral_above
        least, confirm, self._confirm = self.least_weight(graph), self._confirm, False
        if above is not None and len(graph.weights) > above:
            self._confirm = confirm
            return self._heuristic(options, least, step)
        if not job.shortcuts:
            return self.solve(options, least, step)
        quick = above is None and len(job.network.nodes) > LARGEST_EXACT
        began = time.perf_counter()
        shortcut, sides = _shortcut(graph, least, quick)
        if sides is None:
            return (self._heuristic if quick else self.solve)(options, least, step)
        seconds = time.perf_counter() - began
        if confirm and not quick:
            CutModel(self._job, options, least, step).confirm(sides)
        self.record(shortcut, graph.cut_cost(sides), seconds, step)
        return sides, True

    def solve(self, options: CutOptions, least: int, step: str) -> tuple[Sides, bool]:
        start = None
        if self._job.shortcuts:
            start = starting_cut(options.graph, least, self._job.settings.seed)
        self.made.update(solver=1, start=int(start is not None))
        return CutModel(self._job, options, least, step).best(start)

    def least_weight(self, graph: Graph) -> int:
        settings = self._job.settings
        return graph.least_weight(settings.gamma if settings.equation == "goal" else 0.0)

    def record(self, shortcut: str, cost: float, seconds: float, step: str) -> None:
        model = self._job.settings.equation
        outcome = Outcome(model, shortcut, Status.OPTIMAL, cost, cost, seconds, step=step)
        self._job.solver.record(outcome)
        self.made["shortcut"] += 1

    def _heuristic(self, options: CutOptions, least: int, step: str) -> tuple[Sides, bool]:
        sides = starting_cut(options.graph, least, self._job.settings.seed)
        self.made["start"] += 1
        if self._job.own_model and not CutModel(self._job, options, least, step).accepts(sides):
            return self.solve(options, least, step)
        self.made["heuristic"] += 1
        return sides, False


def _shortcut(graph: Graph, least: int, quick: bool) -> tuple[str, Sides | None]:
    """Its name in solves.csv, and the optimum if it applies."""
    if sides := bridge_cut(graph, least):
        return "bridge", sides
    profile = cut_profile(graph, quick)
    return "elimination", profile.best(least) if profile else None
