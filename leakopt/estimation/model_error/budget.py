"""Estimate from the readings the errors that a scenario does not state."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.model_error.variance_components import Explanation, VarianceComponents
from leakopt.network import Network

# The prior median of each standard deviation. The estimate may be 20 times that, or near 0.
_TYPICAL = {"roughness": 0.05, "diameter": 0.02, "demand": 0.1, "drift": 0.05, "offset": 0.2}
_QUIETEST = 0.1  # of the nominal noise: against less, model error makes Gauss-Newton stiff
_ENOUGH_DIRECTIONS = 10  # in fewer, a leak and model error cannot be told apart
_CONVINCING = 6.0  # odds of 20 to 1 against the simpler explanation
_CURVATURE = 0.03  # a linearisation may get this share of the leaks' effect wrong
_ALIKE = 1.5


@dataclass(frozen=True)
class ErrorBudget:
    deviations: dict[str, float] = field(default_factory=dict)  # by kind, beyond what was known
    noise_scale: float = 1.0
    leaks: dict[int, float] = field(default_factory=dict)  # of the likeliest explanation
    estimable: bool = False  # whether the readings could have shown model error
    score: float = 0.0  # -2 ln evidence, to compare on one forward model

    def applied(self, forward: Forward, known: ModelPrior) -> Forward:
        priors = (_prior(forward, kind, size) for kind, size in self.deviations.items())
        return forward.reweighted(sum(priors, known), self.noise_scale)

    def carried(self, standard: np.ndarray, last: "ErrorBudget", forward: Forward) -> np.ndarray:
        """The same parameters in standard deviations of this budget, from those of the `last`."""
        errors = {}
        for kind, size in reversed(last.deviations.items()):  # they follow the known ones
            standard, own = np.split(standard, [len(standard) - _prior(forward, kind, 1.0).size])
            errors[kind] = own * size
        rescaled = (
            errors[kind] / size if kind in errors else np.zeros(_prior(forward, kind, 1.0).size)
            for kind, size in self.deviations.items()
        )
        return np.concatenate([standard, *rescaled])

    def resembles(self, other: "ErrorBudget") -> bool:
        """Whether a search would go the same way under both. The small errors do not matter."""
        if self.deviations.keys() != other.deviations.keys():
            return False
        pairs = [(self.noise_scale, other.noise_scale)]
        for kind, size in self.deviations.items():
            slight = _TYPICAL[kind] / 10
            pairs.append((size + slight, other.deviations[kind] + slight))
        return all(max(pair) < _ALIKE * min(pair) for pair in pairs)


def drift_guess(stated_noise: bool) -> float:
    """The prior median, weighed against an unstated noise as if that were the quietest."""
    return _TYPICAL["drift"] / (1.0 if stated_noise else _QUIETEST)


def usual_errors(network: Network) -> tuple[str, ...]:
    """Roughness and diameter act alike, but under Darcy-Weisbach roughness hardly acts at all."""
    return ("diameter" if network.headloss == "D-W" else "roughness", "demand", "offset")


def allowing_for_error(forward: Forward) -> Forward:
    """Weighed as a model that was never calibrated, where its error is not worth estimating."""
    sizes = {kind: 2 * _TYPICAL[kind] for kind in usual_errors(forward.setup.network)}
    return ErrorBudget(sizes).applied(forward, forward.prior)


def assess(
    forward: Forward,
    fit: Fit,
    known: ModelPrior,
    kinds: Sequence[str],
    most_leaks: int | None = 0,
    provisional: bool = False,
) -> ErrorBudget:
    """The noise, and the `kinds` of error beyond those `known`, from a linearisation at `fit`.

    Up to `most_leaks` are placed afresh; with None, those of `fit` stay where they are.
    A `provisional` assessment is far from the leaks, and forgives what curvature can explain.
    """
    stated, scale = noise.is_stated(forward.setup.noise, forward.record), forward.noise_scale
    linearised = Linearisation(forward, fit, {*known.loadings, *kinds})
    raw = linearised.raw
    components = VarianceComponents(
        replace(raw, response=scale * raw.response, change=scale * raw.change),
        scale * linearised.slopes_of(known),
        {
            kind: scale * linearised.slopes_of(_prior(forward, kind, _TYPICAL[kind]))
            for kind in kinds
        },
        stated,
        max(_QUIETEST if forward.signed else _QUIETEST / 10, forward.least_noise),
    )

    def explained(by: Sequence[str]) -> Explanation:
        if most_leaks is None:
            return components.given(by, fit.support)
        return components.best(by, most_leaks, fit.support)

    chosen = simple = explained(())
    estimable = components.directions >= _ENOUGH_DIRECTIONS or forward.averaged or not most_leaks
    estimable |= bool(simple.noise_scale < _QUIETEST)  # any error would have shown
    left = simple.misfit * simple.noise_scale**2
    curvature = (_CURVATURE * scale) ** 2
    curved = provisional and left < curvature * linearised.linear.misfit(0 * fit.coefficients)
    contradicted = stated and simple.noise_scale > 1
    if kinds and not curved and (estimable or contradicted):
        full = explained(kinds)
        if full.score + (0 if forward.signed or contradicted else _CONVINCING) < simple.score:
            chosen, estimable = full, True
    deviations = {kind: _TYPICAL[kind] * size for kind, size in chosen.scales.items()}
    # Against an exact model the noise's scale changes no fit, and is estimated afterwards.
    weighed = (known.size or deviations) and not (curved and stated)
    noise_scale = float(np.maximum(chosen.noise_scale, _QUIETEST)) if weighed else 1.0
    sizes = components.coefficients(chosen)
    leaks = {j: float(sizes[j]) for j in chosen.support}
    return ErrorBudget(deviations, noise_scale, leaks, estimable, chosen.score)


def _prior(forward: Forward, kind: str, deviation: float) -> ModelPrior:
    """An error of each element's own, and where a model can be biased, one of all together."""
    network = forward.setup.network
    if kind == "offset":
        return ModelPrior.each(network, kind, deviation, forward.sensors.pressures)
    ids = network.junctions if kind in ("demand", "drift") else list(network.pipes)
    return ModelPrior.of(network, kind, deviation, [*([name] for name in ids), ids])
