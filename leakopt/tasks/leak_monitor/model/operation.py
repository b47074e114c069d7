"""Pumps and valves that tank levels or pressures switch, where no table says when.

A leak changes how long they run. So a period is modelled as a mixture of the network with each
such group of links in its two states, and the share of the time, the duty, is fitted.
"""

from dataclasses import dataclass

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics import Simulator

_WEEK = 7 * 86400
_SAMPLES = 169
_TOGETHER = 0.02  # links that disagree for less of the time are switched as one


@dataclass(frozen=True)
class Switch:
    usual: dict[str, bool]  # the statuses in which its links spend most of the time
    duty: float  # the share of the time in the other state, in the model's own run

    @property
    def other(self) -> dict[str, bool]:
        return {link: not status for link, status in self.usual.items()}


def switches_of(simulator: Simulator) -> list[Switch]:
    arrays, logic = simulator.arrays, simulator.arrays.logic
    links = sorted(logic.by_feedback)
    if not links:
        return []
    try:
        run = simulator.extended(
            np.linspace(0, simulator.duration or _WEEK, _SAMPLES) % (_WEEK + 1)
        )
    except SimulationError:
        run = [simulator.snapshot()]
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
