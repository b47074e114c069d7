"""How large the noise and each kind of model error are, by maximum marginal likelihood.

    errors = A c + noise + model error,  C = v I + K_0 + sum_i t_i^2 K_i

These are the variance components of a linear mixed model. Leaks and model error can pass for each
other, so each number of leaks gets its own v and t, with and without the K_i, and the
explanations are compared by their evidence. A score is -2 ln evidence.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from leakopt.estimation import noise
from leakopt.estimation.linear import Linear, without
from leakopt.estimation.model_error.prior import principal_axes

_MOST_AXES = 250  # of the model error; what lies beyond them counts as noise
# The prior on a scale is log-normal about 1: vague below, since any error may be absent, and
# firmer above, since a huge error of the model would explain any leak away.
_BELOW, _ABOVE = np.log(10), np.log(2)
_SMALLEST, _LARGEST, _LOUDEST = 1e-3, 20.0, 1e5  # scales: of model error, and of the noise
_QUIETEST = 1e-2
_ONE_MORE_LEAK = 4.0  # odds of about 1 to 7
_PATIENCE = 2


@dataclass(frozen=True)
class Explanation:
    noise_scale: float
    scales: dict[str, float]  # of each K_i's standard deviations
    support: list[int]
    score: float
    misfit: float


class VarianceComponents:
    """`known` and each of `unknown` are sensitivities to parameters of unit variance.

    With `stated` noise, v exceeds 1 only where nothing else explains the errors. Otherwise
    the noise is at least `quietest` times the nominal one.
    """

    def __init__(
        self,
        linear: Linear,
        known: np.ndarray,
        unknown: Mapping[str, np.ndarray],
        stated: bool,
        quietest: float = _QUIETEST,
    ) -> None:
        self._linear, self._stated, self._rows = linear, stated, len(linear.change)
        self._quietest = quietest
        self._last: tuple[object, Linear] | None = None  # whitened, and by which scales
        axes, sizes = principal_axes(np.hstack([known, *unknown.values()]), _QUIETEST / 10)
        self.directions = int(np.sum(sizes > 1e-3 * sizes.max(initial=0)))
        axes = axes[:, :_MOST_AXES]
        self._known = _gram(axes.T @ known)
        self._unknown = {name: _gram(axes.T @ slopes) for name, slopes in unknown.items()}
        both = np.column_stack([linear.response, linear.change])
        self._inside = axes.T @ both
        self._outside = (both - axes @ self._inside)[: self._rows * (len(axes.T) < self._rows)]
        if len(self._outside) > both.shape[1]:
            self._outside = np.asarray(np.linalg.qr(self._outside, mode="r"))

    def best(self, names: Sequence[str], most_leaks: int, hint: Sequence[int] = ()) -> Explanation:
        """The likeliest explanation with these kinds of error. `hint` is a set of leaks to try."""
        best = latest = self.given(names, [])
        for count in range(1, most_leaks + 1):
            if count > max(len(best.support) + _PATIENCE, len(hint)):
                break
            options = [self._moved(latest, latest.support, count)]
            if len(hint) == count and set(hint) != set(options[0].support):
                options.append(self._optimised(replace(latest, support=list(hint))))
            latest = min(options, key=lambda each: each.score)
            if len(latest.support) < count:
                break
            best = min(best, latest, key=lambda each: each.score)
        return best

    def given(self, names: Sequence[str], support: Sequence[int]) -> Explanation:
        """The likeliest explanation with leaks at just these nodes."""
        start = Explanation(1.0, dict.fromkeys(names, 1.0), list(support), np.inf, np.inf)
        return self._optimised(start)

    def coefficients(self, given: Explanation) -> np.ndarray:
        return self._whitened(given).sized(given.support)

    def _moved(self, given: Explanation, support: list[int], count: int) -> Explanation:
        """Place the leaks and size the errors by turns."""
        for turn in range(2):
            moved = self._whitened(given).exchanged(support, count)
            if turn and set(moved) == set(support):
                break
            given, support = self._optimised(replace(given, support=moved)), moved
        return given

    def _optimised(self, given: Explanation) -> Explanation:
        """The best scales for the given leaks, whose sizes have a prior as wide as they are."""
        support = given.support
        sizes = self._whitened(given).subset(support).sized(range(len(support)))
        columns = np.append(sizes, 1.0)
        outside = self._outside[:, [*support, -1]] * columns
        outside = np.asarray(np.linalg.qr(outside, mode="r")) if len(outside) else outside
        inside = self._inside[:, [*support, -1]] * columns
        grams = [self._unknown[name] for name in given.scales]

        def score(logs: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient, _ = self._score(logs, grams, inside, outside)
            widths = np.array([_ABOVE if each > 0 else _BELOW for each in logs.tolist()])
            widths[0] = _ABOVE if self._stated else _BELOW
            return value + float(np.sum((logs / widths) ** 2)), gradient + 2 * logs / widths**2

        logs = np.log([given.noise_scale, *given.scales.values()])
        ranges = [(1.0, 1.0), (1.0, _LOUDEST)] if self._stated else [(self._quietest, _LOUDEST)]
        for noise_range in ranges:
            bounds = np.log([noise_range, *[(_SMALLEST, _LARGEST)] * len(grams)])
            logs = np.clip(logs, *bounds.T)
            if np.ptp(bounds, axis=1).any():
                logs = optimize.minimize(
                    score, logs, jac=True, bounds=bounds, options={"gtol": 0.05, "ftol": 1e-7}
                ).x
            misfit = self._score(logs, grams, inside, outside)[2]
            if not noise.contradicts(misfit, self._rows):
                break
        noise_scale, *scales = np.exp(logs).tolist()
        named = dict(zip(given.scales, scales, strict=True))
        found = Explanation(noise_scale, named, support, 0.0, misfit)
        return replace(found, score=score(logs)[0] + self._price_of_places(found))

    def _score(
        self, logs: np.ndarray, grams: list[np.ndarray], inside: np.ndarray, outside: np.ndarray
    ) -> tuple[float, np.ndarray, float]:
        """ln det C + e' C^-1 e, its gradient by the logarithms of the scales, and the misfit.

        The last column of `inside` and `outside` is e, and the others are the leaks' effects.
        """
        variance, *squares = np.exp(2 * logs)
        root = self._root(variance, squares, grams)
        inverse_root = _inverse(root)
        white = np.vstack([inverse_root @ inside, outside / np.sqrt(variance)])
        count = white.shape[1] - 1
        basis, triangle = np.linalg.qr(np.vstack([white[:, :-1], np.eye(count)]))
        change = np.append(white[:, -1], np.zeros(count))
        rest = change - basis @ (basis.T @ change)
        axes, beyond = len(root), self._rows - len(root)
        value = 2 * np.log(np.abs([*np.diag(root), *np.diag(triangle)])).sum()
        value += beyond * np.log(variance) + rest @ rest

        # d/dt of the score is tr(P K) - e' P K P e, P being C's inverse with the leaks included.
        taken = np.column_stack([basis, rest])[: len(white)]
        within = inverse_root.T @ taken[:axes]
        weights = inverse_root.T @ inverse_root - within @ within.T
        by_noise = variance * np.trace(weights) + beyond - np.sum(taken[axes:] ** 2)
        by_kind = [t * np.vdot(weights, gram) for t, gram in zip(squares, grams, strict=True)]
        return float(value), 2 * np.array([by_noise, *by_kind]), float(rest @ rest)

    def _root(
        self, variance: float, squares: Sequence[float], grams: Sequence[np.ndarray]
    ) -> np.ndarray:
        covariance = self._known + sum(t * gram for t, gram in zip(squares, grams, strict=True))
        covariance[np.diag_indices_from(covariance)] += variance + 1e-15 * np.trace(covariance)
        return np.linalg.cholesky(covariance)

    def _whitened(self, given: Explanation) -> Linear:
        key = given.noise_scale, given.scales
        if self._last is None or self._last[0] != key:
            grams = [self._unknown[name] for name in given.scales]
            root = self._root(given.noise_scale**2, [t**2 for t in given.scales.values()], grams)
            both = np.vstack([_inverse(root) @ self._inside, self._outside / given.noise_scale])
            self._last = key, replace(self._linear, response=both[:, :-1], change=both[:, -1])
        return self._last[1]

    def _price_of_places(self, given: Explanation) -> float:
        """Each leak could have been at any node, but only at some does it fit as well."""
        linear, price = self._whitened(given), 0.0
        for leak in given.support:
            scan = linear.scan(without(given.support, leak))
            fitting = scan.misfit[np.union1d(scan.ranked(), [leak])]
            as_good = np.logaddexp.reduce((scan.misfit[leak] - fitting) / 2)
            price += 2 * (np.log(len(scan.misfit)) - as_good) + _ONE_MORE_LEAK
        return float(price)


def _gram(slopes: np.ndarray) -> np.ndarray:
    return slopes @ slopes.T


def _inverse(root: np.ndarray) -> np.ndarray:
    return linalg.lapack.dtrtri(root, lower=True)[0] if root.size else root
