"""The latest periods, averaged into blocks that lengthen with age, and their joint covariance.

Sensor offsets, model error, the seasons and drift are Gaussian, and are marginalised. So are the
amplitudes of the known events, in `Fit`. The cost does not grow with the length of the record.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from leakopt.tasks.leak_monitor.detection.events import Clock, Event
from leakopt.tasks.leak_monitor.model.linearised import DUTY_DEVIATION, Row
from leakopt.tasks.leak_monitor.model.noise import LearntNoise
from leakopt.tasks.leak_monitor.model.sources import Sources

Effects = Sequence[tuple[np.ndarray, np.ndarray]]  # known events' amplitudes and signatures

_NEWEST_BLOCKS, _BLOCKS_OF_A_LENGTH, _OLDEST_BLOCKS = 4, 2, 4
_LONGEST_BLOCK = 16.0  # days
_OFFSET = 10.0  # in a source's units: only changes count
_SEASON, _SEASON_DAYS, _OWN_SEASON = 0.2, 90.0, 0.3  # Matern 3/2; a category's own share of it
_WEATHER_DAYS, _HABIT_DAYS = 4.0, 30.0  # how long demand, and the pumps' timing, stay unusual
_DRIFT_DAYS = 60.0  # after which drift is as large as a period's noise
_DEMAND_DRIFT = 0.05  # of a junction's demand, per square root of a year
# Shares of an event's effect on a sensor: always, in each period, and of a change within a period.
_SIGNATURE_ERROR, _FLUTTER, _PART_PERIOD = 0.02, 0.002, 0.1


def reach_of(period_days: float) -> int:
    """The fewest periods that a full window holds."""
    return (_OLDEST_BLOCKS + _BLOCKS_OF_A_LENGTH) * _longest_block(period_days)


def _longest_block(period_days: float) -> int:
    return int(2 ** max(round(np.log2(_LONGEST_BLOCK / period_days)), 2))


def block_starts(count: int, period_days: float) -> np.ndarray:
    """Blocks of 1, 2, 4... periods, aligned so that each lasts until it merges with another."""
    longest = _longest_block(period_days)
    starts, at, length, made = [], count, 1, 0
    while at > 0 and not (length == longest and made == _OLDEST_BLOCKS):
        at, made = at - length, made + 1
        starts.append(at)
        enough = made >= (_NEWEST_BLOCKS if length == 1 else _BLOCKS_OF_A_LENGTH)
        if length < longest and enough and at % (2 * length) == 0:
            length, made = 2 * length, 0
    return np.array(starts[::-1])


@dataclass(frozen=True, eq=False)
class _Block:
    by_error: np.ndarray
    signatures: np.ndarray


class BlockCache:
    """Blocks, and the model error's covariance between them, for as long as they last."""

    def __init__(self) -> None:
        self._blocks: dict[tuple[int, ...], _Block] = {}
        self._products: dict[tuple[_Block, _Block], np.ndarray] = {}

    def blocks(
        self, groups: Sequence[Sequence[Row]], weights: Sequence[np.ndarray]
    ) -> list[_Block]:
        kept = {}
        for rows, shares in zip(groups, weights, strict=True):
            key = tuple(row.serial for row in rows)
            kept[key] = self._blocks.get(key) or _Block(
                np.einsum("ts,tsk->sk", shares, [row.by_error for row in rows]),
                np.mean([row.signatures for row in rows], axis=0),
            )
        self._blocks = kept
        return list(kept.values())

    def covariance(self, blocks: Sequence[_Block]) -> np.ndarray:
        size, kept = len(blocks[0].by_error), {}
        whole = np.empty((len(blocks), size, len(blocks), size))
        for i, one in enumerate(blocks):
            for j, other in enumerate(blocks[: i + 1]):
                if (product := self._products.get((one, other))) is None:
                    product = one.by_error @ other.by_error.T
                kept[one, other] = whole[i, :, j] = product
                whole[j, :, i] = product.T
        self._products = kept
        return whole


