"""The joint method from observations to leaks, their groups and each node's probability."""

from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import InputError
from leakopt.tasks.leak_inverse import posterior
from leakopt.tasks.leak_inverse.context import Site
from leakopt.tasks.leak_inverse.forward import Forward
from leakopt.tasks.leak_inverse.joint.gauss_newton import GaussNewton
from leakopt.tasks.leak_inverse.linear import Linear
from leakopt.tasks.leak_inverse.linearisation import Tangent
from leakopt.tasks.leak_inverse.noise import Scatter
from leakopt.tasks.leak_inverse.observations import Observations, mean_over_rows

_RIVALS = (10, 40)  # simulated for each leak, so that its group does not rest on a linearisation
_RIVAL_BUDGET = 150_000  # nodes solved for them, over all rows


@dataclass(frozen=True)
class Estimate:
    search: GaussNewton
    tangent: Tangent  # at the answer
    scatter: Scatter
    linear: Linear  # exact for each leak moved to its rivals
    places: np.ndarray  # leaks by nodes: where each leak of the answer may be
    probabilities: np.ndarray  # per node, of a new leak there
    offsets: np.ndarray  # per sensor: the model's error over the baseline

    def detectable(self, scatter: Scatter) -> np.ndarray:
        """Per node, the smallest coefficient that would stand out from such noise."""
        strength = np.linalg.norm(self.tangent.linear.response, axis=0)
        needed = np.sqrt(self.search.needed_fall(self.tangent, scatter))
        return np.divide(needed, strength, out=np.full_like(strength, np.inf), where=strength > 0)


def estimate(site: Site, observations: Observations) -> Estimate:
    search, tangent, offsets = _search(site, observations)
    if (tangent.fit.coefficients < 0).any():
        # What was repaired leaked during the baseline, and the responses depend on that.
        repaired = {site.nodes[j]: -q for j, q in enumerate(tangent.fit.flows.tolist()) if q < 0}
        search, tangent, offsets = _search(site, _with_outflows(observations, repaired))
    scatter, fit = search.scatter(tangent), tangent.fit
    affordable = _RIVAL_BUDGET / (len(site.network.nodes) * len(observations.times))
    linear = tangent.with_rivals(scatter.variance, int(np.clip(affordable, *_RIVALS)))
    if fit.support:
        rng = np.random.default_rng(site.settings.seed)
        places = posterior.leak_places(linear, fit.support, scatter, rng)
        probabilities = np.minimum(places[fit.coefficients[fit.support] > 0].sum(axis=0), 1)
    else:
        places = np.zeros((0, len(site.nodes)))
        probabilities = posterior.hidden_leak(linear, scatter)
    return Estimate(search, tangent, scatter, linear, places, probabilities, offsets)


def _search(site: Site, observations: Observations) -> tuple[GaussNewton, Tangent, np.ndarray]:
    forward, offsets = prepare(site, observations)
    search = GaussNewton(forward)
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


def prepare(site: Site, observations: Observations) -> tuple[Forward, np.ndarray]:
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
        return Forward(site, observations), np.zeros(len(comparable))

    # The demands are scaled to the baseline's flows first, so that responses have the right size.
    before = Forward(site, baseline, averaged=True)
    fit = GaussNewton(before).without_leaks().fit
    offsets = mean_over_rows(before.values - fit.fitted)
    factor = before.shifts.applied(fit.shifts)[0].demand_factor
    counts = np.sum(~np.isnan(before.values), axis=0)
    corrected = replace(
        observations,
        conditions=tuple(replace(row, demand_factor=factor) for row in observations.conditions),
        values=observations.values - offsets,
    )
    return Forward(site, corrected, averaged=True, baseline_counts=counts), offsets
