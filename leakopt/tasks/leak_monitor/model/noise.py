"""The covariance of one period's noise, learnt from the differences between successive periods.

Variance components (each sensor, the junctions' demands, each category, each tank's level) are
fitted by the minorise-maximise rule of Zhou, Hu, Zhou and Lange (2019). The sample covariance is
shrunk towards them, and scaled so that it predicts a difference that was left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakopt.estimation.observations import Sensors
from leakopt.tasks.leak_monitor.model.linearised import Row

FEWEST_DIFFERENCES = 5  # a sensor with fewer is not used yet
_FINEST_PRESSURE, _FINEST_FLOW = 3e-4, 0.005  # m, and a share of a typical leak
_ITERATIONS, _RECENT = 25, 7
_OUTLIER = 2.5  # times the median squared distance
_WILD = 100.0  # the same, for a period to be no noise at all
_STORED = 0.8  # of a tank balance's own variance is water in store, which later periods give back


@dataclass(frozen=True)
class LearntNoise:
    ready: np.ndarray  # the sensors that it covers
    covariance: np.ndarray  # over all sensors, less `storage`
    storage: np.ndarray  # that of the error in the tanks' contents, as a flow over one period
    factor_variances: np.ndarray  # of each demand category's ln factor, and of all together

    @property
    def deviations(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    def demand_factors(self, by_factor: np.ndarray) -> np.ndarray:
        """From sensitivities to each category, along the last axis, to unit noises."""
        both = np.concatenate([by_factor, by_factor.sum(axis=-1, keepdims=True)], axis=-1)
        return np.asarray(both * np.sqrt(self.factor_variances))


def learn_noise(
    sensors: Sensors,
    typical_flow: float,
    rows: Sequence[Row],
    residuals: np.ndarray,
    earlier: LearntNoise | None,
) -> LearntNoise | None:
    """From `residuals`, periods by sensors. None until some sensor has enough of them."""
    differences = np.diff(residuals, axis=0) / np.sqrt(2)
    counts = np.sum(~np.isnan(differences), axis=0)
    ready = counts >= max(FEWEST_DIFFERENCES, min(counts.max(initial=0) // 3, 10))
    if not ready[: sensors.metered].any():
        return earlier
    finest = np.where(sensors.is_flow, _FINEST_FLOW * typical_flow, _FINEST_PRESSURE)[ready]
    samples = differences[:, ready] / finest
    samples = samples[~np.isnan(samples).all(axis=1)]
    shapes = _shapes(rows[-_RECENT:], ready) / np.outer(finest, finest)
    is_pressure, size = ~sensors.is_flow[ready], int(ready.sum())

    own = np.maximum(np.nanmedian(samples**2, axis=0), 1)
    traces = np.einsum("kii,i->k", shapes, 1 / own)
    weights = np.divide(0.3 * size, traces, out=np.zeros(len(shapes)), where=traces > 1e-12)
    for turn in range(_ITERATIONS):
        structured = np.diag(own) + np.tensordot(weights, shapes, 1)
        precision = np.linalg.inv(structured)
        if turn % 8 == 0:
            filled, unknown = _filled(samples, precision)
            distances = np.einsum("ti,ij,tj->t", filled, precision, filled)
            limit = _OUTLIER * max(float(np.median(distances)), 1.0) * (1 + 4 / size)
            filled *= np.sqrt(limit / np.maximum(distances, limit))[:, None]
            sample = (filled.T @ filled + unknown) / len(filled)
        wanted = precision @ sample @ precision
        weights *= np.sqrt(
            np.tensordot(shapes, wanted).clip(0) / (np.tensordot(shapes, precision) + 1e-300)
        )
        own = np.maximum(own * np.sqrt(np.diag(wanted) / np.diag(precision)), 1)
        if is_pressure.any():  # a few periods cannot show that one sensor is better than the rest
            usual = np.median(own[is_pressure]) * min(1, 20 / len(samples))
            own[is_pressure] = np.maximum(own[is_pressure], usual)

    n = len(filled)
    share = n / (n + 2 * size)
    covariance = (1 - share) * structured + share * sample + np.eye(size)
    distances = np.einsum("ti,ij,tj->t", filled, np.linalg.inv(covariance), filled)
    left_out = distances / np.maximum(1 - share / n * distances, 0.05)
    covariance *= max(float(np.mean(left_out)) / size, 1.0) * (1 + 6 / n)

    whole, storage = np.eye(len(ready)), np.zeros((len(ready),) * 2)
    whole[np.ix_(ready, ready)] = covariance * np.outer(finest, finest)
    if len(tanks := np.flatnonzero(ready[sensors.metered :]) + sensors.metered):
        given_the_rest = np.linalg.inv(np.linalg.inv(covariance)[-len(tanks) :, -len(tanks) :])
        storage[np.ix_(tanks, tanks)] = _STORED * given_the_rest * finest[-1] ** 2
    # A second difference of the contents has six times their variance, and was halved above.
    return LearntNoise(
        ready, whole - storage, storage / 3, weights[: rows[0].by_factor.shape[1] + 1]
    )


def wild_periods(
    sensors: Sensors, typical_flow: float, rows: Sequence[Row], noise: LearntNoise
) -> np.ndarray:
    """The `rows` that lie far from the median one. What lasts to the last is an event instead.

    In so short a record one dropout inflates `noise`, so it is learnt again from the calmest rows.
    """
    changes = np.array([row.change for row in rows])
    read = np.flatnonzero(~np.isnan(changes[:, noise.ready]).all(axis=1))
    if len(read) <= FEWEST_DIFFERENCES:
        return read[:0]

    def distances(noise: LearntNoise) -> np.ndarray:
        samples = changes[np.ix_(read, noise.ready)]
        covariance = (noise.covariance + 3 * noise.storage)[np.ix_(noise.ready, noise.ready)]
        precision = np.linalg.inv(covariance)
        filled, _ = _filled(samples - np.nanmedian(samples, axis=0), precision)
        return np.asarray(np.einsum("ti,ij,tj->t", filled, precision, filled) / len(precision))

    calm = np.sort(read[np.argsort(distances(noise))[: len(read) - len(read) // 3]])
    far = distances(learn_noise(sensors, typical_flow, rows, changes[calm], None) or noise)
    wild = far > _WILD * max(np.median(far), 1)
    return np.asarray(read[wild & (read < read[~wild].max())])


def _shapes(rows: Sequence[Row], ready: np.ndarray) -> np.ndarray:
    """The covariance that each component gives at unit variance. The categories come first."""
    columns = np.array(
        [
            np.column_stack([row.by_factor, row.by_factor.sum(axis=1), row.by_level, row.by_duty])
            for row in rows
        ]
    )[:, ready]
    outer = np.einsum("tik,tjk->kij", columns, columns) / len(rows)
    demands = np.mean([row.demand_covariance for row in rows], axis=0)[np.ix_(ready, ready)]
    return np.concatenate([outer, demands[None]])


def _filled(samples: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gaps as their conditional means, and the sum of their conditional covariances."""
    filled, unknown = np.nan_to_num(samples), np.zeros_like(precision)
    for values, gaps in zip(filled, np.isnan(samples), strict=True):
        if gaps.any():
            covariance = np.linalg.inv(precision[np.ix_(gaps, gaps)])
            values[gaps] = -covariance @ precision[gaps] @ values
            unknown[np.ix_(gaps, gaps)] += covariance
    return filled, unknown
