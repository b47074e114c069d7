"""Field mode: replay the log's balances, which takes no solving, and plan one step more."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from leakopt.campaign.field_mode import NextStage
from leakopt.campaign.orders import Orders
from leakopt.campaign.water_balance import Balance, Measured, measured
from leakopt.errors import some_of
from leakopt.hydraulics import Simulator
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Part
from leakopt.tasks.flow_campaign.field.balance_search import BalanceSearch, at_reading_time
from leakopt.tasks.flow_campaign.field.logbook import Key, Logbook, key_of
from leakopt.tasks.flow_campaign.planner import Planner
from leakopt.tasks.flow_campaign.settings import FlowCampaign
from leakopt.units import in_lps


class FieldCampaign(Logbook):
    def __init__(self, job: Job[FlowCampaign], layout: BalanceGraph, log: Path) -> None:
        super().__init__(job, layout)
        self._layout, self._log = layout, log
        self.contradictions: list[str] = []

    def next_stage(self) -> NextStage:
        job, log = self.job, self._log
        # A fixed meter may be broken.
        layout = replace(self._layout, known=self._layout.known - self.unreachable())
        self.contradictions = [f"{log}: {text}. Read it again." for text in self.conflicts.values()]
        spots = [layout.spots[i] for i in sorted(layout.known)]
        first = [("inflow", name) for name in self.sources]
        first += [key_of(spot) for spot in spots if spot.link in job.settings.meters]
        if missing := [key for key in first if not self.flow(key)]:
            line = f"First, read every source and fixed meter: {some_of([k[1] for k in missing])}."
            return self._asking([line], [layout.whole], missing)

        known = {i: self.flow(key_of(layout.spots[i])) or Measured(0.0) for i in layout.known}
        search = BalanceSearch(layout, job.settings, self._supplies(), known)
        for flows in self.flows_by_stage():
            search.learn(flows)
        lines = _balances(job, layout, search)
        doubted: list[Key] = []
        for part, balance in search.gains:
            keys = self._readings_around(part)
            self.contradictions.append(f"{log}: {self._gain(part, balance, keys)}")
            doubted += [key for key in keys if key not in self.confirmed]
        if doubted or self.conflicts:
            line = "Repeat the readings on the sheet before you dig further."
            return self._asking([*lines, line], [layout.whole], doubted)
        cut = search.next_spots(Planner(layout, job), self.unreachable())
        parts = [lead.part for lead in search.leads]
        if cut:
            links = ", ".join(dict.fromkeys(layout.spots[spot].link for spot in cut))
            lines += [f"Still suspected: {_named(layout, part)}." for part in parts]
            lines.append(f"Measure next, at the same time of day as before: {links}.")
        else:
            lines += _conclusion(job, layout, search)
        return self._asking(lines, parts, [key_of(layout.spots[i]) for i in cut])

    def _asking(self, lines: list[str], parts: Sequence[Part], asked: Sequence[Key]) -> NextStage:
        suspects = dict.fromkeys(name for part in parts for name in self._layout.suspect_ids(part))
        rows = self.rows(dict.fromkeys([*self.conflicts, *asked]))
        return NextStage(list(suspects), [*self.corrections, *lines], Orders(rows))

    def _supplies(self) -> dict[int, Measured]:
        """A junction's use is its meter's reading in the log, or else the model's."""
        network, settings = self.job.network, self.job.settings
        uses = {name: self.flow(("demand", name)) for name in network.junctions}
        if unmetered := [name for name, use in uses.items() if use is None]:
            with Simulator(network) as simulator:
                state = simulator.snapshot(at_reading_time(simulator, settings))
            modelled = state.demand + state.background
            for name in unmetered:
                uses[name] = measured(modelled[state.node_index[name]], settings.noise.demand)
        given = {name: use.signed(-1) for name, use in uses.items() if use}
        given |= {name: flow for name in self.sources if (flow := self.flow(("inflow", name)))}
        return {i: given[place.id] for i, place in enumerate(self._layout.places) if not place.half}

    def _readings_around(self, part: Part) -> list[Key]:
        layout = self._layout
        keys = [key_of(layout.spots[spot]) for spot, _ in layout.boundary(part)]
        keys += [("inflow", layout.places[i].id) for i in part.places if not layout.places[i].half]
        return [key for key in keys if self.flow(key)]

    def _gain(self, part: Part, balance: Balance, keys: list[Key]) -> str:
        lines = ", ".join(f"line {self.latest[key].line} ({key[1]})" for key in keys)
        return (
            f"{_named(self._layout, part)} would gain {in_lps(-balance.loss)}, which no leak "
            f"explains. These readings contradict each other or the demands: {lines}. Check each "
            "one's direction and unit, and that `time` and `noise` are right."
        )


def _balances(job: Job[FlowCampaign], layout: BalanceGraph, search: BalanceSearch) -> list[str]:
    lines = [f"The network loses {_loss(search.whole)}."]
    if not (job.settings.noise.meter or job.settings.noise.demand):
        lines.append("Readings and demands count as exact. State their errors under `noise`.")
    if len(search.last_balances) > 1:
        suspected = {lead.part: lead.balance.loses for lead in search.leads}
        verdicts = {True: "leaks", False: "too close to call", None: "cleared"}
        lines += [
            f"Last balance: a loss of {_loss(balance)} at {_named(layout, part)}: "
            f"{'impossible' if balance.gains else verdicts[suspected.get(part)]}."
            for part, balance in search.last_balances
        ]
    return lines


def _conclusion(job: Job[FlowCampaign], layout: BalanceGraph, search: BalanceSearch) -> list[str]:
    if not search.leads:
        if search.whole.loses:
            return [
                "Every suspect is cleared, yet the network loses water. The loss is spread thinly, "
                "or lies at a node while `leaks_at` is pipes, or is an error beyond `noise`."
            ]
        if search.gains:
            return ["No balance shows a loss, but a leak could hide behind the water gained."]
        return ["No balance shows a loss beyond its margin: there is no leak to seek."]
    lines = []
    for lead in search.leads:
        names = ", ".join(layout.suspect_ids(lead.part))
        verb = "is" if lead.balance.loses else "may be"
        lines.append(f"A leak of {_loss(lead.balance)} {verb} at: {names}.")
        if layout.count(lead.part.suspects) > job.settings.resolution:
            lines.append("No link that can be reached tells these apart.")
    return lines


def _named(layout: BalanceGraph, part: Part) -> str:
    names = layout.suspect_ids(part)
    kind = "pipe" if layout.places[part.suspects[0]].half else "node"
    return f"{kind} {names[0]}" if len(names) == 1 else f"{len(names)} {kind}s ({some_of(names)})"


def _loss(balance: Balance) -> str:
    return f"{in_lps(balance.loss)} (margin {in_lps(balance.margin)})"
