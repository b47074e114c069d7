"""What never changes about a network, as arrays. Positions count from 0, EPANET's from 1."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from leakopt.hydraulics.conditions import Flags, Floats, Positions, State
from leakopt.hydraulics.control_logic import NO_SETTING, ControlLogic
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

DAY = 86400
_PRESSURE_DRIVEN = 1


class NetworkArrays:
    """A link's *command* is SET_OPEN, SET_CLOSED, or a speed or setting in the file's units."""

    def __init__(self, network: Network, project: Project) -> None:
        self.network = network
        self.units = network.units
        self.node_index = {node: i for i, node in enumerate(network.nodes)}
        self.link_index = {link: k for k, link in enumerate(network.links)}
        self.link_ids = list(network.links)
        self.junction_count = len(network.junctions)
        self.junction_index = {node: i for i, node in enumerate(network.junctions)}
        self.elevation = np.array([node.elevation for node in network.nodes.values()])
        self.hydraulic_step = project.time(Time.HYDSTEP)
        self.report_step = project.time(Time.REPORTSTEP)
        self.pattern_step = project.time(Time.PATTERNSTEP)
        self.pattern_start = project.time(Time.PATTERNSTART)
        self.rule_step = max(project.time(Time.RULESTEP), 1)
        self._read_links(project)
        self._read_tanks(project)
        self._read_demands(project)
        self._read_categories(project)
        self.logic = ControlLogic(project, self.is_pump, self.has_setting, self.command_when_open)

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
        brought, taken = (np.bincount(ends, flow, count) for ends in (self.end, self.start))
        return (brought - taken).astype(float)

    def head_loss(self, state: State) -> Floats:
        """Per link, from its start to its end; 0 where either is cut off."""
        drop = state.head[self.start] - state.head[self.end]
        return np.where(np.isnan(drop), 0.0, drop)

    def by_junction(self, demands: Floats) -> Floats:
        """From a value per entry of `base_demands` to their sum at each junction."""
        return np.bincount(self.demand_junctions, demands, self.junction_count).astype(float)

    def multipliers_at(self, times: int | Positions) -> Floats:
        """The last axis is EPANET's pattern index, in which 0 is no pattern."""
        periods = (np.asarray(times) + self.pattern_start) // self.pattern_step
        values = [pattern[periods % len(pattern)] for pattern in self.patterns]
        return np.stack([np.ones(periods.shape), *values], axis=-1)

    @property
    def cycle(self) -> int:
        """The whole days, in seconds, after which all patterns repeat."""
        return math.lcm(DAY, *(len(pattern) * self.pattern_step for pattern in self.patterns))

    def folded(self, time: float) -> float:
        """An earlier time with the same demands, so that no snapshot waits for a run of months."""
        cycle = self.cycle
        beyond = time - max(self.network.duration, cycle, 7 * DAY)
        return time if beyond < 0 else time - cycle * (beyond // cycle + 1)

    def _read_links(self, project: Project) -> None:
        links = self.network.links.values()
        self.start = self.nodes_at([link.start for link in links])
        self.end = self.nodes_at([link.end for link in links])
        self.link_type = np.array(project.each("getlinktype", Count.LINKS, out="i"), dtype=int)
        self.is_pipe: Flags = self.link_type <= LinkType.PIPE
        self.is_pump: Flags = self.link_type == LinkType.PUMP
        self.is_constant_power: Flags = project.link_values(LinkValue.PUMP_POWER) > 0
        self.is_check_valve: Flags = self.link_type == LinkType.CVPIPE
        self.holds_pressure = np.isin(self.link_type, (LinkType.PRV, LinkType.PSV))
        self.has_setting: Flags = ~self.is_pipe & (self.link_type != LinkType.GPV)
        status = project.link_values(LinkValue.INITSTATUS)
        setting = project.link_values(LinkValue.INITSETTING)
        fixed_open = ~self.has_setting | (~self.is_pump & (status == 1)) | (setting == NO_SETTING)
        stopped = self.is_pump & (setting == 0)
        self.command_when_open = np.where(fixed_open, SET_OPEN, np.where(stopped, 1.0, setting))
        self.initial_command = np.where((status == 0) | stopped, SET_CLOSED, self.command_when_open)
        self.length, self.diameter, self.roughness, self.minor_loss = map(
            project.link_values,
            (LinkValue.LENGTH, LinkValue.DIAMETER, LinkValue.ROUGHNESS, LinkValue.MINORLOSS),
        )
        is_breaker = self.link_type == LinkType.PBV
        self.setting_unit = np.ones(len(links))
        self.setting_unit[self.holds_pressure | is_breaker] = self.units.pressure
        self.setting_unit[self.link_type == LinkType.FCV] = self.units.flow

    def _read_tanks(self, project: Project) -> None:
        tanks = [node.id for node in self.network.nodes.values() if node.kind == "tank"]
        self.tank_index = {tank: i for i, tank in enumerate(tanks)}
        self.tanks = self.nodes_at(tanks)
        reservoirs = [node.id for node in self.network.nodes.values() if node.kind == "reservoir"]
        self.reservoir_index = {reservoir: i for i, reservoir in enumerate(reservoirs)}
        self.reservoirs = self.nodes_at(reservoirs)
        self.head_patterns = project.node_values(NodeValue.PATTERN)[self.reservoirs].astype(np.intp)
        sizes = (NodeValue.TANKLEVEL, NodeValue.MINLEVEL, NodeValue.MAXLEVEL, NodeValue.TANKDIAM)
        self.initial_level, self.min_level, self.max_level, self.tank_diameter = (
            project.node_values(what)[self.tanks] * self.units.length for what in sizes
        )

    def _read_demands(self, project: Project) -> None:
        self.demand_multiplier = project.option(Option.DEMANDMULT)
        model, least, required, self.pressure_exponent = project.get("getdemandmodel", out="iddd")
        self.pressure_driven = model == _PRESSURE_DRIVEN
        self.least_pressure = least * self.units.pressure
        self.required_pressure = required * self.units.pressure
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

    def _read_categories(self, project: Project) -> None:
        """A demand's category is its name, or else its pattern's ID, which is "" if it has none."""
        default, places = int(project.option(Option.DEMANDPATTERN)), self.demand_places
        patterns = [project.get("getdemandpattern", *place, out="i") or default for place in places]
        self.demand_patterns = np.array(patterns, dtype=np.intp)
        ids = ["", *project.each("getpatternid", Count.PATTERNS, out="s")]
        names = [
            project.get("getdemandname", *place, out="s").strip() or ids[pattern]
            for place, pattern in zip(places, patterns, strict=True)
        ]
        self.category_index = {name: i for i, name in enumerate(dict.fromkeys(names))}
        self.demand_categories = _positions(names, self.category_index, "demand category")


def spread(
    given: Mapping[str, float] | Floats, index: Mapping[str, int], what: str, default: float = 0.0
) -> Floats:
    """A value for each `what` in `index`, from a mapping of some or an array of all."""
    values = np.full(len(index), default)
    if not isinstance(given, Mapping):
        if np.shape(given) != values.shape:
            raise ValueError(f"give a mapping, or one value per {what}")
        values[:] = given
    elif given:
        values[_positions(given, index, what)] = list(given.values())
    return values


def _positions(ids: Collection[str], index: Mapping[str, int], what: str) -> Positions:
    try:
        return np.array([index[name] for name in ids], dtype=np.intp)
    except KeyError:
        require_ids(list(ids), index, what)
        raise


def _pattern(project: Project, index: int) -> Floats:
    periods = range(1, project.get("getpatternlen", index, out="i") + 1)
    return np.array([project.get("getpatternvalue", index, p, out="d") for p in periods] or [1.0])
