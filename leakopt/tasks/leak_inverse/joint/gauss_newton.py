"""Damped Gauss-Newton with forward selection: one leak vector for all rows.

Each step re-linearises about the present leaks, lets the MIP place them and the LP size them, and
is kept only if the simulated misfit falls (Nocedal and Wright, Numerical Optimization, 10.3).
"""

from dataclasses import dataclass, replace

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.forward import Fit, Forward
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.noise import NoiseLevel
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.proposals import place, resize

DEFAULT_MAX_LEAKS = 5
_MOST_STEPS = 20
_SHARES = (1.0, 0.5, 0.25, 0.1)  # of a step, tried in turn
_SETTLED = 1e-3  # a step that promises less than this share of the misfit is not worth taking
_NEGLIGIBLE = 1e-7  # a gain that is rounding
_RESPONSE_ERROR = 0.2  # a baseline cancels a model's error in the readings, not in the responses
_DECISIVE = 0.75  # a change smaller than that error counts if it explains this much of the rest
_RIVALS = 6  # simulated for each leak before the MIP looks again
_PATIENCE = 2  # leaks added in vain before giving up: two may explain what one does not


@dataclass(frozen=True)
class Iterate:
    """A line of the iteration history."""

    model: str  # none, lp or mip
    leaks: list[int]
    misfit: float
    accepted: bool = False


class GaussNewton:
    def __init__(self, inversion: Inversion, forward: Forward) -> None:
        self.inversion, self.forward = inversion, forward
        self.stated = noise.is_stated(self.inversion.settings.noise, forward.observations)
        self.steps: list[Iterate] = []
        self.converged = True

    def without_leaks(self) -> Linearisation:
        fit = self.forward.no_leak()
        self._note("none", fit)
        return self._settle(Linearisation(self.forward, fit))

    def best(self, no_leak: Linearisation) -> Linearisation:
        """Add leaks one at a time, and keep the most that the readings justify."""
        told = self.inversion.settings.leak_count
        best = latest = no_leak
        kept, in_vain = len(self.steps), 0
        for count in range(1, (told or self.most_leaks(no_leak)) + 1):
            if not told and not self._could_improve(best, latest):
                break
            latest = self._descend(latest, count)
            if told or self._justified(no_leak, best, latest):
                best, kept, in_vain = latest, len(self.steps), 0
            elif (in_vain := in_vain + 1) == _PATIENCE:
                break
        self._mark_accepted(kept)
        return best

    def most_leaks(self, no_leak: Linearisation) -> int:
        """A leak has a place and a size, and one reading must be left to judge the fit by."""
        identifiable = max((no_leak.freedom - 1) // 2, 1)
        return min(self.inversion.settings.max_leaks or DEFAULT_MAX_LEAKS, identifiable)

    def noise_level(self, linearised: Linearisation) -> NoiseLevel:
        """The stated noise, unless there is none or the fit contradicts it."""
        leaks = len(linearised.fit.support)
        freedom = linearised.freedom - leaks
        if self.stated and not noise.contradicts(linearised.fit.misfit, freedom):
            return NoiseLevel()
        sensors = np.concatenate([block.sensors for block in self.forward.blocks])
        return noise.estimate_level(linearised.errors, sensors, freedom, leaks)

    def needed_fall(
        self, linearised: Linearisation, noise_level: NoiseLevel, added: int = 1
    ) -> float:
        return noise_level.needed_fall(added, len(self.inversion.nodes), max(linearised.freedom, 1))

    def _justified(self, no_leak: Linearisation, fewer: Linearisation, more: Linearisation) -> bool:
        added = max(len(more.fit.support) - len(fewer.fit.support), 1)
        noise_level = self.noise_level(more)
        needed = self.needed_fall(more, noise_level, added)
        if self.forward.signed and noise_level.estimated:
            doubtful = added * _RESPONSE_ERROR**2 * no_leak.fit.misfit
            needed = max(needed, min(doubtful, _DECISIVE * fewer.fit.misfit))
        return fewer.fit.misfit - more.fit.misfit > needed

    def _could_improve(self, best: Linearisation, latest: Linearisation) -> bool:
        """False where known noise explains the readings and no further leak stands out."""
        noise_level = self.noise_level(best)
        if noise_level.estimated:
            return True
        linear = latest.linear.compressed()
        grown = linear.exchanged(latest.fit.support, len(latest.fit.support) + 1)
        promised = best.fit.misfit - linear.misfit(linear.sized(grown))
        return promised > self.needed_fall(best, noise_level) / 2

    def _descend(self, linearised: Linearisation, count: int) -> Linearisation:
        """Move `count` leaks until the MIP finds no better place for them."""
        linear = linearised.linear.compressed()
        for _ in range(_MOST_STEPS):
            proposal = place(self.inversion, linear, linearised.fit.support, count)
            if not proposal or np.array_equal(
                proposal.coefficients != 0, linearised.fit.coefficients != 0
            ):
                return linearised
            if not (fit := linearised.step(proposal.coefficients)):
                return linearised
            self._note("mip", fit)
            moved = self._settle(Linearisation(self.forward, fit))
            if moved.fit.misfit >= linearised.fit.misfit:
                return linearised
            linearised = moved
            linear = linearised.with_rivals(self.noise_level(linearised).variance, _RIVALS)
        self.converged = False
        return linearised

    def _settle(self, linearised: Linearisation) -> Linearisation:
        """Fit the sizes of the present leaks, and the nuisance parameters."""
        for _ in range(_MOST_STEPS):
            fit, linear = linearised.fit, linearised.linear
            least = linear.subset(fit.support)
            promised = fit.misfit - least.misfit(least.sized(range(len(fit.support))))
            if promised <= _SETTLED * fit.misfit + _NEGLIGIBLE:
                return linearised
            sizes = fit.coefficients
            if fit.support:
                sizes = resize(self.inversion, linear, fit.support).coefficients
            trials = (linearised.step(sizes, share) for share in _SHARES)
            if not (better := next((t for t in trials if t and t.misfit < fit.misfit), None)):
                return linearised
            self._note("lp" if fit.support else "none", better)
            linearised = Linearisation(self.forward, better)
            if better.misfit > (1 - _SETTLED) * fit.misfit:
                return linearised
        self.converged = False
        return linearised

    def _note(self, model: str, fit: Fit) -> None:
        self.steps.append(Iterate(model, fit.support, fit.misfit))

    def _mark_accepted(self, kept: int) -> None:
        lowest = np.inf
        for number, step in enumerate(self.steps[:kept]):
            if step.misfit < lowest:
                lowest, self.steps[number] = step.misfit, replace(step, accepted=True)
