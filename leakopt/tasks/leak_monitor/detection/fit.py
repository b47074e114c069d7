"""The known events as Gaussian terms of a linear model, and Bayes factors for one more source."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from leakopt.tasks.leak_monitor.detection.events import Event, course
from leakopt.tasks.leak_monitor.detection.window import Window

_RIVALS, _DIRECTIONS = 60, 6
_NEIGHBOURS = 0.3  # the weight of the touching pipes: a leak can be anywhere along its own
_FLATTENING = 0.5  # of the posterior, so that a wrong place is not taken for a second leak


@dataclass(frozen=True)
class Term:
    """An event's effect is `mean + columns @ standard normal`. The first columns are `basis`'s."""

    by_period: np.ndarray
    course: np.ndarray
    basis: np.ndarray
    columns: np.ndarray
    weighted: np.ndarray  # the window's precision times `columns`

    @classmethod
    def of(cls, event: Event, window: Window) -> "Term":
        by_period = window.by_period(window.signature(event.source))
        mean, basis = course(event, window.clock, event.changes, event.end)
        columns = np.hstack([by_period @ basis, _misplacement(event, window)])
        return cls(by_period, mean, basis, columns, window.precision @ columns)


def _misplacement(event: Event, window: Window) -> np.ndarray:
    """The principal ways in which the effect would differ, were the event at a rival place."""
    amplitudes, sources = event.amplitudes[window.clock.first :], window.sources
    if not event.belief.size or not amplitudes.any():
        return np.zeros((len(window.change), 0))
    odds = np.where(sources.kinds == event.kind, event.belief[event.sign], -np.inf)
    weights = special.softmax(_FLATTENING * odds)
    if event.kind == "leak":
        near = sources.touching(event.source)
        weights[near] += _NEIGHBOURS / len(near)
    rivals = np.argsort(-weights, kind="stable")[:_RIVALS]
    shares = np.add.reduceat(np.abs(amplitudes), window.clock.knots)
    signatures = window.blocks[int(shares.argmax())].signatures
    scale = np.where(window.noise.ready, window.noise.deviations, np.inf)[:, None]
    apart = (signatures[:, rivals] - signatures[:, [event.source]]) * np.sqrt(weights[rivals])
    axes = np.linalg.svd(apart / scale, full_matrices=False)[2][:_DIRECTIONS]
    return window.pooled(amplitudes[:, None, None] * (apart @ axes.T))


class Fit:
    """The window, with `terms` marginalised. `nuisance` are further unit columns."""

    def __init__(
        self, window: Window, terms: Sequence[Term], nuisance: np.ndarray | None = None
    ) -> None:
        self.window, self.terms = window, terms
        more = np.zeros((len(window.change), 0)) if nuisance is None else nuisance
        self._columns = np.hstack([*(term.columns for term in terms), more])
        weighted = np.hstack([*(term.weighted for term in terms), window.precision @ more])
        gram = self._columns.T @ weighted
        gram[np.diag_indices_from(gram)] += 1 + 1e-11 * np.diag(gram)
        self._root = np.linalg.cholesky((gram + gram.T) / 2)
        self._taken = linalg.solve_triangular(
            self._root, weighted.T, lower=True, check_finite=False
        )
        self.residual = window.change - sum(term.by_period @ term.course for term in terms)
        self.weights = self.times(self.residual)
        # Where the model does not fit, all evidence is discounted, as under Student's t.
        self.temper = max(float(self.residual @ self.weights) / len(self.residual), 1.0)

    @property
    def log_evidence(self) -> float:
        """The ln marginal likelihood, less a constant of the window."""
        misfit = float(self.residual @ self.weights) / self.temper
        misfit += len(self.residual) * np.log(self.temper)
        return float(-misfit / 2 - np.log(np.diag(self._root)).sum())

    def times(self, values: np.ndarray) -> np.ndarray:
        """The inverse covariance times `values`."""
        return np.asarray(self.window.precision @ values - self._taken.T @ (self._taken @ values))

    def amplitudes(self) -> list[np.ndarray]:
        """Each term's posterior mean, per period."""
        standard = linalg.solve_triangular(
            self._root, self._taken @ self.residual, lower=True, trans="T", check_finite=False
        )
        firsts = np.cumsum([0, *(term.columns.shape[1] for term in self.terms)])
        return [
            term.course + term.basis @ standard[first : first + term.basis.shape[1]]
            for term, first in zip(self.terms, firsts, strict=False)
        ]

    @cached_property
    def _precision(self) -> np.ndarray:
        used = self.window.used
        matrix = self.window.precision - self._taken.T @ self._taken
        if not used.all():
            full = np.zeros((used.size, used.size))
            full[np.ix_(used.ravel(), used.ravel())] = matrix
            matrix = full
        return matrix.reshape(*used.shape, *used.shape)

    def surprise(self) -> float:
        """The newest period's squared standardised error, per sensor, given all the others."""
        used = self.window.used[-1]
        if not (count := int(used.sum())):
            return 0.0
        taken, weights = self._taken[:, -count:], self.weights[-count:]
        precision = self.window.precision[-count:, -count:] - taken.T @ taken
        return float(weights @ np.linalg.solve(precision, weights)) / count

    def in_sensor_space(self, profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """G and v for each profile: a signature s has information s'Gs, and score s'v."""
        window = self.window
        pooled = window.block_means(profiles[:, None])
        half = np.matmul(
            self._precision.transpose(3, 0, 1, 2).reshape(pooled.shape[1], -1, len(pooled)),
            pooled.swapaxes(0, 1),
        )
        half = half.reshape(pooled.shape[1], *pooled.shape)
        grams = np.einsum("jaik,aik->kij", half, pooled)
        return grams, np.einsum("aik,ai->ki", pooled, window.spread(self.weights))


def log_bayes_factors(information: np.ndarray, score: np.ndarray) -> np.ndarray:
    """For a rise and for a fall, along a new first axis.

    The amplitude's prior is half-normal of scale 1, with a tail as heavy as Cauchy's.
    """
    information = np.maximum(information, 1e-12)
    squared = score**2 / information
    both = (squared * information / (1 + information) - np.log1p(information)) / 2
    deviate = score / np.sqrt(1 + information)
    if (far := squared > np.maximum(information, 4)).any():
        z2 = squared[far]
        tail = (z2 * z2 / (1 + z2) - np.log1p(z2) - np.log(z2 / information[far])) / 2
        deviate[far] = np.where(tail > both[far], np.sign(score[far]) * np.sqrt(z2), deviate[far])
        both[far] = np.maximum(tail, both[far])
    against = np.log(special.erfcx(np.abs(deviate) / np.sqrt(2))) - deviate**2 / 2
    towards = np.log(2 - np.exp(against))
    rising = deviate > 0
    return both + np.array([np.where(rising, towards, against), np.where(rising, against, towards)])


def without(terms: dict[Event, Term], events: Collection[Event]) -> list[Term]:
    return [term for event, term in terms.items() if event not in events]
