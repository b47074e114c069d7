"""Sensitivities to model parameters, by the adjoint method.

A parameter changes the right-hand side of a few equations. Once the readings' response to every
equation is known, its sensitivity is a product, and needs no further solve.
"""

from collections.abc import Callable, Collection
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from leakopt.hydraulics.conditions import Floats, Positions, State
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.hydraulics.sensitivity.gradients import LinkSlopes
from leakopt.network.epanet.codes import LinkType

Parameter = Literal[
    "emitter",
    "demand",
    "category",
    "elevation",
    "head",
    "roughness",
    "diameter",
    "minor_loss",
    "setting",
]


def parameter_sensitivities(
    wanted: Collection[Parameter],
    adjoint: Floats,
    sensors: Positions,
    arrays: NetworkArrays,
    instant: Instant,
    state: State,
    slopes: Callable[[], LinkSlopes],
    draws: Floats,
) -> dict[str, Floats]:
    """`adjoint` has a row per reading, `sensors` first, and a column per node and then per link."""
    count, loads = arrays.junction_count, instant.loads
    by_outflow, by_link = adjoint[:, :count], adjoint[:, len(arrays.elevation) :]
    unmetered = (state.demand[:count] - loads.metered) * state.supplied[:count]
    found: dict[str, Floats] = {}
    for name in wanted:
        if name == "emitter":
            pressure = np.fmax(state.pressure[:count], 0)
            found[name] = by_outflow * pressure**arrays.network.emitter_exponent
        elif name == "demand":
            found[name] = by_outflow * unmetered
        elif name == "category":
            found[name] = by_outflow @ _delivered_by_category(arrays, instant, unmetered)
        elif name == "head":
            found[name] = adjoint[:, arrays.reservoirs]
        elif name == "elevation":
            found[name] = -by_outflow * draws
            held = np.where(arrays.link_type == LinkType.PRV, arrays.end, arrays.start)
            for k in np.flatnonzero(arrays.holds_pressure & (held < count)):
                found[name][:, held[k]] += by_link[:, k] * slopes().setting[k]
            rows = np.flatnonzero((sensors < count) & state.supplied[sensors])
            found[name][rows, sensors[rows]] -= 1
        else:
            found[name] = by_link * getattr(slopes(), name)
    if "minor_loss" in found:  # it cannot be added to a setting that controls choose
        free = [k for k in arrays.logic.switched if k not in instant.operation.held]
        throttles = [k for k in free if arrays.link_type[k] == LinkType.TCV and slopes().setting[k]]
        found["minor_loss"][:, throttles] = 0.0
    return found


def _delivered_by_category(arrays: NetworkArrays, instant: Instant, delivered: Floats) -> csr_array:
    """Junctions by categories. Low pressure curtails a junction's demands alike."""
    multipliers = instant.multipliers
    if multipliers is None:
        multipliers = arrays.multipliers_at(instant.operation.time)
    demands = instant.loads.demands(arrays, multipliers)
    if arrays.pressure_driven:
        full = arrays.by_junction(demands)
        served = np.divide(delivered, full, out=np.ones_like(full), where=full > 0)
        demands = demands * served[arrays.demand_junctions]
    places = (arrays.demand_junctions, arrays.demand_categories)
    return csr_array((demands, places), (arrays.junction_count, len(arrays.category_index)))
