"""What the junctions draw under given conditions, and writing that to a project."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from leakopt.errors import InputError
from leakopt.hydraulics.conditions import Conditions, Flags, Floats
from leakopt.hydraulics.network_arrays import NetworkArrays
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
        factors = conditions.demand_factors
        if isinstance(factors, Mapping):
            factors = _spread(factors, arrays, default=1.0)
        elif np.shape(factors) != (arrays.junction_count,):
            raise ValueError("demand_factors needs a mapping, or one factor per junction")
        factor = (
            conditions.demand_factor if _LEAST_FACTOR < conditions.demand_factor < np.inf else 1.0
        )
        scale = conditions.demand_factor / factor * np.asarray(factors, dtype=float)
        categories, by_category = np.ones(len(arrays.category_index)), conditions.category_factors
        categories[arrays.categories_at(by_category)] = list(by_category.values())
        if not np.isfinite(categories).all():
            raise InputError("a factor on a demand category is no number")
        scale[arrays.junctions_at(conditions.demands)] = 0.0
        given = (conditions.demands, conditions.outflows, conditions.emitters)
        metered, outflow, emitter = (_spread(values, arrays) for values in given)
        loads = cls(scale, metered, outflow, emitter, factor, categories)
        loads._check(arrays)
        return loads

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

    def _check(self, arrays: NetworkArrays) -> None:
        for fault, wrong in (
            (
                "a demand or leak that is no number",
                ~np.isfinite(self.scale + self.fixed + self.emitter),
            ),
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
            places = compress(arrays.demand_places, changed.tolist())
            self._project.set_each("setbasedemand", places, bases[changed])
        fixed = loads.fixed * live / (arrays.units.flow * multiplier)
        if (changed := fixed != self._fixed).any():
            nodes = [self._taps.get(i, i + 1) for i in changed.nonzero()[0].tolist()]
            categories = list(map(self._category, nodes))
            self._project.set_each(
                "setbasedemand", zip(nodes, categories, strict=True), fixed[changed]
            )
        for i in (emitter != self._emitter).nonzero()[0].tolist():
            self._project.set_node_value(i + 1, NodeValue.EMITTER, emitter[i])
        self._bases, self._fixed, self._emitter = bases, fixed, emitter

    def _category(self, node: int) -> int:
        if node not in self._fixed_category:
            self._project.call("adddemand", node, 0.0, CONSTANT_PATTERN, "")
            self._fixed_category[node] = self._project.get("getnumdemands", node, out="i")
        return self._fixed_category[node]
