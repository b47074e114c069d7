"""A record that changes midway: leaks that run throughout fit neither part, and land elsewhere."""

import logging
from dataclasses import replace

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.model_error.meters import meter_accuracy
from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.faults.change_point import find_break
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.estimate import Estimate, estimate

logger = logging.getLogger(__name__)

_CLEARLY_BETTER = 0.5  # of the mean squared error


def since_change(
    inversion: Inversion, given: Observations, found: Estimate
) -> tuple[Estimate, str | None]:
    """The estimate for the rows since the record changed, and when that was, if it did."""
    observations = replace(found.search.forward.record, conditions=given.conditions)  # no spikes
    sensors, deviations = observations.sensors, noise.sensor_deviations(inversion, observations)
    least = np.hypot(deviations, 2 * meter_accuracy(observations))  # a meter's error wanders
    change = find_break(found.errors, found.fitted, least[: sensors.metered])
    if change is None:
        return found, None
    rows = range(change.row, len(observations.times))
    later = estimate(inversion, observations.rows(rows))
    whole, since = (np.nanmean((each.errors / deviations) ** 2) for each in (found, later))
    is_better = since < _CLEARLY_BETTER * whole
    quantity = sensors.quantity(change.sensor)
    size = (
        f"{abs(change.shift):.2g} m"
        if quantity == "pressure"
        else f"{1e3 * abs(change.shift):.2g} L/s"
    )
    time = observations.timeline.label(observations.times[change.row])
    logger.warning(
        "The record changes at %s: the %s of %s %s by %s, as when a leak begins or ends or the "
        "operation changes. %s Set `period` to fit either part, with the earlier as `baseline`.",
        *(time, quantity, sensors.label(quantity, sensors.ids[change.sensor])),
        *("falls" if change.shift < 0 else "rises", size),
        f"Only the {len(rows)} rows from then on are fitted."
        if is_better
        else "All rows are fitted as one, which may misplace a leak.",
    )
    return later if is_better else found, time
