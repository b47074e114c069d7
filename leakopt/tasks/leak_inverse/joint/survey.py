"""Before the search: the forward model, and the sizes of the errors that are not stated.

Those depend on the leaks, so rough ones are placed here too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation import noise
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.change import Change
from leakopt.estimation.forward.model import EXACT_MODEL, Forward
from leakopt.estimation.linear import support_of
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.budget import ErrorBudget, assess, drift_guess, usual_errors
from leakopt.estimation.model_error.meters import meter_errors
from leakopt.estimation.model_error.model_fit import fit_model, settle
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.estimation.single_leak import affordable_starts, best_single_leak, dominant_leak
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.gauss_newton import (
    DEFAULT_MAX_LEAKS,
    FAR_BETTER,
    GaussNewton,
    most_leaks,
)

_PATIENCE = 2
_FEWEST_STARTS = 3
_DECISIVE = 20.0  # in -2 ln evidence: one leak fewer need not be tried again
_FEW_READINGS = 100  # among no more, errors that were understated show in the misfit


@dataclass(frozen=True)
class Survey:
    forward: Forward  # weighed by the budget
    known: ModelPrior  # before it
    budget: ErrorBudget
    fit: Fit | None = None  # the rough leaks, if the budget was re-linearised with them
    starts: Sequence[Fit] = ()  # for the search


def survey(inversion: Inversion, observations: Observations) -> Survey:
    baseline, prior = observations.baseline, _prior(inversion, observations)
    comparable = np.isfinite(mean_over_rows(observations.values))
    if baseline:
        comparable &= np.isfinite(mean_over_rows(baseline.values))
    if not comparable.any():
        raise InputError(
            "no pressure or flow is left to fit",
            key="readings",
            remedy="A sensor needs readings in the period, and in the baseline if there is one.",
        )
    if baseline is None:
        prior += meter_errors(inversion.network, observations, inversion.settings.meter_error)
        return _of_period(inversion, Forward(inversion, observations, prior=prior))
    return _of_change(inversion, observations, prior, (int(comparable.sum()) - 1) // 2)


def reviewed(inversion: Inversion, first: Survey, fit: Fit, level: noise.NoiseLevel) -> Survey:
    """A survey that was not re-linearised, checked at the `fit` that the search ended on.

    Its `forward` is the same object if the search stands.
    """
    forward, kinds = first.forward, _unknown_errors(inversion, first.forward)
    if level == noise.EXACT:
        return replace(first, budget=replace(first.budget, estimable=True))
    in_doubt = first.budget.deviations or level.estimated or len(fit.support) > 1
    if in_doubt and (simpler := _simpler(inversion, first, fit)):
        return simpler
    if first.fit or not kinds or (inversion.settings.model_error and not level.estimated):
        return first
    budget = assess(forward, fit, first.known, kinds, _most_leaks(inversion, forward))
    if not budget.deviations:
        return replace(first, budget=replace(first.budget, estimable=budget.estimable))
    return _refined(inversion, forward.reweighted(first.known), budget)


def _simpler(inversion: Inversion, first: Survey, fit: Fit) -> Survey | None:
    """A start from which leaks explain the readings with no more model error, if there is one."""
    known = first.known
    if first.forward.signed or first.forward.pools.pooled or inversion.job.own_model:
        return None
    forward = first.forward.reweighted(known)
    if first.budget.deviations:
        own = Linearisation(forward, forward.no_leak()).with_leaks(fit.coefficients)
        # Model error that was estimated beside the wrong leaks may vanish beside the right ones.
        is_new = first.fit and fit.misfit < FAR_BETTER * first.fit.misfit
        own = own and settle(Linearisation(forward, own))[0].fit
        start = own if is_new else None
    else:
        own, start = forward.simulate(fit.coefficients, fit.nuisance, fit.standard), None
    if affordable_starts(forward) >= _FEWEST_STARTS and (single := best_single_leak(forward)):
        will_do = len(fit.support) > 1 and not noise.contradicts(single.misfit, _readings(forward))
        if will_do or not own or single.misfit < FAR_BETTER * own.misfit:
            start = single
    if not start:
        return None
    kinds, most = _unknown_errors(inversion, forward), _most_leaks(inversion, forward)
    budget = assess(forward, start, known, kinds, most)
    if budget.deviations:
        return None
    return Survey(budget.applied(forward, known), known, budget, starts=[start])


def _of_change(
    inversion: Inversion, observations: Observations, prior: ModelPrior, separable: int
) -> Survey:
    """Changes can be large against the flows, so each number of them is simulated and weighed."""

    def against(repaired: np.ndarray) -> tuple[Change, ErrorBudget]:
        assert observations.baseline
        leaking = {inversion.nodes[j]: float(repaired[j]) for j in support_of(repaired)}
        rows = tuple(replace(row, emitters=leaking) for row in observations.baseline.conditions)
        before = Forward(inversion, replace(observations.baseline, conditions=rows), True, prior)
        most = min(DEFAULT_MAX_LEAKS, separable)
        calibrated = fit_model(before, usual_errors(inversion.network), most)
        return Change(observations, calibrated.linearised), calibrated.budget

    forward, of_baseline = against(np.zeros(0))
    kinds, known = _unknown_errors(inversion, forward), forward.prior
    # With too few leaks, free parameters would stray far to make up for the rest.
    held = forward.reweighted(ModelPrior(known.mean))
    stated = noise.is_stated(inversion.noise, observations)
    rough = held.with_demand_noise(inversion.noise.demand or drift_guess(stated))
    fits, budgets, best = [], [], 0
    for count, fit in enumerate(GaussNewton(inversion, rough).path()):
        inversion.progress("Estimating errors", count, None)
        fits.append(fit)
        budgets.append(
            assess(held, held.simulate(fit.coefficients, fit.nuisance), known, kinds, None)
        )
        if inversion.settings.leak_count or budgets[-1].score < budgets[best].score:
            best = count
        elif count >= best + _PATIENCE:
            break
    fit = fits[best]
    if (fit.coefficients < 0).any():  # it was in the baseline, but is none of its lasting leaks
        forward, of_baseline = against(np.maximum(-fit.coefficients, 0))
    forward = forward.repooled(forward.simulate(fit.coefficients, fit.nuisance))
    both = replace(budgets[best], deviations=of_baseline.deviations | budgets[best].deviations)
    weighed = budgets[best].applied(forward, forward.prior)
    in_doubt = best > 0 and budgets[best - 1].score < budgets[best].score + _DECISIVE
    return Survey(weighed, forward.prior, both, fit, fits[best - in_doubt : best + 1])


def _of_period(inversion: Inversion, forward: Forward) -> Survey:
    known, budget = forward.prior, ErrorBudget()
    few = _readings(forward) <= _FEW_READINGS and not forward.pools.pooled
    if inversion.settings.model_error or inversion.calibration:
        if known.size and not (few and noise.is_stated(inversion.noise, forward.record)):
            return _refined(inversion, forward)
    elif forward.pools.pooled and (near := dominant_leak(forward)):
        # The pools are corrected for a leak in any case, so the errors are first assessed then.
        budget = ErrorBudget(leaks={j: float(near.coefficients[j]) for j in near.support})
    else:
        kinds, most = _unknown_errors(inversion, forward), _most_leaks(inversion, forward)
        budget = assess(forward, forward.no_leak(), known, kinds, most, provisional=True)
        if budget.deviations and (near := dominant_leak(forward)):
            # Where a leak reverses a flow, its curvature alone can pass for model error.
            again = assess(forward, near, known, kinds, most, provisional=True)
            budget = budget if again.deviations else again
    if budget.deviations or forward.pools.pooled:
        return _refined(inversion, forward, budget)
    return Survey(forward, known, budget)


def _refined(inversion: Inversion, forward: Forward, start: ErrorBudget | None = None) -> Survey:
    kinds, most = _unknown_errors(inversion, forward), _most_leaks(inversion, forward)
    found = fit_model(forward, kinds, most, start=start)
    fit = found.linearised.fit
    # With a tight prior, the parameters stray so far without the leak that no step may find it.
    starts = [fit] if fit.support and not inversion.job.own_model else []
    return Survey(found.linearised.forward, forward.prior, found.budget, fit, starts)


def _prior(inversion: Inversion, observations: Observations) -> ModelPrior:
    network, pressures = inversion.network, observations.sensors.pressures
    prior = (
        inversion.calibration.prior(network, pressures) if inversion.calibration else EXACT_MODEL
    )
    if stated := inversion.settings.model_error:
        return prior + ModelPrior.stated(network, stated, pressures)
    return prior


def _unknown_errors(inversion: Inversion, forward: Forward) -> tuple[str, ...]:
    settings = inversion.settings
    if forward.signed:
        return ("drift",) if settings.noise.demand is None else ()
    said_exact = settings.model_error and not any(settings.model_error.model_dump().values())
    return () if said_exact else usual_errors(inversion.network)


def _readings(forward: Forward) -> int:
    return sum(len(block.sensors) for block in forward.blocks)


def _most_leaks(inversion: Inversion, forward: Forward) -> int:
    return inversion.settings.leak_count or most_leaks(inversion, _readings(forward))
