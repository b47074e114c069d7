"""One stage of a valve campaign, as data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class SupplyLimit:
    """The `load` of the segments that lose supply may add up to `most`."""

    load: Mapping[int, float]  # junctions, or demand in m3/s
    most: float


@dataclass(frozen=True)
class HydraulicNode:
    segment: int
    demand: float  # m3/s while it is supplied
    head: tuple[float, float]  # m; the least and the most while it is supplied
    is_source: bool = False  # gives or takes any flow


@dataclass(frozen=True)
class HydraulicLink:
    """While water passes, the head at `start` less that at `end` is `slope` * flow - `lift`."""

    start: str
    end: str
    valves: tuple[str, ...]  # any of which shuts it
    slope: float  # m per m3/s
    lift: float = 0.0  # m
    one_way: bool = False  # a pump, a check valve or a control valve, which may also shut itself


@dataclass(frozen=True)
class LinearHydraulics:
    """The network at one instant, linearised around simulations. It is only an approximation."""

    nodes: Mapping[str, HydraulicNode]
    links: Mapping[str, HydraulicLink]
    most_flow: float  # m3/s, in any link
    top_head: float  # m; the highest of any node
    most_excess: float = 0.0  # m by which a head may leave its range
    excess_cost: float = 0.0  # in the objective, per m of that


@dataclass(frozen=True)
class ValveBisection:
    """Split a connected segment-valve graph in two, with suspects on both sides.

    The task reads back `side[segment]`, a binary, and closes the valves between unlike sides.
    A model must not propose any set in `rejected` again, nor exceed `max_operations`. It may
    ignore `supply_limits` and `hydraulics`, as a simulation checks both.
    """

    segments: tuple[int, ...]
    valves: Mapping[str, tuple[int, int]]  # the two segments that each valve joins
    was_closed: frozenset[str]  # during the previous stage; may name valves not in `valves`
    suspect_length: Mapping[int, float]  # metres of suspect pipe, for segments that have some
    parked: frozenset[int]  # segments whose leaks wait for a later round
    sources: frozenset[int]  # segments with a reservoir or a tank
    critical: frozenset[int]  # segments with a user who must stay supplied
    rejected: tuple[frozenset[str], ...]  # sets of closed valves that failed their simulation
    w: float  # the weight of operations against balance
    valve_count: int  # N, which scales the operations
    length_scale: float  # metres, which scale the imbalance
    supply_limits: Mapping[str, SupplyLimit] = field(default_factory=dict)  # by scenario key
    hydraulics: LinearHydraulics | None = None  # given once cuts keep failing on pressure
    max_operations: int | None = None  # the epsilon constraint of `front`

    @property
    def anchor(self) -> int:
        """The longest suspect. Fixing its side removes each cut's mirror image."""
        return max(self.suspect_length, key=lambda s: (self.suspect_length[s], -s))

    def score(self, operations: Any, imbalance: Any) -> Any:
        """Equation 1 for numbers or arrays of them, with the imbalance in metres."""
        return self.w * operations / self.valve_count + (1 - self.w) * imbalance / self.length_scale

    def allows_operations(self, operations: Any) -> Any:
        """Whether a number, or each of an array, is within `max_operations`."""
        return operations <= (math.inf if self.max_operations is None else self.max_operations)
