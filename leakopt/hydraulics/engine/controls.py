"""Sets and reads an open project's clock, tank levels, link commands and controls."""

from collections.abc import Iterable

import numpy as np

from leakopt.hydraulics.conditions import Flags, Floats
from leakopt.hydraulics.engine.operation import OperatingState, snap_to_limits
from leakopt.hydraulics.engine.project_edits import ProjectEdits
from leakopt.hydraulics.engine.results import ResultReader
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import SET_CLOSED, SET_OPEN, LinkValue, NodeValue, Time
from leakopt.network.epanet.toolkit import EpanetError, Project

# EPANET's inner statuses, which EN_PUMP_STATE gives for every kind of link. Those below
# CLOSED are links that shut themselves, and those above OPEN are valves that have a setting.
_CLOSED, _OPEN = 2, 3
_LEVEL_ROUNDING = 1e-9  # in the file's units


class ControlWriter:
    def __init__(
        self, project: Project, arrays: NetworkArrays, edits: ProjectEdits, results: ResultReader
    ) -> None:
        self._project = project
        self._arrays = arrays
        self._results = results
        self._tanks: list[int] = (results.node_rows[arrays.tanks] + 1).tolist()
        self._settable = ~arrays.is_check_valve
        self._settable[list(edits.plain_pipes)] = True
        self._disabled: frozenset[int] = frozenset()
        self._replaced_period: int | None = None
        self._step = arrays.hydraulic_step
        self._bottoms = (arrays.elevation[arrays.tanks] / arrays.units.length).tolist()
        self._lowest = self._reachable_limits(NodeValue.MINLEVEL, outwards=-1)
        self._highest = self._reachable_limits(NodeValue.MAXLEVEL, outwards=1)

    def set(self, operation: OperatingState, multipliers: Floats | None, extended: bool) -> None:
        """Call after EN_initH, which returns every link to the file's command."""
        arrays = self._arrays
        self.move_to(operation.time, operation.levels)
        self._set_patterns(operation, multipliers, extended)
        self._disable_controls(operation.held)
        self._commands = operation.all_commands(arrays)
        self._command(
            k for k in operation.commands if self._commands[k] != arrays.initial_command[k]
        )
        self._free = [k for k in arrays.logic.switched if k not in operation.held]
        self._sealable = self._settable & (self._commands != SET_CLOSED)
        self._sealable[self._free] = False
        self._sealed = np.zeros_like(self._sealable)

    def move_to(self, time: int, levels: Floats) -> None:
        self._project.set_time(Time.HTIME, time)
        arrays, levels = self._arrays, snap_to_limits(levels, self._arrays)
        for i, tank in enumerate(self._tanks):
            level = levels[i] / arrays.units.length
            if levels[i] >= arrays.max_level[i]:
                level = self._highest[i]
            elif levels[i] <= arrays.min_level[i]:
                level = self._lowest[i]
            self._project.set_node_value(tank, NodeValue.TANKLEVEL, level)

    def settle_tanks(self) -> None:
        """Put on its limit a tank that a step left a rounding error short of it.

        EPANET 2.3.5 would never shut its links, and the water would vanish or come from nowhere.
        """
        if not self._tanks:
            return
        heads = self._results.nodes(NodeValue.HEAD)[self._arrays.tanks].tolist()
        for tank, head, bottom, *limits in zip(
            self._tanks, heads, self._bottoms, self._lowest, self._highest, strict=True
        ):
            for limit in limits:
                if abs(head - bottom - limit) < _LEVEL_ROUNDING:
                    self._project.set_node_value(tank, NodeValue.TANKLEVEL, limit)

    def seal(self, cut_off: Flags) -> None:
        """Shut the links between cut-off junctions, which make EPANET's matrix nearly singular."""
        if not (cut_off.any() or self._sealed.any()):
            return
        arrays = self._arrays
        inside = np.zeros(len(arrays.elevation), dtype=bool)
        inside[: len(cut_off)] = cut_off
        sealed = self._sealable & inside[arrays.start] & inside[arrays.end]
        for k in (sealed > self._sealed).nonzero()[0].tolist():
            self._project.set_link_value(k + 1, LinkValue.STATUS, 0)
        self._command((sealed < self._sealed).nonzero()[0].tolist())
        self._sealed = sealed

    def limit_step(self, seconds: int) -> None:
        if seconds != self._step:
            self._project.set_time(Time.HYDSTEP, seconds)
            self._step = seconds

    def statuses(self) -> tuple[Flags, Floats]:
        """Whether each link is open, and its command. A seal counts in neither."""
        commands = self.commands()
        is_open = (self._results.links(LinkValue.STATUS) > 0) | self._sealed
        return is_open & (commands != SET_CLOSED), commands

    def commands(self) -> Floats:
        if self._free:
            statuses = self._results.links(LinkValue.PUMP_STATE)[self._free].tolist()
            settings = self._results.links(LinkValue.SETTING)[self._free].tolist()
            self._commands[self._free] = list(map(self._infer, self._free, statuses, settings))
        return self._commands

    def _infer(self, link: int, status: float, setting: float) -> float:
        """A valve that is fixed open or closed reports a setting of 0."""
        arrays = self._arrays
        if arrays.is_pump[link]:
            return setting if setting and status != _CLOSED else SET_CLOSED
        is_set = arrays.has_setting[link] and (setting != 0 or status > _OPEN)
        if status == _CLOSED and not (is_set and arrays.holds_pressure[link]):
            return SET_CLOSED
        return setting if is_set else SET_OPEN

    def _command(self, links: Iterable[int]) -> None:
        for k in links:
            command = self._commands[k]
            if command in (SET_OPEN, SET_CLOSED):
                self._project.set_link_value(k + 1, LinkValue.STATUS, command == SET_OPEN)
            else:
                self._project.set_link_value(k + 1, LinkValue.SETTING, command)

    def _disable_controls(self, held: frozenset[int]) -> None:
        if held != self._disabled:
            for control in self._arrays.logic.controls:
                self._project.call("setcontrolenabled", control.number, control.link not in held)
            self._disabled = held

    def _set_patterns(
        self, operation: OperatingState, multipliers: Floats | None, extended: bool
    ) -> None:
        arrays = self._arrays
        for k, pattern in arrays.logic.speed_patterns.items():
            follows = extended and k not in operation.held
            self._project.set_link_value(k + 1, LinkValue.LINKPATTERN, pattern if follows else 0)
        if (period := self._replaced_period) is not None:
            self._write_period(period, [each[period % len(each)] for each in arrays.patterns])
            self._replaced_period = None
        if multipliers is not None:
            self._replaced_period = (operation.time + arrays.pattern_start) // arrays.pattern_step
            self._write_period(self._replaced_period, multipliers[1:])

    def _write_period(self, period: int, values: Iterable[float]) -> None:
        for index, (pattern, value) in enumerate(zip(self._arrays.patterns, values, strict=True)):
            self._project.call("setpatternvalue", index + 1, period % len(pattern) + 1, value)

    def _reachable_limits(self, what: NodeValue, outwards: int) -> list[float]:
        """Levels that land on the limits to the last bit: one beyond is refused, one short open."""
        limits = self._project.node_values(what)
        return [self._first_accepted(tank, limits[tank - 1], outwards) for tank in self._tanks]

    def _first_accepted(self, tank: int, limit: float, outwards: int) -> float:
        for bits in (*range(4, -5, -1), -64, -4096):
            level = float(limit + outwards * bits * np.spacing(limit))
            try:
                self._project.set_node_value(tank, NodeValue.TANKLEVEL, level)
            except EpanetError:
                continue
            return level
        return limit
