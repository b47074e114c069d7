"""Damped Gauss-Newton with stepwise selection: one leak vector for all rows.

Each step re-linearises about the present leaks, lets the MIP place them and the LP size them, and
is kept only if the simulated misfit falls (Nocedal and Wright, Numerical Optimization, 10.3).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import NoAnswerError
from leakopt.estimation import noise
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.linear import Linear, support_of, without
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.model_fit import settle
from leakopt.estimation.noise import NoiseLevel
from leakopt.estimation.programs.authority import fewest_leaks
from leakopt.tasks.leak_inverse.inputs import Inversion
from leakopt.tasks.leak_inverse.joint.proposals import place, resize

DEFAULT_MAX_LEAKS = 5
_MOST_STEPS = 20
_RIVALS = 6  # simulated for each leak before the MIP looks again
_WORTH_MOVING = 0.5  # in variances
_NEARLY_EXACT = 0.02  # of the variance
_SMALL_PART = 0.1
_DECISIVE = 100.0  # in variances
_AMPLE_FREEDOM = 100
_ABOUT_AS_WELL = 4.0  # variances, for each leak that moves
FAR_BETTER = 0.5  # of a misfit
_PATIENCE = 2  # leaks added in vain before giving up: two may explain what one does not


@dataclass(frozen=True)
class Iterate:
    """A line of the iteration history."""

    model: str  # none, start, lp or mip
    leaks: list[int]
    misfit: float
    accepted: bool = False


def most_leaks(inversion: Inversion, freedom: int) -> int:
    """A leak has a place and a size, and one reading must be left to judge the fit by."""
    return min(inversion.settings.max_leaks or DEFAULT_MAX_LEAKS, max((freedom - 1) // 2, 1))


def _has_trickle(at: Linearisation) -> bool:
    """Whether a leak is both smaller than a typical one and a small part of what the readings show.

    Errors that were not foreseen are not normal, and their tails pass for such leaks.
    """
    raw, support = at.raw, at.fit.support
    sizes = at.fit.coefficients[support]
    effects = sizes * np.linalg.norm(raw.response[:, support], axis=0)
    small = sizes < raw.typical[0] * raw.largest[support]
    return bool(np.any(small & (effects < _SMALL_PART * np.linalg.norm(raw.change))))


class GaussNewton:
    """`contradicted` says that the readings have shown the model to be worse than stated."""

    def __init__(self, inversion: Inversion, forward: Forward, contradicted: bool = False) -> None:
        self._contradicted = contradicted
        self.inversion, self.forward = inversion, forward
        self.stated = noise.is_stated(self.inversion.noise, forward.observations)
        # Where each simulation is dear, most rivals are left to `polished`.
        self._is_dear = bool(forward.prior.size or forward.pools.pooled)
        self.steps: list[Iterate] = []
        self._unsettled: list[Fit] = []
        self._alike: float | None = None

    def without_leaks(self, earlier: Fit | None = None) -> Linearisation:
        """A rough fit will do where the leaks of an `earlier` one explain far more."""
        leaks, signed = bool(earlier and earlier.support), self.forward.signed
        fit = earlier if earlier and not leaks else self.forward.no_leak()
        self._note("none", fit)
        at = Linearisation(self.forward, fit)
        promised = at.linear.misfit(fit.coefficients)
        beaten = earlier and (signed or earlier.misfit + _DECISIVE < FAR_BETTER * promised)
        return self._settle(at, 2 if leaks and beaten else _MOST_STEPS)

    def best(
        self, no_leak: Linearisation, expected: int = 0, starts: Sequence[Fit] = ()
    ) -> Linearisation:
        """Add leaks one at a time, and keep the most that the readings justify.

        Several leaks can mask each other, so it does not give up before the `expected` number.
        `starts` are earlier fits. Against a baseline, their number is right to within one.
        """
        told = self.inversion.settings.leak_count
        best, most = self._fewest(no_leak)
        latest, kept, in_vain = best, len(self.steps), 0
        by_count = {len(fit.support): fit for fit in starts}
        least, patience = (min(by_count), 1) if starts and self.forward.signed else (0, _PATIENCE)
        for count in range(max(least, len(best.fit.support) + 1), most + 1):
            if not told and count > expected and not self._could_improve(best, latest):
                break
            previous = latest
            if start := by_count.get(count):
                standard = None if self.forward.signed else start.standard
                fit = self.forward.simulate(start.coefficients, start.nuisance, standard)
                self._note("mip" if self.forward.signed else "start", fit)
                latest = self._settle(Linearisation(self.forward, fit))
            latest = self._descend(latest, count)
            fewer = None if told else self._pruned(latest, previous)
            if fewer and (previous is best or self._justified(best, fewer)):
                best, kept, in_vain = fewer, len(self.steps), 0
            if not told and (moved := self._rechecked(best, latest)):
                best, kept, latest = moved, len(self.steps), self._descend(moved, count)
            if told or self._justified(best, latest):
                best, kept, in_vain = latest, len(self.steps), 0
            elif (in_vain := in_vain + 1) >= patience and count >= expected:
                break
        self._mark_accepted(kept, len(best.fit.support))
        return best

    def path(self) -> Iterator[Fit]:
        """The best fit with each number of leaks in turn, justified or not."""
        latest, most = self._fewest(self.without_leaks())
        yield latest.fit
        for count in range(len(latest.fit.support) + 1, most + 1):
            latest = self._descend(latest, count)
            yield latest.fit

    def _fewest(self, no_leak: Linearisation) -> tuple[Linearisation, int]:
        """The fit with as few leaks as the model allows, and the most to try."""
        most = self.inversion.settings.leak_count or most_leaks(self.inversion, no_leak.freedom)
        required = fewest_leaks(self.inversion.job, self.inversion.nodes, no_leak.linear, most)
        return self._with_required(no_leak, required) if required else no_leak, most

    def polished(self, linearised: Linearisation, rivals: int) -> tuple[Linearisation, Linear]:
        """The answer, moved if one of so many simulated rivals fits better; and its linear fit."""
        variance, support = self.noise_level(linearised).variance, linearised.fit.support
        linear = linearised.with_rivals(variance, rivals)
        moved = linear.sized(linear.exchanged(support, len(support)))
        if linear.misfit(moved) < linear.misfit(linear.sized(support)) - _WORTH_MOVING * variance:
            better = self._descend(linearised, len(support), linear)
            if better is not linearised:
                self._mark_accepted(len(self.steps), len(support))
                return better, better.with_rivals(variance, rivals)
        return linearised, linear

    def moved_to(self, at: Linearisation, leaks: np.ndarray, variance: float) -> Linearisation:
        """Settled at other `leaks`, if they are as many and fit about as well; otherwise `at`."""
        nodes = support_of(leaks)
        alike = np.array_equal(np.sort(np.sign(leaks)), np.sort(np.sign(at.fit.coefficients)))
        if nodes == at.fit.support or not alike or not (fit := at.step(leaks)):
            return at
        moved = self._settle(Linearisation(self.forward, fit))
        # The best fit owes a little to chance at each leak's place, and each move gives that up.
        moves = len(set(nodes) - set(at.fit.support))
        as_good = moved.fit.misfit < at.fit.misfit + _ABOUT_AS_WELL * moves * variance
        return moved if as_good and moved.fit.support == nodes else at

    def converged_at(self, fit: Fit) -> bool:
        return not any(fit is each for each in self._unsettled)

    def noise_level(self, linearised: Linearisation) -> NoiseLevel:
        """The errors as stated, unless they are not or the fit contradicts them."""
        fit, leaks = linearised.fit, len(linearised.fit.support)
        freedom = linearised.freedom - leaks
        # A stated model error sets the scale too, but exact readings must not be blurred by it.
        scaled = self.inversion.settings.model_error and self.forward.prior.size
        known = self.stated or (
            scaled and not self.forward.signed and not noise.is_too_good(fit.misfit, freedom)
        )
        if known and not noise.contradicts(fit.misfit, freedom):
            return NoiseLevel()
        sensors = np.concatenate([block.sensors for block in self.forward.blocks])
        priors = float(fit.standard @ fit.standard)
        if linearised.at_limits().any():  # the linear fit takes a level past its limit
            priors = max(priors, fit.misfit - float(linearised.errors @ linearised.errors))
        level = noise.estimate_level(linearised.errors, sensors, freedom, leaks, priors)
        # Leaks that are free to move overfit a few means, so the estimate would be too low.
        if self.forward.signed and self.forward.prior.size and _NEARLY_EXACT < level.variance < 1:
            return replace(level, variance=1.0)
        least = (self.forward.least_noise / self.forward.noise_scale) ** 2
        if not self.stated and level.variance < least:
            return NoiseLevel(least, freedom)
        return level

    def needed_fall(
        self, linearised: Linearisation, noise_level: NoiseLevel, added: int = 1
    ) -> float:
        if self._alike is None:
            linear = linearised.linear.compressed()
            self._alike = noise.effective_nodes(linear.response, linear.signed)
        nodes = self._alike if added == 1 else len(self.inversion.nodes)
        return noise_level.needed_fall(added, nodes, max(linearised.freedom, 1))

    def _justified(self, fewer: Linearisation, more: Linearisation) -> bool:
        added = max(len(more.fit.support) - len(fewer.fit.support), 1)
        level = self.noise_level(more)
        unexplained = self._contradicted or level.persistent or (self.stated and level.estimated)
        if unexplained and not self.forward.signed and _has_trickle(more):
            return False
        return fewer.fit.misfit - more.fit.misfit > self.needed_fall(more, level, added)

    def repooled(self, linearised: Linearisation) -> Linearisation:
        """Settle again, on pools that are exact for these leaks."""
        fit, self.forward = linearised.fit, self.forward.repooled(linearised.fit)
        exact = self.forward.simulate(fit.coefficients, fit.nuisance, fit.standard)
        return self._settle(Linearisation(self.forward, exact))

    def _could_improve(self, best: Linearisation, latest: Linearisation) -> bool:
        """False where the noise is known or well estimated, and no further leak stands out."""
        noise_level = self.noise_level(best)
        assumed = not (self.stated or noise_level.estimated or noise_level == noise.EXACT)
        if assumed or noise_level.freedom < _AMPLE_FREEDOM:
            return True
        linear = latest.linear.compressed()
        grown = linear.exchanged(latest.fit.support, len(latest.fit.support) + 1)
        promised = best.fit.misfit - linear.misfit(linear.sized(grown))
        return promised > self.needed_fall(best, noise_level) / 2

    def _with_required(self, no_leak: Linearisation, count: int) -> Linearisation:
        """Place the leaks that a user's model insists on, whether or not they improve the fit."""
        proposal = place(self.inversion, no_leak.linear.compressed(), [], count)
        if not (fit := proposal and no_leak.step(proposal.coefficients)):
            raise NoAnswerError("The leaks that your model requires have no hydraulic solution.")
        self._note("mip", fit)
        return self._descend(self._settle(Linearisation(self.forward, fit)), count)

    def _descend(
        self, linearised: Linearisation, count: int, linear: Linear | None = None
    ) -> Linearisation:
        """Move `count` leaks until the MIP finds no better place for them."""
        linear = linear or linearised.linear.compressed()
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
            rivals = _RIVALS // 3 if self._is_dear else _RIVALS
            linear = linearised.with_rivals(self.noise_level(linearised).variance, rivals)
        self._unsettled.append(linearised.fit)
        return linearised

    def _rechecked(self, fewer: Linearisation, more: Linearisation) -> Linearisation | None:
        """`fewer` at better nodes, if any: an added leak must not stand for a misplaced one."""
        if self.forward.signed or not (self._is_dear and fewer.fit.support):
            return None
        moved = self.polished(fewer, 2 * _RIVALS)[0] if self._justified(fewer, more) else fewer
        return None if moved is fewer else moved

    def _pruned(self, more: Linearisation, previous: Linearisation) -> Linearisation | None:
        """Without its least useful leak, if that fits far better than `previous` did.

        The added leak may only have led the others past a valve that changes its regime.
        """
        support, linear = more.fit.support, more.linear
        if not 0 < len(previous.fit.support) == len(support) - 1 or self.inversion.job.own_model:
            return None
        sizes = min((linear.sized(without(support, leak)) for leak in support), key=linear.misfit)
        to_beat = FAR_BETTER * previous.fit.misfit
        if linear.misfit(sizes) > to_beat or not (fit := more.step(sizes)):
            return None
        self._note("lp", fit)
        fewer = self._settle(Linearisation(self.forward, fit))
        return fewer if fewer.fit.misfit < to_beat else None

    def _settle(self, linearised: Linearisation, most_steps: int = _MOST_STEPS) -> Linearisation:
        """Fit the sizes of the present leaks, and all other parameters."""
        linearised, converged = settle(
            linearised,
            most_steps,
            lambda at: resize(self.inversion, at.linear, at.fit.support).coefficients,
            lambda fit: self._note("lp" if fit.support else "none", fit),
        )
        if not converged:
            self._unsettled.append(linearised.fit)
        return linearised

    def _note(self, model: str, fit: Fit) -> None:
        self.steps.append(Iterate(model, fit.support, fit.misfit))

    def _mark_accepted(self, kept: int, most: int) -> None:
        lowest = np.inf
        for number, step in enumerate(self.steps[:kept]):
            if step.misfit < lowest and len(step.leaks) <= most:
                lowest, self.steps[number] = step.misfit, replace(step, accepted=True)
