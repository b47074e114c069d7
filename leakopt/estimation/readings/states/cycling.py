"""What a pump's cycling adds to a mean, beyond a steady transfer of its mean flow.

Head loss is convex in flow, so full flow for a share of the time lowers the mean pressure more.
"""

from dataclasses import replace

import numpy as np

from leakopt.estimation.observations import Sensors
from leakopt.hydraulics import Conditions, Simulator


def cycling_effect(simulator: Simulator, sensors: Sensors, row: Conditions) -> np.ndarray:
    """Per sensor, for the pumps that `with_link_statuses` shut and replaced by outflows."""
    effect = np.zeros(len(sensors.ids))
    if not (row.interval and row.outflows):
        return effect
    shut = [simulator.network.links[k] for k, is_open in row.link_statuses.items() if not is_open]
    stations = {(link.start, link.end): link.id for link in shut if link.kind == "pump"}
    for ends, pump in stations.items():
        transfer = {node: row.outflows[node] for node in ends if row.outflows.get(node)}
        if not transfer:
            continue
        off, opened = _scaled(row, transfer, 0.0), {**row.link_statuses, pump: True}
        [full] = simulator.snapshot(replace(off, link_statuses=opened)).flows([pump])
        mean = min(map(abs, transfer.values()))
        if mean < full:
            duty = mean / full
            states = (_scaled(row, transfer, 1 / duty), off, row)
            readings = np.array([sensors.read(simulator.snapshot(each)) for each in states])
            effect += np.nan_to_num([duty, 1 - duty, -1] @ readings)
    return effect


def _scaled(row: Conditions, transfer: dict[str, float], factor: float) -> Conditions:
    return replace(row, outflows={**row.outflows, **{n: q * factor for n, q in transfer.items()}})
