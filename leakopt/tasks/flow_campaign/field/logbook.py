"""What a flow campaign's log says now: the latest value of each reading, and what is in doubt."""

from collections.abc import Iterable

from leakopt.campaign.field_log import SHEET_UNIT, Action, Entry, LoggedStage, Row
from leakopt.campaign.orders import INFLOW_NOTE, MEASURE_AT
from leakopt.campaign.water_balance import Measured, measured, water_balance
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Spot
from leakopt.tasks.flow_campaign.settings import FlowCampaign

Key = tuple[str, str]  # action and ID
_UNREACHABLE = "unreachable"


def key_of(spot: Spot) -> Key:
    return MEASURE_AT[spot.at], spot.link


class Logbook:
    """A later stage corrects an earlier one. Two values within a stage settle nothing."""

    def __init__(self, job: Job[FlowCampaign], layout: BalanceGraph) -> None:
        self.job = job
        self.spot_of = {key_of(spot): index for index, spot in enumerate(layout.spots)}
        self.sources = [node.id for node in job.network.nodes.values() if node.kind != "junction"]
        self.stages: list[LoggedStage] = []
        self.latest: dict[Key, Entry] = {}
        self.conflicts: dict[Key, str] = {}
        self.confirmed: set[Key] = set()
        self.corrections: list[str] = []
        self.actions = {
            "inflow": Action("reservoir or tank", self.sources, reads_flow=True),
            "demand": Action("junction", set(job.network.junctions), reads_flow=True),
        }
        for verb in dict.fromkeys(verb for verb, _ in self.spot_of):
            links = {link for action, link in self.spot_of if action == verb}
            kind = "link" if verb == "measure" else "pipe"
            self.actions[verb] = Action(kind, links, (_UNREACHABLE,), reads_flow=True)

    def replay(self, stage: LoggedStage) -> None:
        self.stages.append(stage)
        for entry in stage.entries:
            if entry.value is not None:
                self._take(entry)
        for key, conflict in stage.conflicts.items():
            self.conflicts[key] = conflict
            del self.latest[key]

    def flow(self, key: Key) -> Measured | None:
        entry = self.latest.get(key)
        if entry is None or not isinstance(entry.value, float):
            return None
        return measured(entry.value, self.job.settings.noise.meter)

    def flows_by_stage(self) -> list[dict[int, Measured]]:
        """Each spot's latest reading, at every stage in which the spot was read."""
        keys = [[(e.action, e.id) for e in s.filled(*MEASURE_AT.values())] for s in self.stages]
        return [{self.spot_of[k]: flow for k in each if (flow := self.flow(k))} for each in keys]

    def unreachable(self) -> frozenset[int]:
        lost = (key for key, entry in self.latest.items() if entry.value == _UNREACHABLE)
        return frozenset(self.spot_of[key] for key in lost)

    def rows(self, keys: Iterable[Key]) -> list[Row]:
        """The sheet's rows for these readings."""
        return [(action, name, SHEET_UNIT, self._note(action, name)) for action, name in keys]

    def _note(self, action: str, name: str) -> str:
        if action == "inflow":
            return INFLOW_NOTE
        if action == "demand":
            return "metered use"
        link = self.job.network.links[name]
        beside = {"measure_start": link.start, "measure_end": link.end}.get(action)
        place = f"beside node {beside}; " if beside else "halfway along; "
        return (
            f"{place if self.job.settings.leaks_at == 'pipes' else ''}positive from node "
            f"{link.start} to node {link.end}; or write {_UNREACHABLE}"
        )

    def _take(self, entry: Entry) -> None:
        key = entry.action, entry.id
        before, earlier = self.flow(key), self.latest.get(key)
        if before and entry.value == _UNREACHABLE:
            self.confirmed.add(key)  # it cannot be read again, so the old reading has to do
            return
        self.latest[key] = entry
        self.conflicts.pop(key, None)
        if earlier and before and (now := self.flow(key)):
            settings = self.job.settings
            change = water_balance([now, before.signed(-1)], settings.tolerance, settings.threshold)
            if abs(change.loss) <= change.margin:
                self.confirmed.add(key)
            else:
                self.confirmed.discard(key)
                self.corrections.append(
                    f"Lines {earlier.line} and {entry.line} contradict each other on the "
                    f"{entry.action} of '{entry.id}'. The later stage counts."
                )
