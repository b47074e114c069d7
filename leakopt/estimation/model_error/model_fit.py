"""Fit the model's parameters by damped Gauss-Newton, with any leaks held at their nodes.

Each step is kept only if the simulated misfit falls (Nocedal and Wright, Numerical Optimization,
10.3). With no leaks this is calibration.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from leakopt.estimation.fit import Fit
from leakopt.estimation.forward import Forward
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.budget import ErrorBudget, assess

_SHARES = (1.0, 0.5, 0.25, 0.1, 0.03)  # of a step, tried in turn
_SETTLED = 1e-3  # a step that promises less than this share of the misfit is not worth taking
_NEGLIGIBLE = 1e-7  # a gain that is rounding
_MOST_ROUNDS = 4


def least_squares_sizes(linearised: Linearisation) -> np.ndarray:
    support, sizes = linearised.fit.support, np.zeros_like(linearised.fit.coefficients)
    sizes[support] = linearised.linear.subset(support).sized(range(len(support)))
    return sizes


def settle(
    linearised: Linearisation,
    most_steps: int = 20,
    sizes: Callable[[Linearisation], np.ndarray] = least_squares_sizes,
    note: Callable[[Fit], object] = lambda fit: None,
) -> tuple[Linearisation, bool]:
    """The linearisation at the best parameters and leak sizes, and whether it converged.

    `sizes` proposes the leaks of each step, and `note` is told of each one that is kept.
    """
    for _ in range(most_steps):
        fit = linearised.fit
        promised = fit.misfit - linearised.linear.misfit(least_squares_sizes(linearised))
        if promised <= _SETTLED * fit.misfit + _NEGLIGIBLE:
            return linearised, True
        proposed = sizes(linearised) if fit.support else fit.coefficients
        trials = (linearised.step(proposed, share) for share in _SHARES)
        if not (better := next((t for t in trials if t and t.misfit < fit.misfit), None)):
            return linearised, True
        note(better)
        linearised = Linearisation(linearised.forward, better)
        if better.misfit > (1 - _SETTLED) * fit.misfit:
            return linearised, True
    return linearised, False


@dataclass(frozen=True)
class ModelFit:
    linearised: Linearisation  # its `fit`, `forward` and `posterior()` are the result
    budget: ErrorBudget
    converged: bool


def fit_model(
    forward: Forward,
    estimated: Sequence[str] = (),
    most_leaks: int = 0,
    most_steps: int = 50,
) -> ModelFit:
    """The most probable parameters under `forward.prior`, with the noise estimated if need be.

    Args:
        forward: The readings and the prior.
        estimated: Kinds of error that the prior may lack, whose size is estimated too.
        most_leaks: Up to so many leaks are fitted too, if they explain the readings better.
        most_steps: Of Gauss-Newton, between two estimates of the errors.
    """
    known, fit = forward.prior, forward.no_leak()
    budget = assess(forward, fit, known, estimated, most_leaks)
    for round_ in range(_MOST_ROUNDS):
        forward = budget.applied(forward, known)
        standard = fit.standard if len(fit.standard) == known.size == forward.prior.size else None
        leaks = np.zeros_like(fit.coefficients)
        leaks[list(budget.leaks)] = list(budget.leaks.values())
        start = forward.simulate(leaks, fit.nuisance, standard)
        linearised, converged = settle(Linearisation(forward, start), most_steps)
        if forward.pools.pooled:
            forward, fit = forward.repooled(linearised.fit), linearised.fit
            start = forward.simulate(fit.coefficients, fit.nuisance, fit.standard)
            linearised, converged = settle(Linearisation(forward, start), most_steps)
        fit = linearised.fit
        again = assess(forward, fit, known, estimated, most_leaks)
        alike = again.resembles(budget) and len(again.leaks) == len(budget.leaks)
        if alike or round_ == _MOST_ROUNDS - 1:
            break
        budget = again
    return ModelFit(linearised, budget, converged)
