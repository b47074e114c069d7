"""Puts conditions into a WNTR model, in ways that its EPANET 2.2 honours."""

import numpy as np
from wntr.network import Link, LinkStatus, WaterNetworkModel
from wntr.network.controls import ControlAction

from leakopt.hydraulics.conditions import Flags
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.engine.loads import CONSTANT_PATTERN, Loads
from leakopt.hydraulics.engine.operation import OperatingState, snap_to_limits
from leakopt.hydraulics.engine.project_edits import STUB_DIAMETER, STUB_ROUGHNESS, TAP_DEPTH
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import SET_CLOSED, SET_OPEN
from leakopt.network.wntr_bridge.limits import wntr_name

_STUB = {"length": 0.01, "diameter": STUB_DIAMETER}
_FEED = "leakopt~feed"


class WntrEditor:
    def __init__(self, model: WaterNetworkModel, arrays: NetworkArrays) -> None:
        self.model = model
        self._arrays = arrays
        self.nodes = [wntr_name(node) for node in arrays.node_index]
        self.links = [wntr_name(link) for link in arrays.link_ids]
        self.leak_nodes: dict[int, str] = {}  # by the junction that each hangs on
        self.taps: dict[int, str] = {}

    def freeze(self, time: int) -> None:
        """Make the model's first instant its `time`, with nothing left that switches links."""
        model = self.model
        model.options.time.pattern_start += time
        for name in list(model.control_name_list):
            model.remove_control(name)
        for _, pump in model.pumps():
            pump.speed_timeseries.pattern_name = None

    def apply(self, instant: Instant, cut_off: Flags) -> None:
        self.model.add_pattern(CONSTANT_PATTERN, [1.0])
        self._operate(instant.operation)
        self._set_parameters(instant)
        self._scale_demands(instant)
        self._add_draws(instant.loads)
        self._isolate(cut_off)

    def _set_parameters(self, instant: Instant) -> None:
        arrays, given = self._arrays, instant.parameters
        for k in np.flatnonzero(~arrays.is_pump).tolist() if given.changed else ():
            link = self.model.get_link(self.links[k])
            link.diameter *= given.diameter[k] / arrays.diameter[k]
            link.minor_loss = float(given.minor_loss[k])
            if arrays.is_pipe[k] and arrays.roughness[k]:
                link.roughness *= given.roughness[k] / arrays.roughness[k]
        heads = given.heads
        if instant.multipliers is not None:
            own = arrays.elevation[arrays.reservoirs] * instant.multipliers[arrays.head_patterns]
            heads = np.where(np.isnan(heads), own, heads)
        for node, head in zip(arrays.reservoirs, heads.tolist(), strict=True):
            if not np.isnan(head):
                reservoir = self.model.get_node(self.nodes[node])
                reservoir.base_head, reservoir.head_pattern_name = head, None

    def _scale_demands(self, instant: Instant) -> None:
        arrays, loads, multipliers = self._arrays, instant.loads, instant.multipliers
        if multipliers is None and (loads.categories == 1).all():
            for name, scale in zip(self.nodes, (loads.factor * loads.scale).tolist(), strict=False):
                for demand in self.model.get_node(name).demand_timeseries_list:
                    demand.base_value *= scale
            return
        if multipliers is None:  # WNTR's categories are not ours, so it is given the sums
            multipliers = arrays.multipliers_at(instant.operation.time)
        sums = arrays.by_junction(loads.demands(arrays, multipliers)) / arrays.demand_multiplier
        for name, total in zip(self.nodes, sums.tolist(), strict=False):
            self.model.get_node(name).demand_timeseries_list.clear()
            self.model.get_node(name).add_demand(total, CONSTANT_PATTERN)

    def _operate(self, operation: OperatingState) -> None:
        arrays = self._arrays
        for i, level in zip(arrays.tanks, snap_to_limits(operation.levels, arrays), strict=True):
            tank = self.model.get_node(self.nodes[i])
            tank.init_level = min(max(level, tank.min_level), tank.max_level)
        for k, command in operation.commands.items():
            self._command(k, command)
        for k in operation.held.intersection(arrays.logic.switched):
            self._hold(k, operation.commands[k])

    def _add_draws(self, loads: Loads) -> None:
        model, arrays = self.model, self._arrays
        fixed = loads.fixed / arrays.demand_multiplier
        for i in np.flatnonzero(fixed).tolist():
            if arrays.pressure_driven:
                depth = TAP_DEPTH + arrays.required_pressure
                self.taps[i] = self._branch(i, f"leakopt~tap{i}", depth)
            node = model.get_node(self.taps.get(i, self.nodes[i]))
            node.add_demand(float(fixed[i]), CONSTANT_PATTERN)
        for i in np.flatnonzero(loads.emitter).tolist():
            # Behind a check valve, an emitter cannot let water in.
            self.leak_nodes[i] = self._branch(i, f"leakopt~leak{i}", check_valve=True)
            model.get_node(self.leak_nodes[i]).emitter_coefficient = float(loads.emitter[i])

    def _isolate(self, cut_off: Flags) -> None:
        """Close the links around cut-off junctions, and serve their demands from elsewhere."""
        arrays, junctions = self._arrays, np.flatnonzero(cut_off)
        boundary = np.isin(arrays.start, junctions) != np.isin(arrays.end, junctions)
        for k in np.flatnonzero(boundary).tolist():
            self._command(k, SET_CLOSED)
            self._hold(k, SET_CLOSED)
        if len(junctions):
            self.model.add_reservoir(_FEED, base_head=arrays.elevation.max() + 50)
        for i in junctions.tolist():
            self._add_stub(f"{_FEED}{i}", _FEED, self.nodes[i])

    def _command(self, k: int, command: float) -> None:
        link, arrays = self.model.get_link(self.links[k]), self._arrays
        if command == SET_CLOSED:
            link.initial_status = LinkStatus.Closed
            if arrays.is_check_valve[k]:
                link.check_valve = False
        elif arrays.is_pump[k]:
            link.initial_status = LinkStatus.Open
            link.base_speed = link.initial_setting = float(command)
        elif command == SET_OPEN:
            link.initial_status = LinkStatus.Open
        else:
            link.initial_status = LinkStatus.Active
            link.initial_setting = float(command * arrays.setting_unit[k])

    def _hold(self, k: int, command: float) -> None:
        link = self.model.get_link(self.links[k])
        if self._arrays.is_pump[k]:
            link.speed_timeseries.pattern_name = None
        if command in (SET_OPEN, SET_CLOSED):
            stay = ControlAction(link, "status", LinkStatus(int(command == SET_OPEN)))
        else:
            attribute = "base_speed" if self._arrays.is_pump[k] else "setting"
            stay = ControlAction(link, attribute, float(command * self._arrays.setting_unit[k]))

        def replaced(actions: list[ControlAction]) -> list[ControlAction]:
            return [stay if action.target()[0] is link else action for action in actions]

        for _, control in self.model.controls():
            # WNTR has no public way to tell a rule's two lists of actions apart.
            control.update_then_actions(replaced(control._then_actions))
            control.update_else_actions(replaced(control._else_actions))

    def _branch(self, i: int, name: str, depth: float = 0.0, check_valve: bool = False) -> str:
        self.model.add_junction(name, elevation=float(self._arrays.elevation[i] - depth))
        self._add_stub(name, self.nodes[i], name).check_valve = check_valve
        return name

    def _add_stub(self, name: str, start: str, end: str) -> Link:
        roughness = STUB_ROUGHNESS[self._arrays.network.headloss]
        self.model.add_pipe(name, start, end, roughness=roughness, **_STUB)
        return self.model.get_link(name)
