"""The joint method from observations to leaks, their groups and each node's probability.

The search for leaks alternates with an estimate of the errors that the scenario does not state.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation import noise, posterior
from leakopt.estimation.change import Change
from leakopt.estimation.forward import EXACT_MODEL, Forward
from leakopt.estimation.linear import Linear, support_of
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.budget import ErrorBudget, assess, usual_errors
from leakopt.estimation.model_error.model_fit import fit_model
from leakopt.estimation.model_error.parameters import offsets
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.noise import NoiseLevel
from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.estimation.programs.authority import permitted, permitted_places
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.gauss_newton import DEFAULT_MAX_LEAKS, GaussNewton, most_leaks

_RIVALS = (10, 40)  # simulated for each leak, so that its group does not rest on a linearisation
_RIVAL_BUDGET = 150_000  # nodes solved for them, over all rows
_LARGE_LEAK = 0.05  # of the peak demand
_MOST_ROUNDS = 3
_FEW_READINGS = 100  # among no more, errors that were understated show in the misfit
_POOLING_ERROR = 4.0  # in variances: pools that move less would not change the search


@dataclass(frozen=True)
class Estimate:
    search: GaussNewton
    linearised: Linearisation  # at the answer
    noise_level: NoiseLevel
    linear: Linear  # exact for each leak moved to its rivals
    places: np.ndarray  # leaks by nodes: where each leak of the answer may be
    probabilities: np.ndarray  # per node, of a new leak there
    budget: ErrorBudget  # the errors that were estimated

    @cached_property
    def fitted(self) -> np.ndarray:
        """The record's rows by sensors."""
        return self.search.forward.fitted_rows(self.linearised.fit)

    @property
    def errors(self) -> np.ndarray:
        """Measured less fitted, likewise; NaN where nothing was fitted."""
        return self.search.forward.record.values - self.fitted

    @property
    def sensor_offsets(self) -> np.ndarray:
        """What each sensor reads above the fitted network: its offset, or a baseline's error."""
        forward, fit = self.search.forward, self.linearised.fit
        own = offsets(forward.setup.simulator, forward.sensors, fit.parameters)
        if isinstance(forward, Change):
            return own + forward.offsets(fit.coefficients, fit.parameters)
        return own

    @property
    def noise_scale(self) -> float:
        """The noise, as a multiple of the stated or nominal one."""
        return self.budget.noise_scale * float(np.sqrt(self.noise_level.variance))

    @property
    def large_leak(self) -> float:
        """A flow: a node is unseen if not even this would show there."""
        largest = float(np.abs(self.linearised.fit.flows).max())
        return max(_LARGE_LEAK * self.search.forward.peak_demand, largest)

    def detectable(self, noise_level: NoiseLevel) -> np.ndarray:
        """Per node, the smallest coefficient that would stand out from such noise."""
        strength = np.linalg.norm(self.linearised.linear.response, axis=0)
        needed = np.sqrt(self.search.needed_fall(self.linearised, noise_level))
        return np.divide(needed, strength, out=np.full_like(strength, np.inf), where=strength > 0)


def estimate(inversion: Inversion, observations: Observations) -> Estimate:
    forward, of_baseline = _forward(inversion, observations)
    search, linearised, budget = _search(inversion, forward)
    if (repaired := np.maximum(-linearised.fit.coefficients, 0)).any():
        # The fit to the baseline must be made without what was since repaired.
        forward, of_baseline = _forward(inversion, observations, repaired)
        search, linearised, budget = _search(inversion, forward)
    noise_level, fit = search.noise_level(linearised), linearised.fit
    affordable = _RIVAL_BUDGET / (len(inversion.network.nodes) * len(fit.fitted))
    linear = linearised.with_rivals(noise_level.variance, int(np.clip(affordable, *_RIVALS)))
    linear, may_move = permitted(inversion.job, inversion.nodes, linear, fit.coefficients)
    if fit.support:
        rng = np.random.default_rng(inversion.settings.seed)
        places = posterior.leak_places(linear, fit.support, noise_level, rng)
        places = permitted_places(places, may_move, fit.support)
        probabilities = np.minimum(places[fit.coefficients[fit.support] > 0].sum(axis=0), 1)
    else:
        places = np.zeros((0, len(inversion.nodes)))
        probabilities = posterior.hidden_leak(linear, noise_level)
    budget = replace(budget, deviations=of_baseline.deviations | budget.deviations)
    return Estimate(search, linearised, noise_level, linear, places, probabilities, budget)


def _forward(
    inversion: Inversion, observations: Observations, repaired: np.ndarray | None = None
) -> tuple[Forward, ErrorBudget]:
    """The forward model; and with a baseline, the model error that it shows."""
    baseline, stated = observations.baseline, inversion.settings.model_error
    comparable = np.isfinite(mean_over_rows(observations.values))
    if baseline:
        comparable &= np.isfinite(mean_over_rows(baseline.values))
    if not comparable.any():
        raise InputError(
            "no pressure or flow is left to fit",
            key="readings",
            remedy="A sensor needs readings in the period, and in the baseline if there is one.",
        )
    prior = EXACT_MODEL
    if stated:
        prior = ModelPrior.stated(inversion.network, stated, observations.sensors.pressures)
    if baseline is None:
        return Forward(inversion, observations, prior=prior), ErrorBudget()
    if repaired is not None:
        leaking = {inversion.nodes[j]: float(repaired[j]) for j in support_of(repaired)}
        rows = (replace(row, emitters=leaking) for row in baseline.conditions)
        baseline = replace(baseline, conditions=tuple(rows))
    before = Forward(inversion, baseline, averaged=True, prior=prior)
    most = min(DEFAULT_MAX_LEAKS, (int(comparable.sum()) - 1) // 2)
    calibrated = fit_model(before, usual_errors(inversion.network), most)
    return Change(observations, calibrated.linearised), calibrated.budget


def _search(
    inversion: Inversion, forward: Forward
) -> tuple[GaussNewton, Linearisation, ErrorBudget]:
    settings, known = inversion.settings, forward.prior
    readings = sum(len(block.sensors) for block in forward.blocks)
    most = settings.leak_count or most_leaks(inversion, readings)
    kinds = usual_errors(inversion.network)
    if forward.signed:
        kinds = ("drift",) if settings.noise.demand is None else ()
    elif settings.model_error and not known.size:
        kinds = ()  # said to be exact
    told = bool(settings.model_error) and not forward.signed
    stated = noise.is_stated(settings.noise, forward.record)

    budget = ErrorBudget()
    if (kinds and not told) or (known.size and not stated):
        budget = assess(forward, forward.no_leak(), known, () if told else kinds, most, True)
    for round_ in range(1, _MOST_ROUNDS + 1):
        inversion.progress("Fitting leaks", round_ - 1, None)
        search = GaussNewton(inversion, budget.applied(forward, known))
        linearised, shift = search.best(search.without_leaks(), len(budget.leaks)), 0.0
        if forward.pools.pooled:
            linearised, shift = search.repooled(linearised)
        forward, level, again = search.forward, search.noise_level(linearised), budget
        borne_out = told and stated and readings <= _FEW_READINGS and not level.estimated
        exact = level == noise.EXACT and not budget.deviations
        if (kinds or known.size) and not (borne_out or exact):
            again = assess(forward, linearised.fit, known, kinds, most)
        if again.resembles(budget) and shift < _POOLING_ERROR * level.variance:
            return (
                search,
                linearised,
                replace(budget, estimable=again.estimable or exact),
            )
        if round_ < _MOST_ROUNDS:
            budget = again
    return search, linearised, budget
