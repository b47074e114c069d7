"""Puts conditions into a WNTR model, in ways that its EPANET 2.2 honours."""

from collections.abc import Iterable

import numpy as np
from wntr.network import Link, LinkStatus, WaterNetworkModel
from wntr.network.controls import Control, ControlAction, SimTimeCondition

from leakopt.hydraulics.engine.loads import CONSTANT_PATTERN, Loads
from leakopt.hydraulics.engine.operation import Operation, snap_to_limits
from leakopt.hydraulics.engine.structure import TAP_DEPTH
from leakopt.hydraulics.network_arrays import Layout
from leakopt.network.epanet.codes import SET_CLOSED, SET_OPEN, LinkType

_STUB = {"length": 0.01, "diameter": 0.3}
_STUB_ROUGHNESS = {"H-W": 140.0, "D-W": 1e-5, "C-M": 0.01}
_FEED = "leakopt~feed"


class WntrEditor:
    def __init__(self, model: WaterNetworkModel, layout: Layout) -> None:
        self.model = model
        self._layout = layout
        network = layout.network
        self.nodes = [network.wntr_name(node) for node in network.nodes]
        self.links = [network.wntr_name(link) for link in network.links]
        self.leak_nodes: dict[int, str] = {}  # by the junction that each hangs on
        self.taps: dict[int, str] = {}

    def freeze(self, time: int, interval: float) -> None:
        """Make the model's first instant its `time`, with nothing left that switches links."""
        model, layout = self.model, self._layout
        model.options.time.pattern_start += time
        for name in list(model.control_name_list):
            model.remove_control(name)
        for _, pump in model.pumps():
            pump.speed_timeseries.pattern_name = None
        for _, pattern in model.patterns() if interval else ():
            if len(values := np.array(pattern.multipliers)):
                pattern.multipliers = [layout.pattern_mean(values, time, interval)]

    def operate(self, operation: Operation) -> None:
        layout = self._layout
        for i, level in zip(layout.tanks, snap_to_limits(operation.levels, layout), strict=True):
            tank = self.model.get_node(self.nodes[i])
            tank.init_level = min(max(level, tank.min_level), tank.max_level)
        for k, command in operation.commands.items():
            self._command(k, command)
        for k in operation.held.intersection(layout.switched):
            self._hold(k, operation.commands[k])

    def load(self, loads: Loads) -> None:
        model, layout = self.model, self._layout
        model.add_pattern(CONSTANT_PATTERN, [1.0])
        for i in np.flatnonzero(loads.scale != 1).tolist():
            for demand in model.get_node(self.nodes[i]).demand_timeseries_list:
                demand.base_value *= loads.scale[i]
        fixed = loads.fixed / layout.demand_multiplier
        for i in np.flatnonzero(fixed).tolist():
            if layout.pressure_driven:
                self.taps[i] = self._branch(i, f"leakopt~tap{i}", depth=TAP_DEPTH)
            node = model.get_node(self.taps.get(i, self.nodes[i]))
            node.add_demand(float(fixed[i]), CONSTANT_PATTERN)
        for i in np.flatnonzero(loads.emitter).tolist():
            # Behind a check valve, an emitter cannot let water in.
            self.leak_nodes[i] = self._branch(i, f"leakopt~leak{i}", check_valve=True)
            model.get_node(self.leak_nodes[i]).emitter_coefficient = float(loads.emitter[i])

    def shut(self, links: Iterable[int], time: int) -> None:
        """Close links for good at `time`. A stub in series does it for those that would reopen."""
        layout = self._layout
        for k in links:
            link = self.model.get_link(self.links[k])
            if not time:
                self._command(k, SET_CLOSED)
                self._hold(k, SET_CLOSED)
                continue
            if layout.is_check_valve[k] or k in layout.switched:
                link = self._put_in_series(k)
            self._switch(link, LinkStatus.Closed, time)

    def feed(self, junctions: Iterable[int], time: int) -> None:
        """From `time`, serve cut-off junctions from elsewhere: no control can remove a demand."""
        for i in junctions:
            if _FEED not in self.model.nodes:
                self.model.add_reservoir(_FEED, base_head=self._layout.elevation.max() + 50)
            pipe = self._add_stub(f"{_FEED}{i}", _FEED, self.nodes[i])
            if time:
                pipe.initial_status = LinkStatus.Closed
                self._switch(pipe, LinkStatus.Open, time)

    def _command(self, k: int, command: float) -> None:
        link, layout = self.model.get_link(self.links[k]), self._layout
        if command == SET_CLOSED:
            link.initial_status = LinkStatus.Closed
            if layout.is_check_valve[k]:
                link.check_valve = False
        elif layout.is_pump[k]:
            link.initial_status = LinkStatus.Open
            link.base_speed = link.initial_setting = float(command)
        elif command == SET_OPEN:
            link.initial_status = LinkStatus.Open
        else:
            link.initial_status = LinkStatus.Active
            link.initial_setting = self._setting_in_si(k, command)

    def _hold(self, k: int, command: float) -> None:
        link = self.model.get_link(self.links[k])
        if self._layout.is_pump[k]:
            link.speed_timeseries.pattern_name = None
        if command in (SET_OPEN, SET_CLOSED):
            stay = ControlAction(link, "status", LinkStatus(int(command == SET_OPEN)))
        else:
            attribute = "base_speed" if self._layout.is_pump[k] else "setting"
            stay = ControlAction(link, attribute, self._setting_in_si(k, command))

        def replaced(actions: list[ControlAction]) -> list[ControlAction]:
            return [stay if action.target()[0] is link else action for action in actions]

        for _, control in self.model.controls():
            # WNTR has no public way to tell a rule's two lists of actions apart.
            control.update_then_actions(replaced(control._then_actions))
            control.update_else_actions(replaced(control._else_actions))

    def _setting_in_si(self, k: int, setting: float) -> float:
        kind, units = self._layout.link_type[k], self._layout.units
        if kind in (LinkType.PRV, LinkType.PSV, LinkType.PBV):
            return float(setting * units.pressure)
        return float(setting * units.flow if kind == LinkType.FCV else setting)

    def _branch(self, i: int, name: str, depth: float = 0.0, check_valve: bool = False) -> str:
        self.model.add_junction(name, elevation=float(self._layout.elevation[i] - depth))
        self._add_stub(name, self.nodes[i], name).check_valve = check_valve
        return name

    def _put_in_series(self, k: int) -> Link:
        """The stub goes where it does not come between the link and a tank."""
        layout, link, name = self._layout, self.model.get_link(self.links[k]), f"leakopt~gate{k}"
        at_start = layout.start[k] < layout.junction_count
        self._branch(layout.start[k] if at_start else layout.end[k], name)
        setattr(link, "start_node" if at_start else "end_node", self.model.get_node(name))
        return self.model.get_link(name)

    def _add_stub(self, name: str, start: str, end: str) -> Link:
        roughness = _STUB_ROUGHNESS[self._layout.network.headloss]
        self.model.add_pipe(name, start, end, roughness=roughness, **_STUB)
        return self.model.get_link(name)

    def _switch(self, link: Link, status: LinkStatus, time: int) -> None:
        action = ControlAction(link, "status", status)
        control = Control(SimTimeCondition(self.model, "=", time), action)
        self.model.add_control(f"leakopt~{len(self.model.control_name_list)}", control)
