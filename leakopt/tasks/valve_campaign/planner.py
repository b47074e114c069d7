"""One campaign's method, asked for one stage at a time."""

import random
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import islice

from leakopt.tables.table import read_table
from leakopt.tasks.base import Job
from leakopt.tasks.valve_campaign.closure_hydraulics import ClosureHydraulics
from leakopt.tasks.valve_campaign.cuts.best_cut import Choice, CutSearch, start_search
from leakopt.tasks.valve_campaign.cuts.candidates import (
    CandidateCuts,
    block_candidates,
    karger_candidates,
)
from leakopt.tasks.valve_campaign.cuts.information import informative_cuts, price
from leakopt.tasks.valve_campaign.cuts.lookahead import Lookahead
from leakopt.tasks.valve_campaign.cuts.ranking import shuffled_ties
from leakopt.tasks.valve_campaign.cuts.safe_start import SafeStarts
from leakopt.tasks.valve_campaign.cuts.simulation_loop import SimulationLoop
from leakopt.tasks.valve_campaign.district import Cut, Pipes, Position
from leakopt.tasks.valve_campaign.safety import Safety
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings

_WORTH_PRESSURE_ROWS = 0.05  # the least share of the district that a stuck stage must suspect


class Planner:
    def __init__(self, job: Job[ValveCampaignSettings], hydraulics: ClosureHydraulics) -> None:
        self.job = job
        self.settings = job.settings
        self.hydraulics = hydraulics
        self.district = hydraulics.district
        self.safety = Safety(hydraulics, job.settings)
        self.ties: random.Random | None = None  # breaks ties between equally good cuts, if set

    @cached_property
    def every_pipe(self) -> Pipes:
        """Step 1: the first suspects are the segments that water reaches, or those listed."""
        district = self.district
        segments = district.segments_of(self.hydraulics.fed_pipes)
        if self.settings.suspects:
            table = read_table(self.settings.suspects, [("pipe", "link")], spare=["probability"])
            listed = table.ids("pipe", district.pipes_in(district.pipes), "pipe")
            segments &= district.segments_of(listed)
        return frozenset(district.pipes_in(segments))

    @cached_property
    def candidate_cuts(self) -> CandidateCuts:
        candidates = karger_candidates if self.settings.method == "karger" else block_candidates
        return candidates(self.district, self.settings.samples, self.settings.seed)

    @cached_property
    def starts(self) -> SafeStarts:
        return SafeStarts(self.safety)

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self.candidate_cuts, self.safety, self.settings.effort)

    def first_position(self) -> Position:
        suspects = self.district.segments_of(self.every_pipe)
        return Position(suspects, leak_flow=self.settings.leak_flow)

    def choose(self, position: Position, step: str = "stage") -> Choice:
        """The next stage from `position`. `step` labels its rows in solves.csv."""
        if len(position.suspects) < 2:
            return Choice(None, "optimal")
        if sum(bool(part & position.suspects) for part in self.district.parts()) > 1:
            return Choice(frozenset(), "optimal")  # unconnected networks need no valve shut
        search = replace(start_search(self.safety, position), ties=self.ties)
        if self.settings.method == "karger":
            ranked = shuffled_ties(self.candidate_cuts.ranked(search.problem), self.ties)
            cuts = (item.cut for item in ranked if item.cut)
            closed = next(filter(self._allowed(search, step), filter(search.accepts, cuts)), None)
            return search.choice(closed, "karger", heuristic=True)
        if self.settings.method == "lookahead":
            return self._look_ahead(search, step)
        return self.best_cut(search, step, always_solve=not position.closed)

    def _look_ahead(self, search: CutSearch, step: str) -> Choice:
        allowed, cuts = self._allowed(search, step), informative_cuts(search, self.starts)
        tried = islice(cuts, self.settings.max_rejections)
        closed = next(filter(allowed, filter(search.accepts, tried)), None)
        if closed and closed == cuts[0]:
            return search.choice(closed, "lookahead", heuristic=True)
        greedy = self.best_cut(replace(search, rejected={}), step, always_solve=False)
        if not cuts and greedy.closed:
            return self._lookahead.improve(search, greedy.closed, allowed)
        if usable := [cut for cut in (closed, greedy.closed) if cut]:
            best = min(usable, key=lambda cut: price(search, cut))
            return search.choice(best, "lookahead", heuristic=True)
        return greedy

    def best_cut(self, search: CutSearch, step: str, *, always_solve: bool) -> Choice:
        """The safe cut that minimises equation 1, or the best found within the work limits.

        Unless `always_solve`, a large mesh whose cut is at hand is not put to the solver.
        """
        loop = SimulationLoop(search, self.job, step)
        start, found_by, ask = None, "", True
        if self.job.shortcuts:
            start, found_by = self.starts.by_ranking(search), "enumeration"
            if not search.proves(start):
                found_by = "search"
                if search.rejected or start is None:
                    start = next(iter(self.starts.by_search(search, start)), None)
            if search.proves(start):
                ask = bool(start) and (always_solve or not self.starts.meshes(search.problem))
            elif not always_solve:
                spent = len(search.rejected) >= self.settings.max_rejections
                ask = not spent and (start is None or loop.effort == 1)
        if ask and (closed := loop.exactly(start)) != start:
            return search.choice(closed, "solver")
        if start or search.proves(None):
            return search.choice(start, found_by)
        share = sum(search.problem.suspect_length.values()) / self.district.total_length
        worth_it = not self.job.shortcuts or share >= _WORTH_PRESSURE_ROWS
        if worth_it and self.safety.limits_pressure and (closed := loop.with_pressure_rows()):
            return search.choice(closed, "solver with pressure rows")
        if worth_it and not self.safety.limits_pressure and (closed := loop.any_safe_cut()):
            return search.choice(closed, "solver")
        if self.settings.shortcuts and self.job.own_model:
            found = self.starts.by_search(search, None)
            if closed := self._first_usable(search, step, found):
                return search.choice(closed, "search")
        return search.choice(self._first_usable(search, step, search.cuts_at_hand()), "other stage")

    def reconsider(self, position: Position, choice: Choice, step: str) -> Choice:
        """Try the cuts that have proved safe since a stage gave up with `choice`."""
        search = start_search(self.safety, position)
        closed = self._first_usable(search, step, search.cuts_at_hand())
        revived = replace(search.choice(closed, "other stage"), rejected=choice.rejected)
        return revived if closed else choice

    def _first_usable(self, search: CutSearch, step: str, cuts: Iterable[Cut]) -> Cut | None:
        safe = (cut for cut in cuts if not self.safety.faults(cut, search.position))
        tried = islice(safe, self.settings.max_rejections)
        return next(filter(self._allowed(search, step), tried), None)

    def _allowed(self, search: CutSearch, step: str) -> Callable[[Cut], bool]:
        """The model's verdict on a cut that it did not propose. The shortcuts know the built-in."""
        if self.job.shortcuts:
            return lambda _: True
        return SimulationLoop(search, self.job, f"{step}, check").allows


def why_it_stops(position: Position, choice: Choice) -> str:
    """Why no stage follows, when `choice` has no cut."""
    if len(position.suspects) < 2:
        return "no valve divides these pipes"
    reasons = [fault.reason for fault in choice.faults]
    if choice.status == "optimal":
        return "no safe cut remains: " + ("; ".join(reasons) or "each breaks a rule of the model")
    found = f"no safe cut was found, after {choice.rejected} rejected, though one may exist"
    return ": ".join([found, "; ".join(reasons)]) if reasons else found
