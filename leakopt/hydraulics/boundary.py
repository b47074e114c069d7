"""Boundary conditions of an instant: the readings, and the base run for what they leave open."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from leakopt.errors import InputError
from leakopt.hydraulics.conditions import AS_IN_FILE, Conditions, Floats
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.engine.loads import Loads
from leakopt.hydraulics.engine.operation import BaseRun, OperatingState, snap_to_limits
from leakopt.hydraulics.engine.parameters import Parameters
from leakopt.hydraulics.engine.pool import EnginePool
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import SET_CLOSED, SET_OPEN, LinkType

_LEVEL_NOISE = 0.05  # m; a level this far outside its tank's range is clipped without a word


class Boundary:
    def __init__(
        self, arrays: NetworkArrays, pool: EnginePool, warn: Callable[[str], None]
    ) -> None:
        self._arrays, self._warn = arrays, warn
        # There are two: polished, or not.
        self.base_run = cache(lambda polish: BaseRun(pool.steps(self.initial(AS_IN_FILE), polish)))

    def initial(self, conditions: Conditions) -> Instant:
        """The file's initial state under the readings. `closed` is left to the caller."""
        arrays, parameters = self._arrays, Parameters.of(conditions, self._arrays)
        operation = OperatingState(0, self.levels(conditions, arrays.initial_level), {})
        commands = self._commands(conditions, parameters)
        return Instant(operation.holding(commands), Loads.of(conditions, arrays), parameters)

    def with_closures(self, conditions: Conditions) -> Instant:
        return self.initial(conditions).holding(self.closures(conditions))

    def instant(self, conditions: Conditions, polish: bool) -> Instant:
        time = whole_seconds(conditions.time)
        read = self.with_closures(conditions)
        if not self.needs_base_run(conditions):
            return replace(read, operation=replace(read.operation, time=time))
        usual = self.base_run(polish).at(time).levels
        levels = self.levels(conditions, usual)
        return self.in_base_run(read, conditions, time, levels, usual, polish)

    def in_base_run(
        self,
        read: Instant,
        conditions: Conditions,
        time: int,
        levels: Floats,
        usual: Floats,
        polish: bool,
    ) -> Instant:
        """`read` at a later time, with the base run's commands for the links it does not hold.

        `usual` are the base run's levels, for which `levels` stand.
        """
        arrays, run = self._arrays, self.base_run(polish)
        # The links that are read as open, but whose speed or setting changes and is not read.
        statuses = conditions.link_statuses
        unset = frozenset(k for k in self.free_links(conditions) if arrays.link_ids[k] in statuses)
        held = {k: command for k, command in read.operation.commands.items() if k not in unset}

        def under_readings(base: OperatingState, levels: Floats) -> OperatingState:
            last = {
                k: run.last_open_command(k, base.time, arrays.command_when_open[k]) for k in unset
            }
            return OperatingState(base.time, levels, {**base.commands, **last}).holding(held)

        now, previous = under_readings(run.at(time), levels), None
        if time and arrays.logic.by_feedback_rule - now.held:
            step = run.steps(time - 1, time)[0]
            snapped = snap_to_limits(levels, arrays)
            # A tank that is read as full or empty has most likely been so for a while.
            stays = (snapped == arrays.min_level) | (snapped == arrays.max_level)
            stays &= snapped != snap_to_limits(usual, arrays)
            previous = under_readings(step, levels + ~stays * (step.levels - usual))
        kept_open = {k: now.commands[k] for k in unset}
        return replace(read, operation=now, previous=previous, kept_open=kept_open)

    def closures(self, conditions: Conditions) -> dict[int, float]:
        return dict.fromkeys(self._arrays.links_at(conditions.closed).tolist(), SET_CLOSED)

    def free_links(self, conditions: Conditions) -> frozenset[int]:
        """The links whose status, speed or setting the readings leave to the controls."""
        logic, ids = self._arrays.logic, self._arrays.link_ids
        return frozenset(
            k
            for k in logic.switched
            if ids[k] not in conditions.closed and ids[k] not in conditions.settings
            if ids[k] not in conditions.link_statuses
            or (conditions.link_statuses[ids[k]] and k in logic.modulated)
        )

    def needs_base_run(self, conditions: Conditions) -> bool:
        """Whether the readings leave something open. It may be a year's run to that time."""
        read = conditions.tank_levels or conditions.link_statuses
        later = conditions.time or conditions.interval
        if not (later or read or self._arrays.logic.speed_patterns):
            return False  # the snapshot is itself that run's first step
        unread = any(tank not in conditions.tank_levels for tank in self._arrays.tank_index)
        return unread or bool(self.free_links(conditions))

    def levels(self, conditions: Conditions, default: Floats) -> Floats:
        arrays, levels = self._arrays, default.copy()
        tanks = arrays.tanks_at(conditions.tank_levels)
        for i, (name, level) in zip(tanks, conditions.tank_levels.items(), strict=True):
            low, high, levels[i] = arrays.min_level[i], arrays.max_level[i], level
            if not np.isfinite(level):
                raise InputError(f"tank '{name}': a level that is no number")
            if not low - _LEVEL_NOISE <= level <= high + _LEVEL_NOISE:
                self._warn(
                    f"levels given for tank '{name}' leave the model's range of {low:.2f} to "
                    f"{high:.2f} m, and are clipped to it"
                )
        return levels

    def _commands(self, conditions: Conditions, parameters: Parameters) -> dict[int, float]:
        arrays, commands = self._arrays, {}
        links = arrays.links_at(conditions.settings).tolist()
        for k, (link, setting) in zip(links, conditions.settings.items(), strict=True):
            if not arrays.has_setting[k]:
                raise InputError(f"link '{link}' has no speed or setting")
            if not 0 <= setting < np.inf:
                raise InputError(f"link '{link}': a speed or setting cannot be {setting}")
            stopped = arrays.is_pump[k] and not setting
            commands[k] = SET_CLOSED if stopped else setting / arrays.setting_unit[k]
        links = arrays.links_at(conditions.link_statuses).tolist()
        for k, (link, status) in zip(links, conditions.link_statuses.items(), strict=True):
            if status not in (True, False):
                raise InputError(f"link '{link}': the status {status} is neither open nor closed")
            commands[k] = commands.get(k, arrays.command_when_open[k]) if status else SET_CLOSED
        if parameters.changed:
            # EPANET ignores the minor loss of a throttle valve that has a setting.
            added = parameters.minor_loss - arrays.minor_loss
            throttles = np.flatnonzero((arrays.link_type == LinkType.TCV) & (added != 0))
            for k in set(throttles.tolist()) - self.free_links(conditions):
                command = commands.get(k, arrays.initial_command[k])
                if command not in (SET_OPEN, SET_CLOSED):
                    commands[k] = max(command + added[k], 0.0)
        return commands


def whole_seconds(time: float) -> int:
    if not 0 <= time < 2**31 - 2**25:
        raise InputError(f"hour {time / 3600:g} is before the model's start, or decades after it")
    return round(time)
