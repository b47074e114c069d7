"""Readings that no network gives: below vacuum, above any head, or frozen while the model moves."""

from dataclasses import replace
from functools import cache

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.observations import Observations, SensorFault
from leakopt.estimation.setup import FitSetup

_VACUUM = -10.5  # m
_SAMPLED_ROWS = 8
_SHORTEST_RUN, _LONG_RUN = 3, 12  # equal readings; a short run needs more evidence
_SHORTEST_SPAN = 3600.0  # s
_PATIENCE = 3  # of a sensor's longest runs, so many may be innocent before the search ends
_SHOULD_SHOW = 10.0  # standard deviations of the noise
_COARSEST = {"pressure": 0.75, "flow": 1e-3}  # a logger's resolution: 1 psi, 1 L/s
_MORE_DEMAND = 1.05
_HELD = {"pressure": 1e-4, "flow": 1e-7}  # what moves less with that demand is regulated


def impossible_pressures(setup: FitSetup, observations: Observations) -> list[SensorFault]:
    nodes, faults = observations.sensors.pressures, []
    pressures, arrays = observations.values[:, : len(nodes)], setup.simulator.arrays
    elevations = arrays.elevation[arrays.nodes_at(nodes)]
    # One row clears most records, and a later one may have to wait for days of the base run.
    for count in (1, _SAMPLED_ROWS):
        rows = (observations.conditions[row] for row in observations.spread_rows(count))
        states = list(map(setup.simulator.snapshot, rows))
        highest_head = max(np.nanmax(state.head) for state in states)
        ceilings = 2 * np.maximum(highest_head - elevations, 0) + 30
        if not np.any((pressures > ceilings) | (pressures < _VACUUM)):
            return []
    lowest = np.fmin.reduce([state.pressures(nodes) for state in states])
    for node, values, ceiling, least in zip(nodes, pressures.T, ceilings, lowest, strict=True):
        # A demand-driven model can itself go below vacuum.
        wrong = (values > ceiling) | ((values < _VACUUM) & (least > 0))
        # If all are, the unit is wrong, which the check of plausibility says.
        if 0 < wrong.sum() < np.isfinite(values).sum():
            evidence = f"no head in the network gives {values[wrong][0]:.4g} m"
            times = observations.times[wrong]
            faults.append(SensorFault("pressure", node, "impossible", times, evidence))
    return faults


def stuck_sensors(setup: FitSetup, observations: Observations) -> list[SensorFault]:
    """Runs of one value where the model moves. Behind a valve or at a tank, constant is right."""
    sensors, times = observations.sensors, observations.times
    deviations = noise.sensor_deviations(setup, observations)
    may_stop = setup.simulator.switched_links or setup.simulator.tanks

    @cache
    def modelled(row: int, factor: float = 1.0) -> np.ndarray:
        known = observations.conditions[row]
        more = {node: factor * demand for node, demand in known.demands.items()}
        return sensors.read(
            setup.simulator.snapshot(replace(known, demand_factor=factor, demands=more))
        )

    faults = []
    for at, id_ in enumerate(sensors.ids[: sensors.metered]):
        quantity, values, innocent = sensors.quantity(at), observations.values[:, at], 0
        for run in _runs(times, values):
            if quantity == "flow" and may_stop and not values[run[0]]:
                continue
            rows = run[np.linspace(0, len(run) - 1, _SAMPLED_ROWS).astype(int)].tolist()
            own = np.array([modelled(row)[at] for row in rows])
            least = max(3 * _resolution(values, quantity), _SHOULD_SHOW * deviations[at])
            if np.ptp(own) > least * max(_LONG_RUN / len(run), 1) ** 2 and all(
                abs(modelled(row, _MORE_DEMAND)[at] - modelled(row)[at]) > _HELD[quantity]
                for row in rows
            ):
                scale, unit = (1, "m") if quantity == "pressure" else (1e3, "L/s")
                evidence = (
                    f"it stays at {scale * values[run[0]]:.4g} {unit} while the model moves by "
                    f"{scale * np.ptp(own):.2g} {unit}"
                )
                faults.append(SensorFault(quantity, id_, "stuck", times[run], evidence))
            elif (innocent := innocent + 1) == _PATIENCE:
                break
    return faults


def _runs(times: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """The rows of each lasting run of equal readings, the longest first."""
    rows = np.flatnonzero(np.isfinite(values))
    if not len(rows):
        return []
    starts = np.flatnonzero(np.diff(values[rows], prepend=np.nan) != 0)
    ends = np.append(starts[1:], len(rows))
    span = times[rows[ends - 1]] - times[rows[starts]]
    lasting = (ends - starts >= _SHORTEST_RUN) & (span >= min(_SHORTEST_SPAN, np.ptp(times) / 2))
    runs = [rows[start:end] for start, end in zip(starts[lasting], ends[lasting], strict=True)]
    return sorted(runs, key=len, reverse=True)


def _resolution(values: np.ndarray, quantity: str) -> float:
    """The step in which the logger counts, or 0 if its readings show none."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    if not len(steps):
        return 0.0
    multiples = steps / steps.min()
    is_step = np.allclose(multiples, multiples.round(), rtol=0.02)
    return min(float(steps.min()), _COARSEST[quantity]) if is_step else 0.0
