"""The joint method from observations to leaks, their groups and each node's probability."""

from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import InputError
from leakopt.estimation import posterior
from leakopt.estimation.forward import Forward
from leakopt.estimation.linear import Linear
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.noise import NoiseLevel
from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.gauss_newton import GaussNewton

_RIVALS = (10, 40)  # simulated for each leak, so that its group does not rest on a linearisation
_RIVAL_BUDGET = 150_000  # nodes solved for them, over all rows


@dataclass(frozen=True)
class Estimate:
    search: GaussNewton
    linearised: Linearisation  # at the answer
    noise_level: NoiseLevel
    linear: Linear  # exact for each leak moved to its rivals
    places: np.ndarray  # leaks by nodes: where each leak of the answer may be
    probabilities: np.ndarray  # per node, of a new leak there
    offsets: np.ndarray  # per sensor: the model's error over the baseline

    def detectable(self, noise_level: NoiseLevel) -> np.ndarray:
        """Per node, the smallest coefficient that would stand out from such noise."""
        strength = np.linalg.norm(self.linearised.linear.response, axis=0)
        needed = np.sqrt(self.search.needed_fall(self.linearised, noise_level))
        return np.divide(needed, strength, out=np.full_like(strength, np.inf), where=strength > 0)


def estimate(inversion: Inversion, observations: Observations) -> Estimate:
    search, linearised, offsets = _search(inversion, observations)
    if (linearised.fit.coefficients < 0).any():
        # What was repaired leaked during the baseline, and the responses depend on that.
        repaired = {
            inversion.nodes[j]: -q for j, q in enumerate(linearised.fit.flows.tolist()) if q < 0
        }
        search, linearised, offsets = _search(inversion, _with_outflows(observations, repaired))
    noise_level, fit = search.noise_level(linearised), linearised.fit
    affordable = _RIVAL_BUDGET / (len(inversion.network.nodes) * len(observations.times))
    linear = linearised.with_rivals(noise_level.variance, int(np.clip(affordable, *_RIVALS)))
    if fit.support:
        rng = np.random.default_rng(inversion.settings.seed)
        places = posterior.leak_places(linear, fit.support, noise_level, rng)
        probabilities = np.minimum(places[fit.coefficients[fit.support] > 0].sum(axis=0), 1)
    else:
        places = np.zeros((0, len(inversion.nodes)))
        probabilities = posterior.hidden_leak(linear, noise_level)
    return Estimate(search, linearised, noise_level, linear, places, probabilities, offsets)


def _search(
    inversion: Inversion, observations: Observations
) -> tuple[GaussNewton, Linearisation, np.ndarray]:
    forward, offsets = prepare(inversion, observations)
    search = GaussNewton(inversion, forward)
    return search, search.best(search.without_leaks()), offsets


def _with_outflows(observations: Observations, added: dict[str, float]) -> Observations:
    conditions = tuple(
        replace(
            row,
            outflows={**row.outflows, **{n: row.outflows.get(n, 0) + q for n, q in added.items()}},
        )
        for row in observations.conditions
    )
    baseline = observations.baseline and _with_outflows(observations.baseline, added)
    return replace(observations, conditions=conditions, baseline=baseline)


def prepare(inversion: Inversion, observations: Observations) -> tuple[Forward, np.ndarray]:
    """The forward model, and the offsets by which a baseline corrects each sensor."""
    baseline = observations.baseline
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
        return Forward(inversion, observations), np.zeros(len(comparable))

    # The demands are scaled to the baseline's flows first, so that responses have the right size.
    before = Forward(inversion, baseline, averaged=True)
    fit = GaussNewton(inversion, before).without_leaks().fit
    offsets = mean_over_rows(before.values - fit.fitted)
    factor = before.nuisance.applied(fit.nuisance)[0].demand_factor
    counts = np.sum(~np.isnan(before.values), axis=0)
    corrected = replace(
        observations,
        conditions=tuple(replace(row, demand_factor=factor) for row in observations.conditions),
        values=observations.values - offsets,
    )
    return Forward(inversion, corrected, averaged=True, baseline_counts=counts), offsets
