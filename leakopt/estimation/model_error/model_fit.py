"""Fit the model's parameters by damped Gauss-Newton, with any leaks held at their nodes.

Each step is kept only if the simulated misfit falls (Nocedal and Wright, Numerical Optimization,
10.3). With no leaks this is calibration.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.budget import ErrorBudget, assess

_SHARES = (1.0, 0.5, 0.25, 0.1, 0.03)  # of a step, tried in turn from one above the last taken
_SETTLED = 1e-3  # a step that promises less than this share of the misfit is not worth taking
_INSIGNIFICANT = 0.3
_NEGLIGIBLE = 1e-7  # a gain that is rounding
_MOST_ROUNDS, _MOST_HOLDS = 4, 3
_MOST_CORRECTIONS = 3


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

    `sizes` proposes the leaks of each step, and `note` is told of each one that is kept. A step
    that is cut short at a tank's limit may gain nothing, so such levels are then held.
    """
    at, converged = _descended(linearised, most_steps, sizes, note)
    held = at.held
    for _ in range(_MOST_HOLDS):
        if not (converged and (pressed := at.at_limits() & ~held).any()):
            break
        held = held | pressed
        start = Linearisation(at.forward, at.fit, at.kinds, held)
        further, converged = _descended(start, most_steps, sizes, note)
        if further is start:
            break
        at = Linearisation(at.forward, further.fit, at.kinds)
    return at, converged


def _descended(
    linearised: Linearisation,
    most_steps: int,
    sizes: Callable[[Linearisation], np.ndarray],
    note: Callable[[Fit], object],
) -> tuple[Linearisation, bool]:
    forward, last, curved = linearised.forward, _SHARES[0], False
    for _ in range(most_steps):
        fit = linearised.fit
        promised = fit.misfit - linearised.linear.misfit(least_squares_sizes(linearised))
        enough = _SETTLED * fit.misfit
        if forward.prior.size:  # then a misfit is in variances, and less than 1 is chance
            enough = max(enough, min(10 * enough, 1.0 if forward.pools.pooled else _INSIGNIFICANT))
        if promised <= enough + _NEGLIGIBLE:
            return linearised, True
        proposed = sizes(linearised) if fit.support else fit.coefficients
        for share in _SHARES[max(_SHARES.index(last) - 1, 0) :]:
            if curved:
                better = _corrected(linearised, proposed, share, promised)
            else:
                better = linearised.step(proposed, share)
            if better and better.misfit < fit.misfit:
                break
        else:
            return linearised, True
        last, curved = share, curved or (share < 1 and bool(forward.prior.size))
        note(better)
        linearised = Linearisation(forward, better, linearised.kinds, linearised.held)
        if better.misfit > fit.misfit - enough:
            return linearised, True
    return linearised, False


def _corrected(at: Linearisation, leaks: np.ndarray, share: float, promised: float) -> Fit | None:
    """A step, bent back into the misfit's curved valley while it gains under half its promise."""
    trial, aim = at.step(leaks, share), at.fit.misfit - promised * share * (2 - share) / 2
    for _ in range(_MOST_CORRECTIONS):
        if not trial or trial.misfit < aim:
            break
        bent = at.step(leaks, share, trial)
        if not (bent and bent.misfit < trial.misfit):
            break
        trial, before = bent, trial
        if trial.misfit - aim > (before.misfit - aim) / 2:
            break
    return trial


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
    start: ErrorBudget | None = None,
) -> ModelFit:
    """The most probable parameters under `forward.prior`, with the noise estimated if need be.

    Args:
        forward: The readings and the prior.
        estimated: Kinds of error that the prior may lack, whose size is estimated too.
        most_leaks: Up to so many leaks are fitted too, if they explain the readings better.
        most_steps: Of Gauss-Newton, between two estimates of the errors.
        start: A first estimate of those, if there is one.
    """
    known, fit, last = forward.prior, forward.no_leak(), ErrorBudget()
    budget = start or assess(forward, fit, known, estimated, most_leaks)
    for round_ in range(1, _MOST_ROUNDS + 1):
        forward.setup.progress("Estimating errors", round_ - 1, None)
        forward, leaks = budget.applied(forward, known), np.zeros_like(fit.coefficients)
        leaks[list(budget.leaks)] = list(budget.leaks.values())
        standard = budget.carried(fit.standard, last, forward)
        try:
            fit = forward.simulate(leaks, fit.nuisance, standard)
        except SimulationError:  # leaks from a linearisation may have no hydraulic solution
            fit = forward.simulate(fit.coefficients, fit.nuisance, standard)
        linearised, converged = settle(Linearisation(forward, fit), most_steps)
        fit, last = linearised.fit, budget
        if (exact := forward.repooled(fit)) is not forward:
            forward, fit = exact, exact.simulate(fit.coefficients, fit.nuisance, fit.standard)
        if round_ == _MOST_ROUNDS:
            break
        budget = assess(forward, fit, known, estimated, most_leaks)
        if budget.resembles(last) and len(budget.leaks) == len(last.leaks):
            break
    if forward is not linearised.forward:
        linearised, converged = settle(Linearisation(forward, fit), most_steps)
    return ModelFit(linearised, replace(last, estimable=budget.estimable), converged)
