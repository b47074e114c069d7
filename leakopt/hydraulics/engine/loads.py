"""What the junctions draw under given conditions, and writing that to a project."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from leakopt.errors import InputError
from leakopt.hydraulics.conditions import Conditions, Flags, Floats
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import NodeValue
from leakopt.network.epanet.toolkit import Project

CONSTANT_PATTERN = "leakopt~constant"


@dataclass(frozen=True)
class Loads:
    """Per junction, in SI."""

    scale: Floats  # of the file's demands; 0 where metered
    metered: Floats
    outflow: Floats
    emitter: Floats

    @classmethod
    def of(cls, conditions: Conditions, arrays: NetworkArrays) -> Self:
        factors = conditions.demand_factors
        if isinstance(factors, Mapping):
            factors = _spread(factors, arrays, default=1.0)
        elif np.shape(factors) != (arrays.junction_count,):
            raise ValueError("demand_factors needs a mapping, or one factor per junction")
        scale = conditions.demand_factor * np.asarray(factors, dtype=float)
        scale[arrays.junctions_at(conditions.demands)] = 0.0
        given = (conditions.demands, conditions.outflows, conditions.emitters)
        loads = cls(scale, *(_spread(values, arrays) for values in given))
        loads._check(arrays)
        return loads

    @property
    def fixed(self) -> Floats:
        """The draw that neither patterns nor pressures change."""
        return self.metered + self.outflow

    def may_inject(self, arrays: NetworkArrays) -> Flags:
        return arrays.may_inject | (self.fixed < 0) | (self.scale < 0)

    def _check(self, arrays: NetworkArrays) -> None:
        for fault, wrong in (
            ("a demand or leak that is no number", ~np.isfinite(sum(vars(self).values()))),
            ("a negative emitter coefficient", self.emitter < 0),
        ):
            if wrong.any():
                raise InputError(f"junction '{arrays.network.junctions[wrong.argmax()]}': {fault}")


def _spread(values: Mapping[str, float], arrays: NetworkArrays, default: float = 0.0) -> Floats:
    spread = np.full(arrays.junction_count, default)
    if values:
        spread[arrays.junctions_at(values)] = list(values.values())
    return spread


class LoadWriter:
    """Writes only what differs from the last time, and each value in one way only."""

    def __init__(self, project: Project, arrays: NetworkArrays, taps: Mapping[int, int]) -> None:
        """`taps` gives the EPANET node that takes a junction's fixed draw in its place."""
        self._project = project
        self._arrays = arrays
        self._taps = taps
        self._fixed_category: dict[int, int] = {}
        # The file's values change in their last bit when read and written, so all get written.
        self._scale = np.full(arrays.junction_count, np.nan)
        self._emitter = np.where(arrays.own_emitters > 0, np.nan, 0.0)
        self._fixed = np.zeros(arrays.junction_count)
        project.call("addpattern", CONSTANT_PATTERN)

    def write(self, scale: Floats, fixed: Floats, emitter: Floats) -> None:
        """`fixed` and `emitter` are in the file's units."""
        arrays, call = self._arrays, self._project.call
        if (changed := (scale != self._scale)[arrays.demand_junctions]).any():
            places = compress(arrays.demand_places, changed.tolist())
            bases = arrays.base_demands * scale[arrays.demand_junctions]
            self._project.set_each("setbasedemand", places, bases[changed])
        for i in (fixed != self._fixed).nonzero()[0].tolist():
            node = self._taps.get(i, i + 1)
            call("setbasedemand", node, self._category(node), fixed[i] / arrays.demand_multiplier)
        for i in (emitter != self._emitter).nonzero()[0].tolist():
            self._project.set_node_value(i + 1, NodeValue.EMITTER, emitter[i])
        self._scale, self._fixed, self._emitter = scale, fixed, emitter

    def _category(self, node: int) -> int:
        if node not in self._fixed_category:
            self._project.call("adddemand", node, 0.0, CONSTANT_PATTERN, "")
            self._fixed_category[node] = self._project.get("getnumdemands", node, out="i")
        return self._fixed_category[node]
