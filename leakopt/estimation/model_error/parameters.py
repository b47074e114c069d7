"""The parameters in which a model can be wrong, and how each enters a snapshot.

| Kind       | One per  | Meaning                                                         |
|------------|----------|-----------------------------------------------------------------|
| roughness  | link     | ln of a factor on the file's roughness                          |
| diameter   | link     | ln of a factor on the file's diameter                           |
| minor_loss | link     | ln of a factor on 1 + K, K being the file's loss coefficient    |
| demand     | junction | ln of a factor on its unmetered demand                          |
| drift      | junction | the same, but since a baseline only                             |
| offset     | node     | m that a sensor there reads above the true pressure             |
| gain       | link     | share of the true flow that a meter there reads above it        |
| zero       | link     | m3/s that a meter there reads above the true flow               |
| datum      | node     | m that a tank's level or a reservoir's head is above that read  |
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from leakopt.estimation.observations import Sensors
from leakopt.hydraulics import Conditions, Response, Simulator
from leakopt.hydraulics.assumptions import TANK_CLEARANCE
from leakopt.network import Network

Parameters = Mapping[str, np.ndarray]  # by kind, in the network's order; a missing kind is all 0

_OF_SENSORS = ("offset", "gain", "zero")
_SIMULATED = {"drift": "demand", "datum": "head"} | dict.fromkeys(_OF_SENSORS)
_FURTHEST = 8.0  # a factor of 3,000: beyond it a pipe is as good as shut, and EPANET struggles
SHUT = 18.0  # of a minor loss: 10 m of head then drive 2 mm/s


def names_of(network: Network, kind: str) -> Sequence[str]:
    """The IDs that a kind of parameter belongs to."""
    if kind in ("roughness", "diameter", "minor_loss", "gain", "zero"):
        return list(network.links)
    return network.junctions if kind in ("demand", "drift") else list(network.nodes)


def applied(simulator: Simulator, conditions: Conditions, parameters: Parameters) -> Conditions:
    """`conditions` with these parameters, in place of any factors that they had."""
    changes: dict[str, Any] = {
        f"{kind}_factors": _factors(parameters[kind])
        for kind in ("roughness", "diameter")
        if kind in parameters
    }
    if "minor_loss" in parameters:
        own = simulator.arrays.minor_loss
        total = (1 + own) * _factors(parameters["minor_loss"], SHUT)
        changes["minor_losses"] = np.where(parameters["minor_loss"], np.fmax(total - 1, 0) - own, 0)
    if logs := [parameters[kind] for kind in ("demand", "drift") if kind in parameters]:
        changes["demand_factors"] = _factors(np.sum(logs, axis=0))
    if "datum" in parameters:
        changes |= _with_datums(simulator, conditions, parameters["datum"])
    return replace(conditions, **changes) if changes else conditions


def offsets(
    simulator: Simulator, sensors: Sensors, parameters: Parameters, true: np.ndarray | float = 0.0
) -> np.ndarray:
    """Per sensor, what it reads above the truth. A gain needs the `true` readings, of any rows."""
    by_kind = {kind: np.zeros(len(sensors.ids)) for kind in _OF_SENSORS}
    for kind in by_kind.keys() & parameters.keys():
        rows, places = _places(simulator, sensors, kind)
        by_kind[kind][rows] = parameters[kind][places]
    return by_kind["offset"] + by_kind["zero"] + by_kind["gain"] * np.nan_to_num(true)


def simulated_as(kinds: Collection[str]) -> set[Any]:
    """What to ask of `response_matrix` for these kinds."""
    return {_SIMULATED.get(kind, kind) for kind in kinds} - {None}


def sensitivity(
    simulator: Simulator, sensors: Sensors, kind: str, parameters: Parameters, response: Response
) -> np.ndarray:
    """Sensors by the parameters of one kind, from a `response` at those parameters."""
    if kind in _OF_SENSORS:
        rows, places = _places(simulator, sensors, kind)
        slopes = np.zeros((len(sensors.ids), len(names_of(simulator.network, kind))))
        slopes[rows, places] = response.state.flow[places] if kind == "gain" else 1
        return slopes
    slopes = response.by[_SIMULATED.get(kind) or kind]
    if kind == "datum":
        arrays, by_node = simulator.arrays, np.zeros((len(slopes), len(simulator.network.nodes)))
        by_node[:, arrays.reservoirs], by_node[:, arrays.tanks] = slopes, response.levels
        return by_node
    if kind == "minor_loss":
        total = (1 + simulator.arrays.minor_loss) * _factors(parameters.get(kind, 0.0), SHUT)
        return slopes * np.where((total >= 1) & (parameters.get(kind, 0.0) < SHUT), total, 0.0)
    return slopes


def _with_datums(simulator: Simulator, row: Conditions, datums: np.ndarray) -> dict[str, Any]:
    """The heads and levels, corrected. No tank reaches or leaves a limit, where it shuts."""
    at, levels = simulator.node_index, dict(row.tank_levels)
    for tank, level in row.tank_levels.items():
        low, high, _ = simulator.tanks[tank]
        if low + TANK_CLEARANCE < level < high - TANK_CLEARANCE:
            levels[tank] = min(
                max(level + datums[at[tank]], low + TANK_CLEARANCE), high - TANK_CLEARANCE
            )
    heads = {node: head + datums[at[node]] for node, head in row.heads.items()}
    return {"tank_levels": levels, "heads": heads}


def _places(simulator: Simulator, sensors: Sensors, kind: str) -> tuple[range, np.ndarray]:
    """The sensors that have this kind of error, and the positions of their nodes or links."""
    if kind == "offset":
        return range(len(sensors.pressures)), simulator.arrays.nodes_at(sensors.pressures)
    return range(len(sensors.pressures), sensors.metered), simulator.arrays.links_at(sensors.flows)


def _factors(logarithms: np.ndarray | float, most: float = _FURTHEST) -> np.ndarray:
    return np.exp(np.clip(logarithms, -_FURTHEST, most))
