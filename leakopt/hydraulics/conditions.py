"""What a simulation is asked for, and what it answers. Everything is SI."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Conditions:
    """How a run differs from the network's file. Vary one with `dataclasses.replace`.

    Tank levels and link statuses that are not given are those of the base run at `time`: the file
    as it is, without leaks, closures or factors.
    """

    time: float = 0.0  # s from the model's start
    interval: float = 0.0  # s; the snapshot is the mean of the solutions over this long from `time`
    tank_levels: Mapping[str, float] = field(default_factory=dict)  # m above the bottom
    link_statuses: Mapping[str, bool] = field(default_factory=dict)  # True is open
    demands: Mapping[str, float] = field(default_factory=dict)  # metered: no factor scales them
    demand_factor: float = 1.0
    demand_factors: Mapping[str, float] | Floats = field(default_factory=dict)  # or per junction
    emitters: Mapping[str, float] = field(default_factory=dict)  # added to the file's own
    outflows: Mapping[str, float] = field(default_factory=dict)  # fixed; negative is an inflow
    closed: Collection[str] = ()  # overrides `link_statuses`
    heads: Mapping[str, float] = field(default_factory=dict)  # of reservoirs, in place of patterns
    # No control changes these. PRV, PSV, PBV: m; FCV: m3/s; TCV: K; PCV: % open; pump: speed.
    settings: Mapping[str, float] = field(default_factory=dict)
    category_factors: Mapping[str, float] = field(default_factory=dict)  # on demand categories
    # By link ID, or an array over all links. Links that lack the property ignore it.
    roughness_factors: Mapping[str, float] | Floats = field(default_factory=dict)
    diameter_factors: Mapping[str, float] | Floats = field(default_factory=dict)
    minor_losses: Mapping[str, float] | Floats = field(default_factory=dict)  # K, added


AS_IN_FILE = Conditions()


@dataclass(frozen=True, eq=False)
class State:
    """A solved instant, or a mean. Arrays follow the order of the network's nodes, or its links."""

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


def mean_state(time: float, states: Iterable[tuple[float, State]]) -> State:
    """The mean under weights that sum to 1. Supplied means always, and open at some time."""
    names = ("head", "pressure", "demand", "leak", "background", "inflow", "flow")
    weighted = iter(states)
    weight, first = next(weighted)
    if weight == 1 and first.time == time:
        return first
    sums = {name: weight * getattr(first, name) for name in names}
    supplied, status = first.supplied, first.status
    for weight, state in weighted:
        for name in names:
            sums[name] += weight * getattr(state, name)
        supplied, status = supplied & state.supplied, status | state.status
    return replace(first, time=time, supplied=supplied, status=status, **sums)
