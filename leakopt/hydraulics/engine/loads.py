"""What the junctions draw under given conditions, and writing that to a project."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from leakopt.errors import InputError
from leakopt.hydraulics.conditions import Conditions, Flags, Floats
from leakopt.hydraulics.network_arrays import NetworkArrays, spread
from leakopt.network.epanet.codes import NodeValue, Option
from leakopt.network.epanet.toolkit import Project

CONSTANT_PATTERN = "leakopt~constant"
_LEAST_FACTOR = 1e-3  # fixed draws are divided by the factor


@dataclass(frozen=True)
class Loads:
    """Per junction, in SI."""

    scale: Floats  # of the file's demands; 0 where metered
    metered: Floats
    outflow: Floats
    emitter: Floats
    factor: float  # on all that `scale` gives; kept apart, since EPANET takes it in one call
    categories: Floats  # a factor per demand category

    @classmethod
    def of(cls, conditions: Conditions, arrays: NetworkArrays) -> Self:
        junctions, common = arrays.junction_index, conditions.demand_factor
        factor = common if _LEAST_FACTOR < common < np.inf else 1.0
        scale = common / factor * spread(conditions.demand_factors, junctions, "junction", 1.0)
        by_category = conditions.category_factors
        categories = spread(by_category, arrays.category_index, "demand category", 1.0)
        if not np.isfinite(categories).all():
            raise InputError("a factor on a demand category is no number")
        scale[arrays.junctions_at(conditions.demands)] = 0.0
        given = (conditions.demands, conditions.outflows, conditions.emitters)
        metered, outflow, emitter = (spread(values, junctions, "junction") for values in given)
        total = scale + metered + outflow + emitter
        for fault, wrong in (
            ("a demand or leak that is no number", ~np.isfinite(total)),
            ("a negative emitter coefficient", emitter < 0),
        ):
            if wrong.any():
                raise InputError(f"junction '{arrays.network.junctions[wrong.argmax()]}': {fault}")
        return cls(scale, metered, outflow, emitter, factor, categories)

    @property
    def fixed(self) -> Floats:
        """The draw that neither patterns nor pressures change."""
        return self.metered + self.outflow

    def may_inject(self, arrays: NetworkArrays) -> Flags:
        injecting = arrays.may_inject | (self.fixed < 0) | (self.scale < 0)
        injecting[arrays.demand_junctions[self.categories[arrays.demand_categories] < 0]] = True
        return injecting

    def demands(self, arrays: NetworkArrays, multipliers: Floats) -> Floats:
        """The unmetered demands in full, in m3/s, per entry of `arrays.base_demands`."""
        common = self.factor * arrays.demand_multiplier * arrays.units.flow
        return common * self.bases(arrays) * multipliers[arrays.demand_patterns]

    def bases(self, arrays: NetworkArrays) -> Floats:
        factors = self.scale[arrays.demand_junctions] * self.categories[arrays.demand_categories]
        return np.asarray(arrays.base_demands * factors)


class LoadWriter:
    """Writes only what differs from the last time, and each value in one way only."""

    def __init__(self, project: Project, arrays: NetworkArrays, taps: Mapping[int, int]) -> None:
        """`taps` gives the EPANET node that takes a junction's fixed draw in its place."""
        self._project = project
        self._arrays = arrays
        self._taps = taps
        self._fixed_category: dict[int, int] = {}
        # The file's values change in their last bit when read and written, so all get written.
        self._bases = np.full(len(arrays.base_demands), np.nan)
        self._emitter = np.where(arrays.own_emitters > 0, np.nan, 0.0)
        self._fixed = np.zeros(arrays.junction_count)
        project.call("addpattern", CONSTANT_PATTERN)

    def write(self, loads: Loads, live: Flags, emitter: Floats) -> None:
        """Only `live` junctions draw. `emitter` is in the file's units, with the file's own."""
        arrays = self._arrays
        multiplier = arrays.demand_multiplier * loads.factor
        self._project.set_option(Option.DEMANDMULT, multiplier)
        bases = loads.bases(arrays) * live[arrays.demand_junctions]
        if (changed := bases != self._bases).any():
            demands = compress(arrays.demand_places, changed.tolist())
            self._project.set_each("setbasedemand", demands, bases[changed])
        fixed = loads.fixed * live / (arrays.units.flow * multiplier)
        if (changed := fixed != self._fixed).any():
            nodes = [self._taps.get(i, i + 1) for i in changed.nonzero()[0].tolist()]
            places = [(node, self._category(node)) for node in nodes]
            self._project.set_each("setbasedemand", places, fixed[changed])
        for i in (emitter != self._emitter).nonzero()[0].tolist():
            self._project.set_node_value(i + 1, NodeValue.EMITTER, emitter[i])
        self._bases, self._fixed, self._emitter = bases, fixed, emitter

    def _category(self, node: int) -> int:
        if node not in self._fixed_category:
            self._project.call("adddemand", node, 0.0, CONSTANT_PATTERN, "")
            self._fixed_category[node] = self._project.get("getnumdemands", node, out="i")
        return self._fixed_category[node]
