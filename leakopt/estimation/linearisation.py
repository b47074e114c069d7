"""The readings as a linear function of the leaks, about all present leaks together."""

from dataclasses import replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation.forward import Fit, Forward
from leakopt.estimation.linear import Linear, without

_LARGEST_LEAK = 2.0  # times the peak of all demands
_RIVAL_MARGIN = 25.0  # in variances: a fit this much worse has no probability to speak of
_CURVATURE = 0.1  # the share of a leak's effect that the linearisation may get wrong elsewhere


class Linearisation:
    """Nuisance parameters are marginalised: a misfit here is the least that they leave."""

    def __init__(self, forward: Forward, fit: Fit) -> None:
        self.forward, self.fit = forward, fit
        self._slopes = forward.slopes(fit)
        self._axes = [
            np.linalg.svd(by_nuisance, full_matrices=False) for _, by_nuisance in self._slopes
        ]
        response = self._projected([by_leak for by_leak, _ in self._slopes])
        self.errors = self._projected(self._before_nuisance(fit))
        gains = fit.gains.mean(axis=0)
        most = _LARGEST_LEAK * forward.peak_demand or 1.0
        self.linear = Linear(
            response=response,
            change=self.errors + response @ fit.coefficients,
            largest=np.divide(most, gains, out=np.zeros_like(gains), where=gains > 0),
            signed=forward.signed,
        )

    @property
    def freedom(self) -> int:
        """The number of readings, less the free nuisance parameters, which absorb one each."""
        return len(self.errors) - sum(int(np.sum(sizes > 100)) for _, sizes, _ in self._axes)

    def step(self, coefficients: np.ndarray, share: float = 1.0) -> Fit | None:
        """Simulate `share` of the way to these leaks, and refit the rest. None if it fails."""
        move = coefficients - self.fit.coefficients
        nuisance = np.array(
            [
                right.T @ (sizes / (1 + sizes**2) * (left.T @ (errors - by_leak @ move)))
                for errors, (by_leak, _), (left, sizes, right) in zip(
                    self._before_nuisance(self.fit), self._slopes, self._axes, strict=True
                )
            ]
        )
        back = 1 - share
        return self._simulate(
            coefficients - back * move, nuisance - back * (nuisance - self.fit.nuisance)
        )

    def with_rivals(self, variance: float, most: int) -> Linear:
        """The linear fit, made exact for each leak moved to at `most` so many rival nodes."""
        compact, support = self.linear.compressed(), self.fit.support
        response, done = self.linear.response.copy(), set(support)
        for leak in support:
            others = without(support, leak)
            scan = compact.scan(others)
            effect = scan.strength[leak] * abs(self.fit.coefficients[leak])
            reach = np.sqrt(self.fit.misfit + _RIVAL_MARGIN * variance) + _CURVATURE * effect
            rivals = [j for j in scan.ranked() if j not in done and scan.misfit[j] < reach**2]
            for rival in rivals[:most]:
                coefficients = np.zeros_like(self.fit.coefficients)
                coefficients[[*others, rival]] = scan.sizes[:, rival]
                if coefficients[rival] and (
                    moved := self._simulate(coefficients, self.fit.nuisance)
                ):
                    expected = self.linear.change - self.linear.response @ coefficients
                    surprise = expected - self._projected(self._before_nuisance(moved))
                    response[:, rival] += surprise / coefficients[rival]
                    done.add(rival)
        return replace(self.linear, response=response).compressed()

    def _simulate(self, coefficients: np.ndarray, nuisance: np.ndarray) -> Fit | None:
        try:
            fit = self.forward.simulate(coefficients, nuisance)
        except SimulationError:  # leaks that have no hydraulic solution explain nothing
            self.forward.failures += 1
            return None
        return fit if np.isfinite(fit.misfit) else None

    def _before_nuisance(self, fit: Fit) -> list[np.ndarray]:
        """Each block's errors as they would be with its nuisance parameters at zero."""
        blocks = zip(fit.errors, self._slopes, fit.nuisance, strict=True)
        return [errors + by_nuisance @ nuisance for errors, (_, by_nuisance), nuisance in blocks]

    def _projected(self, blocks: list[np.ndarray]) -> np.ndarray:
        """Shrink the directions that nuisance parameters can explain, and stack the blocks."""
        return np.concatenate(
            [
                block - left * (1 - 1 / np.sqrt(1 + sizes**2)) @ (left.T @ block)
                for block, (left, sizes, _) in zip(blocks, self._axes, strict=True)
            ]
        )
