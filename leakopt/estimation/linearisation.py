"""The readings as a linear function of the leaks, about the present leaks and parameters."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.linear import LARGEST_LEAK, Linear, without
from leakopt.estimation.model_error.marginal import Marginal
from leakopt.estimation.model_error.prior import ModelPrior

_RIVAL_MARGIN = 25.0  # in variances: a fit this much worse has no probability to speak of
_CURVATURE = 0.1  # the share of a leak's effect that the linearisation may get wrong elsewhere
_LEEWAY = 1.5  # standard deviations of a size


class Linearisation:
    """Nuisance parameters and model error are marginalised: a misfit is the least they leave.

    Sensitivities to `kinds` of parameter are kept too, for `slopes_of` other priors. `held` marks
    nuisance parameters that stay as they are.
    """

    def __init__(
        self,
        forward: Forward,
        fit: Fit,
        kinds: Collection[str] = (),
        held: np.ndarray | None = None,
    ) -> None:
        self.forward, self.fit, self.kinds = forward, fit, kinds
        self.held = np.zeros(fit.nuisance.shape, bool) if held is None else held
        slopes = forward.slopes(fit, sorted({*forward.prior.loadings, *kinds}))
        self._by_nuisance = [s.nuisance * ~h for s, h in zip(slopes, self.held, strict=True)]
        self._axes = [np.linalg.svd(each, full_matrices=False) for each in self._by_nuisance]
        self._by_leak = [each.leaks for each in slopes]
        self._by_model = [forward.prior.slopes(each.model, len(each.leaks)) for each in slopes]
        self._by_kind = {kind: self._projected([s.model[kind] for s in slopes]) for kind in kinds}
        self._marginal = Marginal(self._projected(self._by_model))

        response, errors = self._projected(self._by_leak), self._before_parameters(fit)
        most = LARGEST_LEAK * forward.peak_demand or 1.0
        largest = np.divide(most, fit.gains, out=np.zeros_like(fit.gains), where=fit.gains > 0)
        # With the model error still in its rows, as part of their noise.
        self.raw = Linear(response, errors + response @ fit.coefficients, largest, forward.signed)
        if typical := forward.setup.typical_leak:
            self.raw = replace(self.raw, typical=(typical[0] / most, typical[1] / most))
        whitened = self._marginal.whitened
        self.linear = replace(
            self.raw, response=whitened(response), change=whitened(self.raw.change)
        )
        # What the best parameters leave of each block's readings.
        self.errors = errors - self._marginal.slopes @ self._marginal.best(errors)

    @property
    def freedom(self) -> int:
        """The number of readings, less the free nuisance parameters, which absorb one each."""
        return len(self.errors) - sum(int(np.sum(sizes > 100)) for _, sizes, _ in self._axes)

    def slopes_of(self, prior: ModelPrior) -> np.ndarray:
        """The sensitivities of the rows of `raw` to a prior's standardised parameters."""
        return prior.slopes(self._by_kind, len(self.errors))

    def through(self, fit: Fit) -> Linear:
        """`linear` with the same sensitivities, but exact at another fit."""
        change = self._before_parameters(fit) + self.raw.response @ fit.coefficients
        return replace(self.linear, change=self._marginal.whitened(change))

    def posterior(self) -> ModelPrior:
        """The parameters given the readings, whatever the present leaks' sizes (Laplace)."""
        slopes = self._marginal.slopes
        leaks = np.linalg.qr(self.raw.response[:, self.fit.support])[0]
        return self.forward.prior.updated(slopes - leaks @ (leaks.T @ slopes), self.fit.standard)

    def step(
        self, coefficients: np.ndarray, share: float = 1.0, missed: Fit | None = None
    ) -> Fit | None:
        """Simulate `share` of the way to these leaks, and refit the rest. None if it fails.

        `missed` is an earlier try at the same step, for whose curvature this one allows: the
        second-order correction (Nocedal and Wright, Numerical Optimization, 15.6).
        """
        fit, back = self.fit, 1 - share
        nuisance, standard = self._refitted(coefficients, fit)
        aims = self._refitted(coefficients, missed) if missed else (nuisance, standard)
        return self._simulate(
            coefficients - back * (coefficients - fit.coefficients),
            aims[0] - back * (nuisance - fit.nuisance),
            aims[1] - back * (standard - fit.standard),
        )

    def _refitted(self, coefficients: np.ndarray, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """The best nuisance and model parameters with these leaks, extrapolated from `fit`."""
        move = coefficients - fit.coefficients
        standard = self._marginal.best(self._before_parameters(fit) - self.raw.response @ move)
        shift = standard - fit.standard
        blocks = zip(
            self._before_nuisance(fit), self._by_leak, self._by_model, self._axes, strict=True
        )
        nuisance = [
            right.T @ (sizes / (1 + sizes**2) * (left.T @ (errors - leaks @ move - model @ shift)))
            for errors, leaks, model, (left, sizes, right) in blocks
        ]
        return np.where(self.held, fit.nuisance, nuisance), standard

    def at_limits(self) -> np.ndarray:
        """The nuisance parameters that the readings press against a limit: the active set."""
        now, by_nuisance = self.fit.nuisance, self._by_nuisance
        pulls = np.array([e @ by for e, by in zip(self.fit.errors, by_nuisance, strict=True)]) - now
        moves = pulls / (1 + np.array([np.sum(by**2, axis=0) for by in by_nuisance]))
        allowed = self.forward.nuisance.clipped(now + moves) - now
        return (moves * pulls > 1) & (np.abs(allowed) < np.abs(moves) / 2)

    def with_leaks(self, coefficients: np.ndarray) -> Fit | None:
        """Simulate these leaks, and hold the rest. None if it fails."""
        return self._simulate(coefficients, self.fit.nuisance, self.fit.standard)

    def with_rivals(self, variance: float, most: int) -> Linear:
        """The linear fit, made exact for each leak moved to at `most` so many rival nodes.

        With no leak, the rivals are the nodes at which one would fit best. Each is simulated at
        the size that weighs most in its probability: as near typical as the readings allow.
        """
        compact, support = self.linear.compressed(), self.fit.support
        response, done = self.linear.response.copy(), set(support)
        for leak in support or [0]:
            others = without(support, leak)
            scan = compact.scan(others)
            effect = scan.strength[leak] * abs(self.fit.coefficients[leak])
            reach = np.sqrt(self.fit.misfit + _RIVAL_MARGIN * variance) + _CURVATURE * effect
            sizes, ranked = scan.sizes, scan.ranked()
            if not others and not compact.signed:
                leeway = _LEEWAY * np.sqrt(variance) * scan.spread
                typical = np.sqrt(np.prod(compact.typical)) * compact.largest
                sizes = np.clip(typical, sizes - leeway, sizes + leeway)
                weak = np.flatnonzero((scan.sizes[0] <= 0) & (sizes[0] > 0) & (scan.strength > 0))
                ranked = np.append(ranked, weak[np.argsort(scan.misfit[weak], kind="stable")])
            rivals = [j for j in ranked if j not in done and scan.misfit[j] < reach**2]
            for rival in rivals[:most]:
                coefficients = np.zeros_like(self.fit.coefficients)
                coefficients[[*others, rival]] = sizes[:, rival]
                if coefficients[rival] and (moved := self.with_leaks(coefficients)):
                    expected = self.raw.change - self.raw.response @ coefficients
                    surprise = self._marginal.whitened(expected - self._before_parameters(moved))
                    response[:, rival] += surprise / coefficients[rival]
                    done.add(rival)
        return replace(self.linear, response=response).compressed()

    def _simulate(
        self, coefficients: np.ndarray, nuisance: np.ndarray, standard: np.ndarray
    ) -> Fit | None:
        try:
            fit = self.forward.simulate(coefficients, nuisance, standard)
        except SimulationError:  # leaks that have no hydraulic solution explain nothing
            self.forward.failures += 1
            return None
        return fit if np.isfinite(fit.misfit) else None

    def _before_parameters(self, fit: Fit) -> np.ndarray:
        """All errors as they would be with the model's parameters at their prior mean."""
        return self._projected(self._before_nuisance(fit)) + self._marginal.slopes @ fit.standard

    def _before_nuisance(self, fit: Fit) -> list[np.ndarray]:
        """Each block's errors as they would be with its nuisance parameters at zero."""
        blocks = zip(fit.errors, self._by_nuisance, fit.nuisance, strict=True)
        return [errors + by_nuisance @ nuisance for errors, by_nuisance, nuisance in blocks]

    def _projected(self, blocks: list[np.ndarray]) -> np.ndarray:
        """Shrink the directions that nuisance parameters can explain, and stack the blocks."""
        return np.concatenate(
            [
                block - left * (1 - 1 / np.sqrt(1 + sizes**2)) @ (left.T @ block)
                for block, (left, sizes, _) in zip(blocks, self._axes, strict=True)
            ]
        )
