"""The joint method: one leak vector for all rows, improved while the simulated misfit falls."""

from dataclasses import dataclass, replace

import numpy as np

from leakopt.tasks.leak_inverse import noise
from leakopt.tasks.leak_inverse.forward import Fit, Forward
from leakopt.tasks.leak_inverse.joint.proposals import place, resize
from leakopt.tasks.leak_inverse.linearisation import Tangent
from leakopt.tasks.leak_inverse.noise import Scatter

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
    def __init__(self, forward: Forward) -> None:
        self.forward, self.site = forward, forward.site
        self.stated = noise.is_stated(self.site.settings.noise, forward.observations)
        self.steps: list[Iterate] = []
        self.converged = True

    def without_leaks(self) -> Tangent:
        fit = self.forward.no_leak()
        self._note("none", fit)
        return self._settle(Tangent(self.forward, fit))

    def best(self, no_leak: Tangent) -> Tangent:
        """Add leaks one at a time, and keep the most that the readings justify."""
        told = self.site.settings.leak_count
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

    def most_leaks(self, no_leak: Tangent) -> int:
        """A leak has a place and a size, and one reading must be left to judge the fit by."""
        identifiable = max((no_leak.freedom - 1) // 2, 1)
        return min(self.site.settings.max_leaks or DEFAULT_MAX_LEAKS, identifiable)

    def scatter(self, tangent: Tangent) -> Scatter:
        """The stated noise, unless there is none or the fit contradicts it."""
        leaks = len(tangent.fit.support)
        freedom = tangent.freedom - leaks
        if self.stated and not noise.contradicts(tangent.fit.misfit, freedom):
            return Scatter()
        sensors = np.concatenate([block.sensors for block in self.forward.blocks])
        return noise.estimate_scatter(tangent.errors, sensors, freedom, leaks)

    def needed_fall(self, tangent: Tangent, scatter: Scatter, added: int = 1) -> float:
        return scatter.needed_fall(added, len(self.site.nodes), max(tangent.freedom, 1))

    def _justified(self, no_leak: Tangent, fewer: Tangent, more: Tangent) -> bool:
        added = max(len(more.fit.support) - len(fewer.fit.support), 1)
        scatter = self.scatter(more)
        needed = self.needed_fall(more, scatter, added)
        if self.forward.signed and scatter.estimated:
            doubtful = added * _RESPONSE_ERROR**2 * no_leak.fit.misfit
            needed = max(needed, min(doubtful, _DECISIVE * fewer.fit.misfit))
        return fewer.fit.misfit - more.fit.misfit > needed

    def _could_improve(self, best: Tangent, latest: Tangent) -> bool:
        """False where known noise explains the readings and no further leak stands out."""
        scatter = self.scatter(best)
        if scatter.estimated:
            return True
        linear = latest.linear.compressed()
        grown = linear.exchanged(latest.fit.support, len(latest.fit.support) + 1)
        promised = best.fit.misfit - linear.misfit(linear.sized(grown))
        return promised > self.needed_fall(best, scatter) / 2

    def _descend(self, tangent: Tangent, count: int) -> Tangent:
        """Move `count` leaks until the MIP finds no better place for them."""
        linear = tangent.linear.compressed()
        for _ in range(_MOST_STEPS):
            proposal = place(self.site, linear, tangent.fit.support, count)
            if not proposal or np.array_equal(
                proposal.coefficients != 0, tangent.fit.coefficients != 0
            ):
                return tangent
            if not (fit := tangent.step(proposal.coefficients)):
                return tangent
            self._note("mip", fit)
            moved = self._settle(Tangent(self.forward, fit))
            if moved.fit.misfit >= tangent.fit.misfit:
                return tangent
            tangent = moved
            linear = tangent.with_rivals(self.scatter(tangent).variance, _RIVALS)
        self.converged = False
        return tangent

    def _settle(self, tangent: Tangent) -> Tangent:
        """Fit the sizes of the present leaks, and the shifts."""
        for _ in range(_MOST_STEPS):
            fit, linear = tangent.fit, tangent.linear
            least = linear.subset(fit.support)
            promised = fit.misfit - least.misfit(least.sized(range(len(fit.support))))
            if promised <= _SETTLED * fit.misfit + _NEGLIGIBLE:
                return tangent
            sizes = fit.coefficients
            if fit.support:
                sizes = resize(self.site, linear, fit.support).coefficients
            trials = (tangent.step(sizes, share) for share in _SHARES)
            if not (better := next((t for t in trials if t and t.misfit < fit.misfit), None)):
                return tangent
            self._note("lp" if fit.support else "none", better)
            tangent = Tangent(self.forward, better)
            if better.misfit > (1 - _SETTLED) * fit.misfit:
                return tangent
        self.converged = False
        return tangent

    def _note(self, model: str, fit: Fit) -> None:
        self.steps.append(Iterate(model, fit.support, fit.misfit))

    def _mark_accepted(self, kept: int) -> None:
        lowest = np.inf
        for number, step in enumerate(self.steps[:kept]):
            if step.misfit < lowest:
                lowest, self.steps[number] = step.misfit, replace(step, accepted=True)
