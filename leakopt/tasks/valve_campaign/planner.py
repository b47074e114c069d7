"""One campaign's method, asked for one stage at a time."""

from collections.abc import Callable
from functools import cached_property

from leakopt.tasks.base import Job
from leakopt.tasks.valve_campaign.closure_hydraulics import ClosureHydraulics
from leakopt.tasks.valve_campaign.cuts.best_cut import (
    Choice,
    best_by_model,
    best_candidate,
    good_cut,
    start_search,
)
from leakopt.tasks.valve_campaign.cuts.candidates import (
    CandidateCuts,
    block_candidates,
    karger_candidates,
)
from leakopt.tasks.valve_campaign.cuts.lookahead import Lookahead
from leakopt.tasks.valve_campaign.district import Cut, Part, Position
from leakopt.tasks.valve_campaign.field.balance import Ledger, Pipes, Subregion
from leakopt.tasks.valve_campaign.safety import Safety
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings


class Planner:
    def __init__(self, job: Job[ValveCampaignSettings], hydraulics: ClosureHydraulics) -> None:
        self.job = job
        self.settings = job.settings
        self.hydraulics = hydraulics
        self.district = hydraulics.district
        self.safety = Safety(hydraulics, job.settings.critical_users, job.settings.min_pressure)

    @cached_property
    def every_pipe(self) -> Pipes:
        """Step 1: the first suspects are the segments that water reaches."""
        return frozenset(
            self.district.pipes_in(self.district.segments_of(self.hydraulics.fed_pipes))
        )

    @cached_property
    def candidate_cuts(self) -> CandidateCuts:
        method, samples, seed = self.settings.method, self.settings.samples, self.settings.seed
        if method == "karger":
            return karger_candidates(self.district, samples, seed)
        return block_candidates(self.district, samples if method == "lookahead" else 0, seed)

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self.candidate_cuts, self.safety, self.settings.effort)

    def first_position(self) -> Position:
        suspects = self.district.segments_of(self.every_pipe)
        return Position(suspects, leak_flow=self.settings.leak_flow)

    def choose(self, position: Position) -> Choice:
        if len(position.suspects) < 2:
            return Choice(None, "optimal")
        if sum(bool(part & position.suspects) for part in self.district.parts()) > 1:
            return Choice(frozenset(), "optimal")  # unconnected networks need no valve shut
        search = start_search(self.settings, self.safety, position)
        if self.settings.method == "karger":
            return best_candidate(search, self.candidate_cuts)
        looks_ahead = self.settings.method == "lookahead"
        start = None
        if self.job.shortcuts:
            start = good_cut(search, self.candidate_cuts, self.settings)
            if start is None and not self.candidate_cuts.large_blocks:
                return search.choice(None, "optimal")  # every cut has been tried
        if looks_ahead and start:
            return self._lookahead.improve(search, start)
        choice = best_by_model(search, self.job, start)
        return (
            self._lookahead.improve(search, choice.closed)
            if looks_ahead and choice.closed
            else choice
        )

    def readable_parts(self, closed: Cut, watched: Pipes) -> list[Part]:
        """The subregions whose meters would see a leak on any of their `watched` pipes."""
        dry = self.hydraulics.effect(closed).dry_segments & self.district.segments_of(watched)
        parts = self.district.parts(closed)
        return [part for part in parts if part & self.district.sources and not part & dry]

    def subregions(
        self, closed: Cut, ledger: Ledger, loss_of: Callable[[Part], float]
    ) -> list[Subregion]:
        readable = self.readable_parts(closed, ledger.suspects | ledger.parked)
        return [
            Subregion(
                self.name_of(part),
                frozenset(self.district.pipes_in(part)),
                loss_of(part) if part in readable else None,
            )
            for part in self.district.parts(closed)
        ]

    def name_of(self, part: Part) -> str:
        sources = self.district.sources_in(part)
        return f"the part fed by {', '.join(sources)}" if sources else "the part without supply"


def why_it_stops(position: Position, choice: Choice) -> str:
    """Why no stage follows, when `choice` has no cut."""
    if len(position.suspects) < 2:
        return "no valve divides these pipes"
    reasons = [fault.reason for fault in choice.faults]
    if choice.status == "optimal":
        return "no safe cut remains: " + ("; ".join(reasons) or "each breaks a rule of the model")
    found = f"no safe cut was found, after {choice.rejected} rejected, though one may exist"
    return ": ".join([found, "; ".join(reasons)]) if reasons else found
