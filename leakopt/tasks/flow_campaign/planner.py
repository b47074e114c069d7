"""Recursive bisection (Rajeswaran et al., protocol 1), one step at a time."""

from collections.abc import Set
from functools import cache, partial

from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Part, Situation
from leakopt.tasks.flow_campaign.cut_options import CutOptions, cut_options
from leakopt.tasks.flow_campaign.cuts.exact import ExactCuts
from leakopt.tasks.flow_campaign.cuts.graph import Sides
from leakopt.tasks.flow_campaign.cuts.heuristics import spectral_cut
from leakopt.tasks.flow_campaign.lookahead.plan import LARGEST_PART, plan_ahead
from leakopt.tasks.flow_campaign.settings import LARGEST_EXACT, FlowCampaign
from leakopt.tasks.flow_campaign.steps import Measurement, make_step


class Planner:
    """Solves a step only when asked, and remembers it."""

    def __init__(
        self, layout: BalanceGraph, job: Job[FlowCampaign], confirm_first: bool = False
    ) -> None:
        self.layout = layout
        self._job = job
        self.cuts = ExactCuts(layout, job, confirm_first and job.settings.method != "lookahead")
        self._ahead: dict[Situation, Measurement | None] = {}
        # The paper's way, one cut at a time. For `lookahead` it is the goal plan, which it beats.
        self.bisect = cache(self._bisect)

    def next_step(
        self, part: Part, measured: Set[int], unreachable: Set[int] = frozenset()
    ) -> Measurement | None:
        """What to measure next. None when the leak is located, or nothing tells more."""
        return self.step(self.layout.situation(part, measured, unreachable))

    def step(self, situation: Situation) -> Measurement | None:
        if self._job.settings.method != "lookahead" or self._is_located(situation):
            return self.bisect(situation)
        if situation not in self._ahead:
            if (
                self._free_step(situation)
                or self.layout.count(situation.part.suspects) > LARGEST_PART
            ):
                return self.bisect(situation)
            progress = partial(self._job.progress, "Looking ahead")
            self._ahead |= plan_ahead(
                self.layout, situation, self.bisect, self._job.settings, progress
            )
        return self._ahead[situation]

    def _is_located(self, situation: Situation) -> bool:
        return self.layout.count(situation.part.suspects) <= self._job.settings.resolution

    def _free_step(self, situation: Situation) -> Measurement | None:
        step = make_step(self.layout, situation, ())
        return step if len(step.children) > 1 else None

    def _bisect(self, situation: Situation) -> Measurement | None:
        if self._is_located(situation):
            return None
        if step := self._free_step(situation):
            return step
        options = cut_options(self.layout, situation, self._job.settings.pipe_strategy)
        if options is None:
            return None
        sides, proven = self._cut(options)
        return make_step(self.layout, situation, options.spots_between(sides), proven)

    def _cut(self, options: CutOptions) -> tuple[Sides, bool]:
        graph, settings = options.graph, self._job.settings
        least = self.cuts.least_weight(graph)
        if settings.method == "spectral":
            return spectral_cut(graph, least, settings.spectral_split == "sign"), False
        if settings.spectral_above is None:
            return self.cuts.cut(options, quick=len(self._job.network.nodes) > LARGEST_EXACT)
        if len(graph.weights) > settings.spectral_above:
            return self.cuts.heuristic(graph)
        return self.cuts.cut(options)