class Window:
    """A vector over the window has an entry per block and usable sensor."""

    def __init__(
        self,
        clock: Clock,
        rows: Sequence[Row],
        noise: LearntNoise,
        loudness: np.ndarray,
        sources: Sources,
        events: Sequence[Event],
        cache: BlockCache,
    ) -> None:
        """`loudness` scales each period's noise."""
        self.clock, self.rows, self.noise, self.sources = clock, rows, noise, sources
        changes = np.array([row.change for row in rows])
        self.lengths = np.diff(clock.knots, append=len(rows))
        self.block_of = np.repeat(np.arange(len(self.lengths)), self.lengths)
        read = ~np.isnan(changes)
        counts = np.add.reduceat(read.astype(float), clock.knots)
        self.shares = read / np.maximum(counts, 1)[self.block_of]  # periods by sensors
        self.used = (counts > 0) & noise.ready  # blocks by sensors
        groups = [rows[at : at + n] for at, n in zip(clock.knots, self.lengths, strict=True)]
        self.blocks = cache.blocks(groups, np.split(self.shares, clock.knots[1:]))
        self.change = self.pooled(np.nan_to_num(changes))

        effects = [(e.amplitudes[clock.first :], self.signature(e.source)) for e in events]
        covariance = cache.covariance(self.blocks)
        self._add_slow(covariance, effects)
        self._add_white(covariance, loudness, effects)
        flat = self.used.ravel()
        matrix = covariance.reshape(len(flat), -1)
        matrix = matrix if flat.all() else matrix[np.ix_(flat, flat)]
        matrix[np.diag_indices_from(matrix)] *= 1 + 1e-13
        self.precision = _inverse(matrix)

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """The `block_means` that are used: a vector over the window, or columns of them."""
        return self.block_means(values)[self.used]

    def block_means(self, values: np.ndarray) -> np.ndarray:
        """From periods by sensors, by anything else, to blocks by the same."""
        shares = self.shares.reshape(self.shares.shape + (1,) * (values.ndim - 2))
        return np.add.reduceat(shares * values, self.clock.knots)

    def spread(self, vector: np.ndarray) -> np.ndarray:
        """As blocks by sensors, with 0 for what is not used."""
        full = np.zeros(self.used.shape)
        full[self.used] = vector
        return full

    def signature(self, source: int) -> np.ndarray:
        """Periods by sensors."""
        return np.array([row.signatures[:, source] for row in self.rows], dtype=float)

    def by_period(self, signature: np.ndarray) -> np.ndarray:
        """The effect of an amplitude of 1 in each period: a column for each."""
        full = np.zeros((*self.used.shape, len(self.rows)))
        full[self.block_of, :, np.arange(len(self.rows))] = self.shares * signature
        return full[self.used]

    def mean_signatures(self, profile: np.ndarray) -> np.ndarray:
        """Sensors by sources, over the periods that `profile` weights."""
        weights = np.add.reduceat(np.abs(profile), self.clock.knots) + 1e-300
        shares = zip(weights / weights.sum(), self.blocks, strict=True)
        return np.asarray(
            sum(float(w) * block.signatures for w, block in shares if w > 1e-4), float
        )

    def _add_slow(self, covariance: np.ndarray, effects: Effects) -> None:
        clock, noise, scales = self.clock, self.noise, self.sources.scales
        means = np.eye(len(self.lengths))[self.block_of] / self.lengths
        apart = np.abs(clock.middles[:, None] - clock.middles)
        since = clock.middles - clock.starts[0]
        walk = means.T @ np.minimum(since[:, None], since) @ means
        scaled = np.sqrt(3) * apart / _SEASON_DAYS
        season = _SEASON**2 * means.T @ ((1 + scaled) * np.exp(-scaled)) @ means
        habit = means.T @ np.exp(-apart / _HABIT_DAYS) @ means
        weather = means.T @ np.exp(-apart / _WEATHER_DAYS) @ means

        by_factor = self.block_means(np.array([row.by_factor for row in self.rows]))
        by_timing = self.block_means(np.array([row.by_timing for row in self.rows]))
        common = by_factor.sum(axis=2, keepdims=True)
        # Differences show only a part of noise that persists for days.
        hidden = 1 / (1 - np.exp(-np.median(np.diff(clock.middles)) / _WEATHER_DAYS))
        for columns, kernel in (
            (np.concatenate([common, _OWN_SEASON * by_factor], axis=2), season),
            (noise.demand_factors(by_factor), hidden * weather),
            (by_timing, habit),
        ):
            flat = columns.reshape(self.used.size, columns.shape[2])
            covariance += (flat @ flat.T).reshape(covariance.shape) * kernel[:, None, :, None]
        drift = noise.covariance / max(_DRIFT_DAYS, 20 * np.median(np.diff(clock.middles)))
        drift = drift + _DEMAND_DRIFT**2 / 365 * self.rows[-1].demand_covariance
        covariance += walk[:, None, :, None] * drift[None, :, None, :]

        own = np.zeros((len(scales), len(self.lengths), len(self.lengths)))
        own += (_OFFSET * scales[:, None, None]) ** 2
        for amplitudes, signature in effects:
            pooled = _SIGNATURE_ERROR * self.block_means(amplitudes[:, None] * signature).T
            own += pooled[:, :, None] * pooled[:, None, :]
        sensors = np.arange(len(scales))
        covariance[:, sensors, :, sensors] += own

    def _add_white(self, covariance: np.ndarray, loudness: np.ndarray, effects: Effects) -> None:
        by_duty = np.array(
            [np.hstack([DUTY_DEVIATION * r.by_duty, r.by_timing]) for r in self.rows]
        )
        white = loudness[:, None, None] * self.noise.covariance + by_duty @ by_duty.swapaxes(1, 2)
        sensors = np.arange(white.shape[1])
        for amplitudes, signature in effects:
            # Head loss is convex, so half a period of a leak is not a period of half the leak.
            steps = np.abs(np.diff(amplitudes, prepend=amplitudes[0]))
            partial = steps * np.append(steps[1:], steps[-1])
            shares = (_FLUTTER * amplitudes) ** 2 + _PART_PERIOD**2 * partial
            white[:, sensors, sensors] += shares[:, None] * signature**2
        white *= self.shares[:, :, None] * self.shares[:, None, :]
        blocks = np.arange(len(self.lengths))
        covariance[blocks, :, blocks] += np.add.reduceat(white, self.clock.knots)
        if len(least := self.rows[-1].stored ** 2):
            # Pumps that keep in step with the day hide it, until a leak puts them out of step.
            tanks = np.arange(-len(least), 0)
            storage = self.noise.storage[np.ix_(tanks, tanks)]
            storage += np.diag(np.maximum(least - np.diag(storage), 0))
            # An error in a tank's contents enters one period's balance, and leaves with the next.
            shares = np.eye(len(blocks))[self.block_of][..., None] * self.shares[:, None, tanks]
            edges = np.diff(shares, axis=0, prepend=0, append=0)
            stored = np.einsum("tai,tbj,ij->aibj", edges, edges, storage)
            covariance[np.ix_(blocks, tanks, blocks, tanks)] += stored


def _inverse(matrix: np.ndarray) -> np.ndarray:
    root = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    lower = linalg.lapack.dpotri(root, lower=True, overwrite_c=True)[0]
    whole = lower + lower.T
    whole[np.diag_indices_from(whole)] /= 2
    return np.asarray(whole)
