"""Replay a log. Its valves and readings alone decide what is suspected: nothing is solved."""

from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from leakopt.campaign.field_log import Action, LoggedStage
from leakopt.campaign.water_balance import Balance, measured, summed, water_balance
from leakopt.errors import InputError
from leakopt.hydraulics import Conditions
from leakopt.tasks.valve_campaign.district import Cut, District, Part, Pipes
from leakopt.tasks.valve_campaign.field.balance import (
    Ledger,
    Share,
    contradictions,
    differ,
    share_out,
    subregions,
    update,
)
from leakopt.tasks.valve_campaign.planner import Planner
from leakopt.units import in_lps

READINGS = ("inflow", "demand")


class FieldState:
    def __init__(self, planner: Planner, log: Path) -> None:
        self.planner = planner
        self.log = log
        self.tolerance = planner.settings.tolerance
        self.every_pipe = planner.every_pipe
        self.closed: Cut = frozenset()
        self.ledger: Ledger | None = None  # None until the whole district has been balanced
        self.repaired: set[str] = set()  # since that balance
        self.stalled = False  # the last stage found no subregion above the tolerance
        self.shares: list[Share] = []  # of the last stage that counted
        self.set_aside: list[str] = []  # why later stages did not count
        self.contradictions: list[str] = []
        self.contradicting_stages = 0  # in a row
        self.stuck: list[str] = []
        self.actions = _actions(planner.district)

    @property
    def needs_whole_balance(self) -> bool:
        return self.ledger is None or bool(self.repaired) or self.contradicting_stages > 1

    @property
    def is_partly_shut_off(self) -> bool:
        """Whether a valve that stuck shut has left pipes without water."""
        return bool(self.planner.hydraulics.effect(frozenset()).dry_segments)

    @property
    def watched(self) -> Pipes:
        """The pipes whose leaks the next readings must be able to see."""
        if self.ledger is None or self.needs_whole_balance:
            return self.every_pipe
        return self.ledger.suspects | self.ledger.parked

    def replay(self, stage: LoggedStage) -> None:
        as_asked = self._operate(stage)
        self.repaired |= {entry.id for entry in stage.filled("repair")}
        if stage.conflicts:
            self._contradict(stage, list(stage.conflicts.values()))
        elif not stage.filled(*READINGS):
            return
        elif blank := stage.blank("close", "open", "repair"):
            raise InputError(
                f"stage {stage.number} has readings, but no outcome of `{blank[0].action}`",
                file=self.log,
                line=blank[0].line,
                remedy="Write done or stuck, or remove the row if it was not tried.",
            )
        elif not as_asked:
            self._skip(stage, "a valve stuck, so its subregions were not those on the sheet")
        elif self.closed and self.needs_whole_balance:
            self._skip(stage, "the district must first be balanced with every valve open")
        elif missing := self._missing_readings(stage):
            self._skip(stage, f"it lacks {', '.join(missing)}")
        elif self.closed or self.is_partly_shut_off:
            self._balance_subregions(stage)
        else:
            self._balance_district(stage)

    def _operate(self, stage: LoggedStage) -> bool:
        """Apply the stage's valve rows, and say whether they all went as asked."""
        as_asked = True
        for entry in stage.filled("close", "open"):
            district, shut = self.planner.district, entry.id in self.closed
            if entry.id not in district.valves:
                if entry.value == "done":
                    raise InputError(
                        f"valve '{entry.id}' is operated, but is inoperable or was logged as stuck",
                        file=self.log,
                        line=entry.line,
                        remedy="If it turns, take it out of the inoperable valves, or remove the "
                        "row that says stuck.",
                    )
                as_asked = False
            elif entry.value == "stuck":
                hydraulics = self.planner.hydraulics.on(district.with_stuck(entry.id, shut))
                self.planner = Planner(self.planner.job, hydraulics)
                self.stuck.append(f"{entry.id} ({'shut' if shut else 'open'})")
                as_asked = False
            self.closed -= {entry.id}
            if (entry.action, entry.value) == ("close", "done"):
                self.closed |= {entry.id}
        return as_asked

    def _missing_readings(self, stage: LoggedStage) -> list[str]:
        district = self.planner.district
        inflows = {entry.id for entry in stage.filled("inflow")}
        used, unread = (
            {district.segments.of_node[entry.id] for entry in entries}
            for entries in (stage.filled("demand"), stage.blank("demand"))
        )
        missing = []
        for part in self.planner.hydraulics.readable_parts(self.closed, self.watched):
            missing += [f"the inflow of {s}" for s in district.sources_in(part) if s not in inflows]
            if not part & used or part & unread:
                missing.append(f"the demand of {district.name_of(part)}")
        return missing

    @cached_property
    def _modelled_use(self) -> np.ndarray:
        hydraulics = self.planner.hydraulics
        return hydraulics.simulator.snapshot(Conditions(time=hydraulics.times[0])).demand

    def _loss(self, stage: LoggedStage, part: Part) -> Balance:
        keys, of_node = self.planner.settings, self.planner.district.segments.of_node
        inflows, uses = (
            [float(entry.value or 0) for entry in stage.filled(action) if of_node[entry.id] in part]
            for action in READINGS
        )
        # A part's use is read as one sum, in which its junctions' errors partly cancel.
        inside = [of_node[node] in part for node in self.planner.district.network.nodes]
        modelled = np.abs(self._modelled_use[inside])
        share = float(np.linalg.norm(modelled) / modelled.sum()) if modelled.any() else 1.0
        terms = [measured(flow, keys.noise.meter) for flow in inflows]
        terms.append(measured(-sum(uses), share * keys.noise.demand))
        return water_balance(terms, 0.0, keys.threshold)

    def _balance_district(self, stage: LoggedStage) -> None:
        total = summed([self._loss(stage, part) for part in self.planner.district.parts()])
        if total.allowing(self.tolerance).gains:
            self._contradict(stage, [f"the district uses {in_lps(-total.loss)} more than flows in"])
            return
        before, ledger = self.ledger, Ledger(total, self.every_pipe, total.loss)
        changed = []
        if before and self.repaired:
            if self.repaired <= before.suspects:
                ledger = before.after_repair(total, self.every_pipe, self.tolerance)
        elif before and differ(total, before.total, self.tolerance):
            changed.append(
                f"{stage.name}: the district loses {in_lps(total.loss)}, against "
                f"{in_lps(before.total.loss)} before, with no repair logged. Every pipe is "
                "suspected again"
            )
        elif before and before.suspects and self.contradicting_stages < 2:
            ledger = replace(before, total=total)
        self.stalled &= before is not None and ledger.suspects == before.suspects
        self.ledger, self.repaired, self.contradicting_stages = ledger, set(), 0
        self._balance_subregions(stage)  # tells unconnected networks apart
        self.contradictions += changed

    def _balance_subregions(self, stage: LoggedStage) -> None:
        if self.ledger is None or self.needs_whole_balance:
            self._skip(stage, "a valve that is stuck shut hides part of the district")
            return
        meters = partial(self._loss, stage)
        regions = subregions(self.planner.hydraulics, self.closed, self.ledger, meters)
        shares = share_out(self.ledger, regions)
        if found := contradictions(self.ledger, shares, self.tolerance):
            self._contradict(stage, found)
            return
        after = update(self.ledger, shares, self.tolerance)
        if sum(bool(share.suspects) for share in shares) > 1:
            self.stalled = after.suspects == self.ledger.suspects
        self.ledger, self.shares = after, shares
        self.set_aside, self.contradictions, self.contradicting_stages = [], [], 0

    def _skip(self, stage: LoggedStage, reason: str) -> None:
        self.set_aside.append(f"The readings of {stage.name} are not used: {reason}.")

    def _contradict(self, stage: LoggedStage, found: list[str]) -> None:
        self.contradictions += [f"{stage.name}: {text}" for text in found]
        self.contradicting_stages += 1
        self._skip(stage, "they cannot all be true. Check the meters, or state their `noise`")


def _actions(district: District) -> dict[str, Action]:
    """Inoperable valves count too: one that stuck may have been added to them since."""
    by_place = {f"{v.link}@{v.node}": v.id for v in district.all_valves if v.node}
    valve = Action(
        "valve", [v.id for v in district.all_valves], ("done", "stuck"), aliases=by_place
    )
    return {
        "close": valve,
        "open": valve,
        "inflow": Action("reservoir or tank", district.source_nodes, reads_flow=True),
        "demand": Action("node", district.network.nodes, reads_flow=True, adds_up=True),
        "repair": Action("pipe", district.pipes_in(district.pipes), ("done",)),
    }
