"""The operating state (tank levels and link commands) that a run starts from."""

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics.conditions import Floats
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import SET_CLOSED


@dataclass(frozen=True)
class OperatingState:
    time: int
    levels: Floats  # per tank, m
    commands: Mapping[int, float]  # by link position; the file's where absent
    held: frozenset[int] = frozenset()  # links that no control, rule or pattern may change

    def holding(self, commands: Mapping[int, float]) -> "OperatingState":
        return replace(self, commands={**self.commands, **commands}, held=self.held.union(commands))

    @property
    def shut(self) -> list[int]:
        """The links that are held closed."""
        return [k for k in self.held if self.commands[k] == SET_CLOSED]

    def all_commands(self, arrays: NetworkArrays) -> Floats:
        commands = arrays.initial_command.copy()
        commands[list(self.commands)] = list(self.commands.values())
        return commands


class BaseRun:
    """The extended run of the file as it is, kept step by step and lengthened on demand."""

    def __init__(self, steps: Iterator[OperatingState]) -> None:
        self._steps = steps
        self._history: list[OperatingState] = []
        self._failure = ""

    def at(self, time: int) -> OperatingState:
        """Between steps, statuses stay and levels move in a straight line, as in EPANET."""
        step = self._step_at(time)
        before = self._history[step]
        if before.time == time:
            return before
        after = self._history[step + 1]
        share = (time - before.time) / (after.time - before.time)
        return replace(
            before, time=time, levels=before.levels + share * (after.levels - before.levels)
        )

    def steps(self, start: int, end: int) -> list[OperatingState]:
        """The steps in force from `start` until just before `end`."""
        last = self._step_at(end - 1)
        return self._history[self._step_at(start) : last + 1]

    def last_open_command(self, link: int, time: int, default: float) -> float:
        """The speed or setting that a link had when it was last open."""
        commands = (self._history[i].commands[link] for i in range(self._step_at(time), -1, -1))
        return next((command for command in commands if command != SET_CLOSED), default)

    def _step_at(self, time: int) -> int:
        while not self._history or self._history[-1].time < time:
            if self._failure:
                raise SimulationError(self._failure)
            try:
                self._history.append(next(self._steps))
            except SimulationError as error:
                self._failure = f"the model's own run does not reach hour {time / 3600:g}: {error}"
        return bisect.bisect_right(self._history, time, key=lambda step: step.time) - 1


def snap_to_limits(levels: Floats, arrays: NetworkArrays) -> Floats:
    """A full tank's level may be a rounding error short of the limit at which EPANET shuts it."""
    rounding = 1e-5
    levels = np.where(levels > arrays.max_level - rounding, arrays.max_level, levels)
    return np.where(levels < arrays.min_level + rounding, arrays.min_level, levels)
