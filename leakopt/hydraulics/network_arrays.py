"""What never changes about a network, as arrays. Positions count from 0, EPANET's from 1."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from leakopt.hydraulics.conditions import Flags, Floats, Positions
from leakopt.network import Network
from leakopt.network.epanet.codes import (
    SET_CLOSED,
    SET_OPEN,
    Count,
    LinkType,
    LinkValue,
    NodeValue,
    Option,
    Time,
)
from leakopt.network.epanet.toolkit import Project
from leakopt.tables import require_ids

NO_SETTING = -1e10  # of a rule's action that sets a status
_PRESSURE_DRIVEN = 1


class Control(NamedTuple):
    number: int
    link: int
    setting: float
    by_pressure: bool
    enabled: bool


class RuleAction(NamedTuple):
    branch: str  # "then" or "else"
    rule: int
    number: int
    link: int
    setting: float


class NetworkArrays:
    """A link's *command* is SET_OPEN, SET_CLOSED, or a speed or setting in the file's units."""

    def __init__(self, network: Network, project: Project) -> None:
        self.network = network
        self.units = network.units
        self.node_index = {node: i for i, node in enumerate(network.nodes)}
        self.link_index = {link: k for k, link in enumerate(network.links)}
        self.junction_count = len(network.junctions)
        self.junction_index = {node: i for i, node in enumerate(network.junctions)}
        self.elevation = np.array([node.elevation for node in network.nodes.values()])
        self.hydraulic_step = project.time(Time.HYDSTEP)
        self.report_step = project.time(Time.REPORTSTEP)
        self.pattern_step = project.time(Time.PATTERNSTEP)
        self.pattern_start = project.time(Time.PATTERNSTART)
        self._read_links(project)
        self._read_tanks(project)
        self._read_demands(project)
        self._read_controls(project)

    def nodes_at(self, ids: Collection[str]) -> Positions:
        return _positions(ids, self.node_index, "node")

    def junctions_at(self, ids: Collection[str]) -> Positions:
        return _positions(ids, self.junction_index, "junction")

    def tanks_at(self, ids: Collection[str]) -> Positions:
        """Positions among the tanks."""
        return _positions(ids, self.tank_index, "tank")

    def links_at(self, ids: Collection[str]) -> Positions:
        return _positions(ids, self.link_index, "link")

    def net_inflow(self, flow: Floats) -> Floats:
        """Per node, what its links bring less what they take."""
        count = len(self.elevation)
        return np.bincount(self.end, flow, count) - np.bincount(self.start, flow, count).astype(
            float
        )

    def pattern_mean(self, pattern: Floats, time: float, interval: float) -> float:
        def integral(until: float) -> float:
            periods, share = divmod((until + self.pattern_start) / self.pattern_step, 1.0)
            cycles, period = divmod(int(periods), len(pattern))
            return float(cycles * pattern.sum() + pattern[:period].sum() + share * pattern[period])

        return (integral(time + interval) - integral(time)) * self.pattern_step / interval

    def _read_links(self, project: Project) -> None:
        links = self.network.links.values()
        self.start = self.nodes_at([link.start for link in links])
        self.end = self.nodes_at([link.end for link in links])
        self.link_type = np.array(
            [project.get("getlinktype", k + 1, out="i") for k in range(len(links))], dtype=int
        )
        self.is_pump: Flags = self.link_type == LinkType.PUMP
        self.is_check_valve: Flags = self.link_type == LinkType.CVPIPE
        self.holds_pressure = np.isin(self.link_type, (LinkType.PRV, LinkType.PSV))
        self.has_setting: Flags = (self.link_type >= LinkType.PUMP) & (
            self.link_type != LinkType.GPV
        )
        status = project.link_values(LinkValue.INITSTATUS)
        setting = project.link_values(LinkValue.INITSETTING)
        fixed_open = ~self.has_setting | (~self.is_pump & (status == 1)) | (setting == NO_SETTING)
        stopped = self.is_pump & (setting == 0)
        self.command_when_open = np.where(fixed_open, SET_OPEN, np.where(stopped, 1.0, setting))
        self.initial_command = np.where((status == 0) | stopped, SET_CLOSED, self.command_when_open)
        speed_patterns = project.link_values(LinkValue.LINKPATTERN)
        self.speed_patterns = {int(k): speed_patterns[k] for k in np.flatnonzero(speed_patterns)}

    def _read_tanks(self, project: Project) -> None:
        tanks = [node.id for node in self.network.nodes.values() if node.kind == "tank"]
        self.tank_index = {tank: i for i, tank in enumerate(tanks)}
        self.tanks = self.nodes_at(tanks)
        self.initial_level, self.min_level, self.max_level, self.tank_diameter = (
            project.node_values(what)[self.tanks] * self.units.length
            for what in (
                NodeValue.TANKLEVEL,
                NodeValue.MINLEVEL,
                NodeValue.MAXLEVEL,
                NodeValue.TANKDIAM,
            )
        )

    def _read_demands(self, project: Project) -> None:
        self.demand_multiplier = project.option(Option.DEMANDMULT)
        self.pressure_driven = project.get("getdemandmodel", out="iddd")[0] == _PRESSURE_DRIVEN
        self.own_emitters = project.node_values(NodeValue.EMITTER)[: self.junction_count]
        bases = {
            (i, category): project.get("getbasedemand", i, category, out="d")
            for i in range(1, self.junction_count + 1)
            for category in range(1, project.get("getnumdemands", i, out="i") + 1)
        }
        # One entry per demand that is not zero: EPANET's (node, category), its base, its junction.
        self.demand_places = [place for place, base in bases.items() if base]
        self.base_demands = np.array([bases[place] for place in self.demand_places])
        self.demand_junctions = np.array([i - 1 for i, _ in self.demand_places], dtype=np.intp)
        self.patterns = [_pattern(project, p + 1) for p in range(project.count(Count.PATTERNS))]
        reversible = any(pattern.min() < 0 for pattern in self.patterns)
        self.may_inject = np.zeros(self.junction_count, dtype=bool)
        self.may_inject[self.demand_junctions[(self.base_demands < 0) | reversible]] = True

    def _read_controls(self, project: Project) -> None:
        self.controls = list(_controls(project, self.junction_count))
        self.rule_actions = list(_rule_actions(project))
        actions: list[Control | RuleAction] = [*self.controls, *self.rule_actions]
        self.switched = sorted({action.link for action in actions} | set(self.speed_patterns))
        # Links of which "open" does not say all, because their speed or setting changes.
        self.modulated = set(self.speed_patterns) | {
            action.link
            for action in actions
            if self.has_setting[action.link] and not self._is_on_off_pump(action)
        }

    def _is_on_off_pump(self, action: Control | RuleAction) -> bool:
        return bool(
            self.is_pump[action.link]
            and self.command_when_open[action.link] == 1
            and action.setting in (0, 1, SET_OPEN, SET_CLOSED)
        )


def _positions(ids: Collection[str], index: Mapping[str, int], what: str) -> Positions:
    try:
        return np.array([index[name] for name in ids], dtype=np.intp)
    except KeyError:
        require_ids(list(ids), index, what)
        raise


def _pattern(project: Project, index: int) -> Floats:
    periods = range(1, project.get("getpatternlen", index, out="i") + 1)
    return np.array([project.get("getpatternvalue", index, p, out="d") for p in periods] or [1.0])


def _controls(project: Project, junction_count: int) -> Iterator[Control]:
    for index in range(1, project.count(Count.CONTROLS) + 1):
        _, link, setting, node, _ = project.get("getcontrol", index, out="iidid")
        enabled = bool(project.get("getcontrolenabled", index, out="i"))
        yield Control(index, link - 1, setting, 0 < node <= junction_count, enabled)


def _rule_actions(project: Project) -> Iterator[RuleAction]:
    for rule in range(1, project.count(Count.RULES) + 1):
        _, then_count, else_count, _ = project.get("getrule", rule, out="iiid")
        for branch, count in (("then", then_count), ("else", else_count)):
            for index in range(1, count + 1):
                link, _, setting = project.get(f"get{branch}action", rule, index, out="iid")
                yield RuleAction(branch, rule, index, link - 1, setting)
