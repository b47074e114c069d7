"""What was understood of the readings, for `leakopt check`, and the table of sensor faults."""

import logging
from collections import Counter

import numpy as np
import pandas as pd

from leakopt.estimation.observations import Observations, SensorFault, is_read
from leakopt.estimation.readings.settings import STATES, TABLES

logger = logging.getLogger(__name__)

_LISTED = 40
_COLUMNS = ["sensor", "id", "quantity", "fault", "set_aside", "from", "to", "readings", "evidence"]


def describe(observations: Observations, title: str = "Readings") -> list[str]:
    """The span and step of the rows, and each sensor with its place and gaps."""
    times, sensors, label = observations.times, observations.sensors, observations.timeline.label
    lines = [f"{title}: 1 row, at {label(times[0])}"]
    if len(times) > 1:
        steps = np.diff(times)
        step = float(np.median(steps))
        span = f"from {label(times[0])} to {label(times[-1])}"
        lines = [f"{title}: {len(times):,} rows {span}, every {_duration(step)}"]
        if len(gaps := np.flatnonzero(steps > 1.5 * step)):
            longest = int(steps.argmax())
            lines.append(
                f"  gaps in all sensors: {len(gaps)}; the longest is from {label(times[longest])} "
                f"to {label(times[longest + 1])}"
            )
    if (start := observations.start) is not None:
        lines.append(f"  the model's time 0 is {start:%A %Y-%m-%d %H:%M}")
    counts = {
        (sensors.quantity(at), sensors.ids[at]): int(np.isfinite(observations.values[:, at]).sum())
        for at in range(sensors.metered)
    }
    for name, key in STATES.items():
        quantity = TABLES[name].quantity
        counts |= Counter(
            (quantity, id_)
            for row in observations.conditions
            for id_ in getattr(row, key)
            if quantity != "level" or is_read(row, id_)
        )
    # A status that no table gives was inferred: from the flow, where a pump's is metered.
    for quantity, id_ in [key for key in counts if key not in sensors.tags]:
        rows = counts.pop((quantity, id_))
        if ("flow", id_) in sensors.tags and quantity == "status":
            counts.setdefault(("flow", id_), rows)
    for quantity in dict.fromkeys(quantity for quantity, _ in counts):
        named = [
            sensors.label(quantity, id_) + (f" (gaps: {len(times) - n:,})" * (n < len(times)))
            for (kind, id_), n in counts.items()
            if kind == quantity
        ]
        more = f", and {len(named) - _LISTED} more" * (len(named) > _LISTED)
        lines.append(f"  {quantity} ({len(named)}): {', '.join(named[:_LISTED])}{more}")
    return lines + (describe(observations.baseline, "Baseline") if observations.baseline else [])


def sensor_faults(observations: Observations) -> pd.DataFrame:
    """A row per fault, those of the baseline first."""
    sensors, label = observations.sensors, observations.timeline.label
    rows = [
        (
            *(sensors.tags.get((fault.quantity, fault.id), fault.id), fault.id, fault.quantity),
            *(fault.kind, fault.set_aside, label(fault.times[0]), label(fault.times[-1])),
            *(len(fault.times), fault.evidence),
        )
        for fault in observations.every_fault
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def in_words(observations: Observations, fault: SensorFault) -> str:
    label, count = observations.timeline.label, len(fault.times)
    when = f"{count:,} readings from {label(fault.times[0])} to {label(fault.times[-1])}"
    sensor = observations.sensors.label(fault.quantity, fault.id)
    when = when if count > 1 else f"the reading at {label(fault.times[0])}"
    return f"{fault.quantity} sensor {sensor}, {when}: {fault.kind} ({fault.evidence})"


def warn_of_faults(observations: Observations) -> None:
    faults = observations.every_fault
    for fault in faults[:10]:
        verdict = "Set aside" if fault.set_aside else "Kept, but check"
        logger.warning("%s: %s.", verdict, in_words(observations, fault))
    if len(faults) > 10:
        logger.warning("sensor_faults.csv lists %d more faults of sensors.", len(faults) - 10)


def _duration(seconds: float) -> str:
    unit, size = next(each for each in (("h", 3600), ("min", 60), ("s", 0)) if seconds >= each[1])
    return f"{seconds / (size or 1):.4g} {unit}"
