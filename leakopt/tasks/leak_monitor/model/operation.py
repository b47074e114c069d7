"""Pumps and valves that tank levels or pressures switch, where no table says when.

A leak changes how long they run. So a period is modelled as a mixture of the network with each
such group of links in its two states, and the share of the time, the duty, is fitted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics import Simulator, State

_WEEK = 7 * 86400
_SAMPLES = 169
_LEAST_SWING = 0.05
_TOGETHER = 0.02  # links that disagree for less of the time are switched as one


@dataclass(frozen=True)
class Switch:
    usual: dict[str, bool]  # the statuses in which its links spend most of the time
    duty: float  # the share of the time in the other state, in the model's own run

    @property
    def other(self) -> dict[str, bool]:
        return {link: not status for link, status in self.usual.items()}


def own_run(simulator: Simulator) -> list[State]:
    """Evenly spaced states from up to a week of the model as it is."""
    if not (simulator.tanks or simulator.arrays.logic.by_feedback):
        return [simulator.snapshot()]
    try:
        return simulator.extended(np.linspace(0, min(simulator.duration or _WEEK, _WEEK), _SAMPLES))
    except SimulationError:
        return [simulator.snapshot()]


def swings_of(simulator: Simulator, run: Sequence[State]) -> np.ndarray:
    """The standard deviation of each tank's level, and no less than a twentieth of its range."""
    ranges = np.array([tank.max_level - tank.min_level for tank in simulator.tanks.values()])
    levels = [state.pressures(simulator.tanks) for state in run]
    return np.maximum(np.std(levels, axis=0), _LEAST_SWING * ranges)


def switches_of(simulator: Simulator, run: Sequence[State]) -> list[Switch]:
    arrays, logic = simulator.arrays, simulator.arrays.logic
    links = sorted(logic.by_feedback)
    if not links:
        return []
    status = np.array([state.status[links] for state in run])
    usual = status.mean(axis=0) >= 0.5
    groups: list[list[int]] = []
    for at, link in enumerate(links):
        for group in groups:
            same_sensor = logic.sensed_levels.get(link) == logic.sensed_levels.get(links[group[0]])
            differ = np.mean(status[:, at] != status[:, group[0]])
            if same_sensor and np.ptp(status[:, at] * 1) and min(differ, 1 - differ) < _TOGETHER:
                usual[at] = usual[group[0]] ^ (differ > 0.5)
                group.append(at)
                break
        else:
            groups.append([at])
    return [
        Switch(
            {arrays.link_ids[links[at]]: bool(usual[at]) for at in group},
            float(np.mean(status[:, group[0]] != usual[group[0]])),
        )
        for group in groups
    ]
