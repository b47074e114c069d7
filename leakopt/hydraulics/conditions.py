"""What a simulation is asked for, and what it answers. Everything is SI."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Conditions:
    """How a run differs from the network's file. Vary one with `dataclasses.replace`.

    Tank levels and link statuses that are not given are those of the model's own run, without
    leaks or closures, at `time`.
    """

    time: float = 0.0  # s from the model's start
    interval: float = 0.0  # s; demand and head patterns are averaged over this long from `time`
    tank_levels: Mapping[str, float] = field(default_factory=dict)  # m above the bottom
    link_statuses: Mapping[str, bool] = field(default_factory=dict)  # True is open
    demands: Mapping[str, float] = field(default_factory=dict)  # metered: no factor scales them
    demand_factor: float = 1.0
    demand_factors: Mapping[str, float] | Floats = field(default_factory=dict)  # or per junction
    emitters: Mapping[str, float] = field(default_factory=dict)  # added to the file's own
    outflows: Mapping[str, float] = field(default_factory=dict)  # fixed; negative is an inflow
    closed: Collection[str] = ()  # overrides `link_statuses`


@dataclass(frozen=True, eq=False)
class State:
    """One solved instant. Arrays follow the order of the network's nodes, or of its links."""

    time: float
    head: Floats  # NaN where cut off
    pressure: Floats  # head minus elevation, so a tank's level; NaN where cut off
    demand: Floats  # delivered to consumers
    leak: Floats  # drawn by the conditions' emitters and outflows
    background: Floats  # drawn by the file's own emitters and pipe leakage
    inflow: Floats  # given to the network by a reservoir or tank; negative when it fills
    supplied: Flags  # whether water can reach the node
    flow: Floats  # positive from a link's start to its end
    status: Flags  # True is open
    node_index: Mapping[str, int] = field(repr=False)
    link_index: Mapping[str, int] = field(repr=False)

    def pressures(self, nodes: Iterable[str]) -> Floats:
        return self.pressure[[self.node_index[node] for node in nodes]]

    def flows(self, links: Iterable[str]) -> Floats:
        return self.flow[[self.link_index[link] for link in links]]
