"""Recursive bisection (Rajeswaran et al., protocol 1), one step at a time."""

from functools import cache, partial
from itertools import count
from random import Random

from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Situation
from leakopt.tasks.flow_campaign.cut_options import cut_options
from leakopt.tasks.flow_campaign.cuts.exact import ExactCuts
from leakopt.tasks.flow_campaign.cuts.graph import Sides
from leakopt.tasks.flow_campaign.cuts.heuristics import spectral_cut
from leakopt.tasks.flow_campaign.cuts.model import CutModel
from leakopt.tasks.flow_campaign.lookahead.plan import LARGEST_PART, plan_ahead
from leakopt.tasks.flow_campaign.settings import FlowCampaign
from leakopt.tasks.flow_campaign.steps import Measurement, make_step


class Planner:
    """Solves a step only when asked, and remembers it.

    `purpose` labels the solves of a plan that is not the run's own. `ties` breaks them at random.
    """

    def __init__(
        self,
        layout: BalanceGraph,
        job: Job[FlowCampaign],
        confirm_first: bool = False,
        purpose: str = "",
        ties: Random | None = None,
    ) -> None:
        self.layout = layout
        self.cuts = ExactCuts(job, confirm_first)
        self._job, self._ties = job, ties
        self._ahead: dict[Situation, Measurement | None] = {}
        self._connected: set[Situation] = set()  # so no free balance divides them
        # Steps are asked for in the order of plan.json, so these are their IDs.
        plan = purpose or ("goal plan" if job.settings.method == "lookahead" else "")
        self._labels = (f"{plan}, step {n}".removeprefix(", ") for n in count())
        # The paper's way, one cut at a time. For `lookahead` it is the goal plan, which it beats.
        self.bisect = cache(self._bisect)

    def step(self, situation: Situation) -> Measurement | None:
        """What to measure next. None when the leak is located, or nothing tells more."""
        if self._job.settings.method != "lookahead" or self._is_located(situation):
            return self.bisect(situation)
        if situation not in self._ahead:
            too_large = self.layout.count(situation.part.suspects) > LARGEST_PART
            if too_large or self._free_step(situation):
                return self.bisect(situation)
            progress = partial(self._job.progress, "Looking ahead")
            self._ahead |= plan_ahead(
                self.layout, situation, self.bisect, self._allows, self._job.settings, progress
            )
        return self._ahead[situation]

    def _is_located(self, situation: Situation) -> bool:
        return self.layout.count(situation.part.suspects) <= self._job.settings.resolution

    def _free_step(self, situation: Situation) -> Measurement | None:
        step = make_step(self.layout, situation, ())
        return step if len(step.children) > 1 else None

    def _bisect(self, situation: Situation) -> Measurement | None:
        label, settings = next(self._labels), self._job.settings
        if self._is_located(situation):
            return None
        if situation not in self._connected and (step := self._free_step(situation)):
            return step
        options = cut_options(self.layout, situation, settings.pipe_strategy)
        if options is None:
            return None
        if self._ties:
            options = options.shuffled(self._ties)
        sides: Sides
        if settings.method == "spectral":
            least = self.cuts.least_weight(options.graph)
            sides = spectral_cut(options.graph, least, by_sign=settings.spectral_split == "sign")
            proven = False
        else:
            sides, proven = self.cuts.cut(options, label)
        step = make_step(self.layout, situation, options.spots_between(sides), proven)
        self._connected.update(step.children)
        return step

    def _allows(self, situation: Situation, step: Measurement) -> bool:
        """Whether the user's model, given no size goal, allows a step of the look-ahead."""
        if not self._job.own_model:
            return True
        options = cut_options(self.layout, situation, "either_end")
        if options is None or (sides := options.sides_of(step.measure)) is None:
            return False
        return CutModel(self._job, options, 1, "look-ahead").accepts(sides)
