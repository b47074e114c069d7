"""Before the search: the forward model, and the sizes of the errors that are not stated.

Those depend on the leaks, so rough ones are placed here by exchange, without the MIP.
"""

from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation import noise
from leakopt.estimation.change import Change
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward import EXACT_MODEL, Forward
from leakopt.estimation.linear import support_of
from leakopt.estimation.model_error.budget import ErrorBudget, assess, usual_errors
from leakopt.estimation.model_error.model_fit import fit_model
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.gauss_newton import DEFAULT_MAX_LEAKS, most_leaks

_FEW_READINGS = 100  # among no more, errors that were understated show in the misfit


@dataclass(frozen=True)
class Survey:
    forward: Forward  # weighed by the budget
    known: ModelPrior  # before it
    budget: ErrorBudget
    fit: Fit | None = None  # the rough leaks, if the budget was re-linearised with them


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
        return _of_period(inversion, Forward(inversion, observations, prior=prior))

    def against(baseline: Observations) -> Survey:
        most = min(DEFAULT_MAX_LEAKS, (int(comparable.sum()) - 1) // 2)
        before = Forward(inversion, baseline, averaged=True, prior=prior)
        calibrated = fit_model(before, usual_errors(inversion.network), most)
        found = _refined(inversion, Change(observations, calibrated.linearised))
        deviations = calibrated.budget.deviations | found.budget.deviations
        return replace(found, budget=replace(found.budget, deviations=deviations))

    found = against(baseline)
    repaired = np.maximum(-found.fit.coefficients, 0) if found.fit else np.zeros(0)
    if not repaired.any():
        return found
    # What was repaired is known to be in the baseline, and must not go on as one of its leaks.
    leaking = {inversion.nodes[j]: float(repaired[j]) for j in support_of(repaired)}
    rows = (replace(row, emitters=leaking) for row in baseline.conditions)
    return against(replace(baseline, conditions=tuple(rows)))


def reviewed(inversion: Inversion, first: Survey, fit: Fit, level: noise.NoiseLevel) -> Survey:
    """A survey that was not re-linearised, checked at the `fit` that the search ended on.

    Its `forward` is the same object if the search stands.
    """
    forward, kinds = first.forward, _unknown_errors(inversion, first.forward)
    if level == noise.EXACT:
        return replace(first, budget=replace(first.budget, estimable=True))
    if first.fit or not kinds or (inversion.settings.model_error and not level.estimated):
        return first
    budget = assess(forward, fit, first.known, kinds, _most_leaks(inversion, forward))
    if not budget.deviations:
        return replace(first, budget=replace(first.budget, estimable=budget.estimable))
    return _refined(inversion, forward.reweighted(first.known), budget)


def _of_period(inversion: Inversion, forward: Forward) -> Survey:
    known, budget = forward.prior, ErrorBudget()
    few = _readings(forward) <= _FEW_READINGS and not forward.pools.pooled
    if inversion.settings.model_error or inversion.calibration:
        if known.size and not (few and noise.is_stated(inversion.noise, forward.record)):
            return _refined(inversion, forward)
    else:
        kinds, most = _unknown_errors(inversion, forward), _most_leaks(inversion, forward)
        budget = assess(forward, forward.no_leak(), known, kinds, most, provisional=True)
    if budget.deviations or forward.pools.pooled:
        return _refined(inversion, forward, budget)
    return Survey(forward, known, budget)


def _refined(inversion: Inversion, forward: Forward, start: ErrorBudget | None = None) -> Survey:
    kinds, most = _unknown_errors(inversion, forward), _most_leaks(inversion, forward)
    found = fit_model(forward, kinds, most, start=start)
    return Survey(found.linearised.forward, forward.prior, found.budget, found.linearised.fit)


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
