"""Pool the like rows of a long record, so that a fit's cost does not grow with its length.

Rows are split by principal direction divisive partitioning (Boley, 1998) on their demands, levels
and statuses. A pool is modelled by its most typical row, and its reading is

    mean over the pool of (reading - model) + the model at the typical row.

That is exact for the leaks and parameters at which the model was run (defect correction).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions

Model = Callable[[Conditions], np.ndarray]  # from a row's conditions to its readings

_STATUS = 10.0  # a changed status outweighs any difference in demand
_HEAD = 10.0  # m of level or head that count as much as the mean demand
_INSTANTS = 24  # at which a mean's patterns are sampled
_POOLS = (24, 200)  # between these, as many as cost `_NODES_SOLVED` in each simulation
_NODES_SOLVED = 20_000
_POOLS_IN_A_MEAN = 8
_MOST_ENTRIES = 10_000_000  # of a sensitivity matrix
_MOST_FEATURES = 12
_FIRST_SAMPLE = 20
LASTING_NOISE = 0.125  # of the noise, which no pool averages out: no logger is so exact
_SYSTEMATIC = 30.0  # such an error varies far less within a pool than between pools
_SURROGATE_ERROR = 0.3  # of the noise


def _affordable_pools(setup: FitSetup, record: Observations, averaged: bool) -> int:
    if averaged:
        return _POOLS_IN_A_MEAN
    nodes = len(setup.network.nodes)
    in_memory = max(_MOST_ENTRIES // (nodes * len(record.sensors.ids)), 1)
    return min(int(np.clip(_NODES_SOLVED // nodes, *_POOLS)), in_memory)


def least_noise(scatter: float) -> float:
    """Pools' means alone would understate an unstated noise, and so undo `LASTING_NOISE`.

    A scatter too small for a logger's is a solver's or the regression's, and does not average out.
    """
    return max(scatter, min(_SYSTEMATIC * scatter, 1.0))


@dataclass(frozen=True)
class Block:
    """Pools that are averaged into one set of readings."""

    rows: np.ndarray
    sensors: np.ndarray  # those with a reading in any of them
    weights: np.ndarray  # pools by those sensors: shares of each one's readings
    whitening: np.ndarray

    def mean(self, values: np.ndarray) -> np.ndarray:
        own = values[self.rows][:, self.sensors]
        return np.sum(self.weights * np.where(self.weights > 0, own, 0.0), axis=0)


class Pools:
    """A record of no more rows than can be afforded stays as it is. Others get fewer pools."""

    def __init__(self, setup: FitSetup, record: Observations, averaged: bool) -> None:
        self.setup, self.record = setup, record
        count, most = len(record.times), _affordable_pools(setup, record, averaged)
        self.pooled = count > most
        self.members, self.typical = list(np.arange(count)[:, None]), list(range(count))
        if self.pooled:
            self._features = _features(setup, record)
            self.members = _partition(self._features, -(-most // (2 if averaged else 3)))
            self.typical = [int(rows[_central(self._features[rows])]) for rows in self.members]
        self.sizes = np.array([len(rows) for rows in self.members])
        self.pool_of = np.empty(count, dtype=int)
        self.pool_of[np.concatenate(self.members)] = np.repeat(range(len(self.sizes)), self.sizes)

    def observations(self, modelled: np.ndarray) -> Observations:
        """A row per pool, given the model's readings at every row."""
        if not self.pooled:
            return self.record
        errors = self.record.values - modelled
        means = np.array([mean_over_rows(errors[rows]) for rows in self.members])
        return replace(self.record.rows(self.typical), values=means + modelled[self.typical])

    def counts(self, modelled: np.ndarray) -> np.ndarray:
        """Pools by sensors: how many readings there are, where the model has supply."""
        read = ~np.isnan(self.record.values - modelled)
        counts = np.array([read[rows].sum(axis=0) for rows in self.members])
        return counts * ~np.isnan(modelled[self.typical])

    def scatter(self, modelled: np.ndarray) -> float:
        """Of the median sensor's errors within the pools, in its stated or nominal noise."""
        if not self.pooled:
            return 0.0
        errors = (self.record.values - modelled) / noise.sensor_deviations(self.setup, self.record)
        errors = errors[:, : len(self.record.sensors.pressures) or self.record.sensors.metered]
        for rows in self.members:
            errors[rows] -= mean_over_rows(errors[rows])
        freedom = np.maximum(self.counts(modelled) - 1, 0).sum(axis=0)[: errors.shape[1]]
        variances = np.nansum(errors**2, axis=0)[freedom > 0] / freedom[freedom > 0]
        return float(np.sqrt(np.median(variances))) if len(variances) else 0.0

    def modelled(self, model: Model) -> np.ndarray:
        """Rows by sensors: `model` at every row."""
        values = np.full(self.record.values.shape, np.nan)
        deviations, done = noise.sensor_deviations(self.setup, self.record), 0
        for rows, typical in zip(self.members, self.typical, strict=True):
            self.setup.progress("Rows simulated", done, len(values))
            values[rows] = self._pool(model, rows, int(np.argmax(rows == typical)), deviations)
            done += len(rows)
        self.setup.progress("Rows simulated", done, len(values))
        return values

    def _pool(
        self, model: Model, rows: np.ndarray, typical: int, deviations: np.ndarray
    ) -> np.ndarray:
        """Simulate a growing sample, until a regression on it predicts the rest well enough."""
        order = np.random.default_rng(0).permutation(len(rows))
        order = np.append(typical, order[order != typical])
        wanted = _FIRST_SAMPLE if self.setup.surrogate else len(rows)
        simulated: list[np.ndarray] = []
        while True:
            simulated += [
                model(self.record.conditions[r]) for r in rows[order[len(simulated) : wanted]]
            ]
            values = np.empty((len(rows), len(deviations)))
            if len(simulated) < len(rows):
                terms = _quadratic(self._features[rows[order]], len(simulated) // 2)
                values[order], error = _regression(terms, np.array(simulated))
                if not np.all(error <= _SURROGATE_ERROR * deviations):
                    wanted *= 2
                    continue
            values[order[: len(simulated)]] = simulated
            return values


def _features(setup: FitSetup, record: Observations) -> np.ndarray:
    """Rows by what is known to differ between them, in units of about the mean demand."""
    arrays, conditions = setup.simulator.arrays, record.conditions
    times = np.array([row.time for row in conditions])
    within = np.linspace(
        0, conditions[0].interval, _INSTANTS if conditions[0].interval else 1, False
    )
    means = np.asarray(
        sum(arrays.multipliers_at((times + offset).astype(int)) for offset in within)
    )
    means = means[:, np.ptp(means, axis=0) > 0]
    columns = [means / np.abs(means).mean(axis=0) / np.sqrt(max(means.shape[1], 1))]
    demand = np.abs(arrays.base_demands).sum() * arrays.units.flow or 1.0
    scales = {"link_statuses": 1 / _STATUS, "demands": demand, "outflows": demand}
    for name in (each.name for each in fields(Conditions)):
        if isinstance(getattr(conditions[0], name), Mapping):
            for key in dict.fromkeys(key for row in conditions for key in getattr(row, name)):
                column = np.array(
                    [getattr(row, name).get(key, np.nan) for row in conditions], float
                )
                column = np.nan_to_num(column - np.nanmean(column)) / scales.get(name, _HEAD)
                columns.append(column[:, None])
    features = np.hstack(columns)
    return features - features.mean(axis=0)


def _partition(features: np.ndarray, most: int) -> list[np.ndarray]:
    """Halve the pool with the most scatter, again and again. Rows that are all alike are split
    too, in time, since the scatter of their means shows the noise."""

    def scatter(rows: np.ndarray) -> float:
        return (len(rows) - 1) * float(features[rows].var(axis=0).sum() + 1e-12)

    pools = [np.arange(len(features))]
    scatters = [scatter(pools[0])]
    while len(pools) < most:
        widest = int(np.argmax(scatters))
        rows, _ = pools.pop(widest), scatters.pop(widest)
        scores = _principal(features[rows], 1)
        upper = scores[:, 0] > 0 if scores.size else np.arange(len(rows)) >= len(rows) // 2
        pools += [rows[~upper], rows[upper]]
        scatters += [scatter(half) for half in pools[-2:]]
    return sorted(pools, key=lambda rows: rows[0])


def _principal(features: np.ndarray, most: int) -> np.ndarray:
    """The leading principal components, of unit variance."""
    centred = features - features.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    kept = np.flatnonzero(variances > 1e-13)[::-1][:most]
    return centred @ axes[:, kept] / np.sqrt(variances[kept])


def _central(features: np.ndarray) -> int:
    return int(np.argmin(np.sum((features - features.mean(axis=0)) ** 2, axis=1)))


def _quadratic(features: np.ndarray, most: int) -> np.ndarray:
    """At most so many terms of a quadratic in the features, the likeliest to matter first."""
    scores = _principal(features, _MOST_FEATURES).T
    products = [a * b for k, a in enumerate(scores) for b in scores[: k + 1]]
    return np.column_stack([np.ones(len(features)), *scores, *products][:most])


def _regression(terms: np.ndarray, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Predictions from the first rows, and each column's leave-one-out root-mean-square error."""
    known = terms[: len(sample)]
    inverse = np.linalg.pinv(known, 1e-8)
    predicted = terms @ (inverse @ sample)
    leverage = np.einsum("ij,ji->i", known, inverse)
    errors = (sample - predicted[: len(sample)]) / np.maximum(1 - leverage, 1e-6)[:, None]
    never_supplied = np.isnan(sample).all(axis=0)
    return predicted, np.where(never_supplied, 0.0, np.sqrt(np.mean(errors**2, axis=0)))
