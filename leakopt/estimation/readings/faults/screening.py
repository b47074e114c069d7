"""Set aside the readings of faulty sensors, and keep a record of each fault."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation.observations import Observations, SensorFault
from leakopt.estimation.readings.faults.isolation import isolate_faults
from leakopt.estimation.readings.faults.stuck import impossible_pressures, stuck_sensors
from leakopt.estimation.setup import FitSetup

LEAST_OFFSET = 0.1  # m


def without_dead_readings(setup: FitSetup, observations: Observations) -> Observations:
    """Without impossible and stuck readings. Do this before statuses are inferred from them."""
    for find in (impossible_pressures, stuck_sensors):
        observations = _set_aside(observations, find(setup, observations))
    baseline = observations.baseline and without_dead_readings(setup, observations.baseline)
    return replace(observations, baseline=baseline)


def without_faulty_sensors(
    setup: FitSetup, observations: Observations, least_offset: float = LEAST_OFFSET
) -> Observations:
    """Without the sensors that contradict the others, whatever leaks there may be.

    Args:
        setup: The model.
        observations: With each row's link statuses.
        least_offset: In m. Smaller errors are left to the fit; with infinity, only swapped and
            reversed sensors are looked for, as a calibration that fits offsets needs.
    """
    with setup.simulator.series():
        if baseline := observations.baseline:
            # An offset cancels against a baseline, but a wrong place does not.
            mix_ups = isolate_faults(setup, baseline, np.inf)
            observations = replace(observations, baseline=_set_aside(baseline, mix_ups))
        return _set_aside(observations, isolate_faults(setup, observations, least_offset))


def _set_aside(observations: Observations, faults: Iterable[SensorFault]) -> Observations:
    if not (faults := tuple(faults)):
        return observations
    values = observations.values.copy()
    for fault in faults:
        if fault.set_aside:
            at = observations.sensors.position(fault.quantity, fault.id)
            values[np.isin(observations.times, fault.times), at] = np.nan
    left = np.isfinite(values[:, : observations.sensors.metered]).any(axis=1)
    if not left.any():
        raise InputError(
            f"no reading is left to fit: '{faults[0].id}' is {faults[0].kind} "
            f"({faults[0].evidence}), and any other sensor is faulty too",
            key="readings",
            remedy="Set `readings.drop_faults: false` to fit them as read.",
        )
    kept = replace(observations, values=values, faults=observations.faults + faults)
    return kept if left.all() else kept.rows(np.flatnonzero(left).tolist())
