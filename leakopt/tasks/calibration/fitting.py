"""The posterior mode of the parameters, given which links are shut and which nodes leak.

Gauss-Newton alternates with an estimate of the noise, whose degrees of freedom leave out the
effective number of parameters (MacKay's evidence approximation).
"""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.model_fit import least_squares_sizes, settle
from leakopt.estimation.model_error.parameters import Parameters
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.model_error.scatter import Scatter
from leakopt.estimation.observations import mean_over_rows
from leakopt.hydraulics import State

# The prior of ln(1 + K) in a link that is throttled: from K near 0 to as good as shut.
THROTTLED_MEAN, THROTTLED_DEVIATION = 8.0, 4.0
_MOST_STEPS = 50
_MOST_ROUNDS = 5
_STALLED = 0.05  # of the misfit: a step promised this much, but no part of it was better
_ALIKE = 1.1
_EXACT = 1e-3  # of the least noise, as in a meter on a shut boundary
_FIRST_NOISE = 0.2  # of the model's error as given: a smaller one makes the first steps stiff


@dataclass(frozen=True)
class Hypothesis:
    """`fit.standard` holds the parameters of `base`, and then one for each link in `shut`."""

    forward: Forward
    base: ModelPrior
    shut: tuple[str, ...]
    fit: Fit
    converged: bool = False

    @classmethod
    def first(cls, forward: Forward) -> Self:
        start = cls(forward, forward.prior, (), forward.no_leak())
        return start.weighed(start.deviations(_FIRST_NOISE**2)).refined()

    @cached_property
    def linearised(self) -> Linearisation:
        return Linearisation(self.forward, self.fit, {*self.base.loadings, "minor_loss"})

    @property
    def errors(self) -> np.ndarray:
        """Measured less fitted: the record's rows by sensors."""
        return self.forward.record.values - self.forward.fitted_rows(self.fit)

    @property
    def prior_cost(self) -> float:
        """The part of the misfit that is the parameters' distance from the file."""
        return float(self.fit.standard @ self.fit.standard)

    @property
    def promise(self) -> float:
        """The misfit that one Gauss-Newton step would reach, were the model linear."""
        return self.linearised.linear.misfit(least_squares_sizes(self.linearised))

    def states(self, parameters: Parameters) -> list[State]:
        """A snapshot for each pool of rows, with the fitted leaks and these parameters."""
        rows = self.forward.conditions(self.fit.coefficients, self.fit.nuisance, parameters)
        return [self.forward.setup.simulator.snapshot(row) for row in rows]

    def changed(self, shut: tuple[str, ...], leaks: np.ndarray, standard: np.ndarray) -> Self:
        """Simulated at other values, with the same weights."""
        forward = self.forward
        if shut != self.shut:
            network = forward.setup.network
            slab = ModelPrior.each(network, "minor_loss", THROTTLED_DEVIATION, shut)
            mean = {"minor_loss": THROTTLED_MEAN * np.isin(list(network.links), shut)}
            forward = forward.reweighted(self.base + replace(slab, mean=mean if shut else {}))
        fit = forward.simulate(leaks, self.fit.nuisance, standard)
        return replace(self, forward=forward, shut=shut, fit=fit, converged=False)

    def settled(self) -> Self:
        """At the posterior mode under the present weights."""
        linearised, converged = settle(self.linearised, _MOST_STEPS)
        reachable = linearised.linear.misfit(least_squares_sizes(linearised))
        stalled = linearised.fit.misfit - reachable > _STALLED * linearised.fit.misfit + 1
        found = replace(self, fit=linearised.fit, converged=converged and not stalled)
        vars(found)["linearised"] = linearised  # fills the cache
        return found

    def refined(self) -> Self:
        """At the mode under weights that match its own errors."""
        found = self
        for _ in range(_MOST_ROUNDS):
            found = found.settled()
            overfit, pooled = found.overfit, found.forward.pools.pooled
            found = found.on(found.forward.repooled(found.fit)) if pooled else found
            deviations = found.deviations(overfit)
            if np.abs(np.log(deviations / found.weights)).max() < np.log(_ALIKE):
                break
            found = found.weighed(deviations)
        return found.settled()

    def on(self, forward: Forward) -> Self:
        """The same values, with another model of the same record."""
        fit, nuisance = self.fit, self.fit.nuisance
        if nuisance.shape != forward.nuisance.deviations.shape:
            nuisance = np.zeros_like(forward.nuisance.deviations)
        fit = forward.simulate(fit.coefficients, nuisance, fit.standard)
        return replace(self, forward=forward, fit=fit)

    def weighed(self, errors: np.ndarray | Scatter) -> Self:
        """With a standard deviation per sensor, or a covariance."""
        forward = copy(self.forward)
        if not isinstance(errors, Scatter):
            errors = Scatter.independent(forward.sensors, errors)
        forward.setup = replace(forward.setup, scatter=errors)
        return self.on(forward.reweighted(forward.prior))

    @property
    def least_noise(self) -> np.ndarray:
        return noise.sensor_deviations(self.forward.setup, self.forward.record)

    @property
    def weights(self) -> np.ndarray:
        """The standard deviation that the fit gives each sensor."""
        scatter, record = self.forward.setup.scatter, self.forward.record
        variances = np.diag(scatter.covariance(record)) if scatter else 0.0
        return np.fmax(np.sqrt(variances), self.least_noise)

    @cached_property
    def overfit(self) -> float:
        """The noise's variance over that of the fit's errors."""
        squares = self.linearised.posterior().strengths ** 2
        fitted = np.sum(squares / (1 + squares)) + len(self.fit.support)
        count = np.isfinite(self.errors).sum()
        return float(count / max(count - fitted, 1))

    def deviations(self, factor: float) -> np.ndarray:
        return np.fmax(self._spreads(factor), self.least_noise)

    def _spreads(self, factor: float) -> np.ndarray:
        """From `factor` times the squared errors. Pressures share one; each flow has its own."""
        squares, pressures = self.errors**2, ~self.forward.sensors.is_flow
        variances = np.nan_to_num(mean_over_rows(squares))
        variances[pressures] = np.nan_to_num(mean_over_rows(squares[:, pressures].reshape(-1, 1)))
        return np.sqrt(factor * variances)

    @cached_property
    def scatter(self) -> Scatter:
        errors = self.errors * np.sqrt(self.overfit)
        # Components share a variance, so a meter that beats its floor would lower the pressures'.
        scales = self._spreads(self.overfit)
        exact = self.forward.sensors.is_flow & (scales < _EXACT * self.least_noise)
        scales = np.fmax(scales, _EXACT * self.least_noise)
        return Scatter.of(self.forward.record, np.where(exact, np.nan, errors), scales)
