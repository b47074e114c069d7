"""The covariance of the errors that a calibration leaves, between sensors and over time.

A demand that the model misplaces moves a whole zone's pressures, for hours. Such errors lie along
a few principal components. Those that stand above the Marchenko-Pastur edge of white noise keep
their own variance, and the rest share one (probabilistic PCA).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from leakopt.estimation.observations import Observations, Sensors

_LONGEST_MEMORY = 0.25  # of the record: autocorrelation beyond it cannot be estimated


@dataclass(frozen=True, eq=False)
class Scatter:
    keys: tuple[str, ...]  # of the sensors, as `keys_of` gives them
    components: np.ndarray  # sensors by independent components of unit variance, SI
    memories: np.ndarray  # s: the integral of each component's autocorrelation over positive lags

    @classmethod
    def independent(cls, sensors: Sensors, deviations: np.ndarray) -> Self:
        keys = keys_of(sensors)
        return cls(keys, np.diag(deviations[: len(keys)]), np.zeros(len(keys)))

    @classmethod
    def of(cls, record: Observations, errors: np.ndarray, scales: np.ndarray) -> Self:
        """From `errors`, rows by sensors with NaN in gaps. `scales` make sensors comparable."""
        count = record.sensors.metered
        read = np.isfinite(errors[:, :count])
        if not (used := np.flatnonzero(read.any(axis=0))).size:
            return cls((), np.zeros((0, 0)), np.zeros(0))
        values = np.nan_to_num(errors[:, used] / scales[used]) / np.sqrt(read.mean(axis=0)[used])
        variances, axes = np.linalg.eigh(values.T @ values / len(values))
        variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1]
        own, scores = _distinct(variances, len(values)), values @ axes
        lags = [_memory(scores[:, [k]]) for k in range(own)]
        lags += [_memory(scores[:, own:])] * (len(used) - own)
        variances[own:] = variances[own:].mean()
        keys = keys_of(record.sensors)
        return cls(
            tuple(keys[at] for at in used),
            scales[used, None] * axes * np.sqrt(variances),
            np.array(lags) * _step(record),
        )

    def covariance(self, record: Observations) -> np.ndarray:
        """Of independent rows that would carry as much evidence as the `record`'s.

        It is 0 for sensors that the calibration did not have.
        """
        repeats = np.minimum(1 + 2 * self.memories / (_step(record) or np.inf), len(record.times))
        known = dict(zip(self.keys, self.components * np.sqrt(repeats), strict=True))
        root = np.zeros((len(record.sensors.ids), len(repeats)))
        for row, key in enumerate(keys_of(record.sensors)):
            root[row] = known.get(key, 0.0)
        return root @ root.T

    def beyond(self, record: Observations, deviations: np.ndarray) -> np.ndarray:
        """The part of that covariance which independent noise of these sizes does not hold."""
        scale = np.outer(deviations, deviations)
        variances, axes = np.linalg.eigh(self.covariance(record) / scale)
        return axes * np.maximum(variances - 1, 0) @ axes.T * scale


def keys_of(sensors: Sensors) -> tuple[str, ...]:
    """A node and a link may have the same ID."""
    return tuple(f"{sensors.quantity(at)} {sensors.ids[at]}" for at in range(sensors.metered))


def _step(record: Observations) -> float:
    return float(np.median(np.diff(record.times[:1000]))) if len(record.times) > 1 else 0.0


def _distinct(variances: np.ndarray, rows: int) -> int:
    """How many of these, largest first, are more than white noise would give."""
    most = min(len(variances) - 1, rows // 4)
    for count in range(most):
        rest = variances[count:]
        if rest[0] <= rest.mean() * (1 + np.sqrt(len(rest) / rows)) ** 2:
            return count
    return most


def _memory(series: np.ndarray) -> float:
    """The sum of the columns' autocorrelations, up to the first lag that chance explains."""
    total, memory = float(np.sum(series**2)), 0.0
    for lag in range(1, int(_LONGEST_MEMORY * len(series)) + 1):
        product = float(np.vdot(series[lag:], series[:-lag]))
        if product <= 2 * total / np.sqrt(series.size):
            break
        memory += product / total
    return memory
