"""The thesis's method as written: an LP loop, a count by threshold, and a MIP loop."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from leakopt.estimation.linear import Linear, support_of
from leakopt.estimation.noise import NOMINAL_PRESSURE
from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.estimation.programs.authority import fewest_leaks
from leakopt.estimation.programs.solving import Solution, leak_fit, solve_lp, solve_mip
from leakopt.tasks.leak_inverse.berglund.finding import EXPLAINED
from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary

_MOST_ITERATIONS = 20
_FALL = 1e-3  # a smaller relative fall of the objective ends a loop


class SubPeriod:
    """Rows that equation 6 averages into one steady problem."""

    def __init__(
        self,
        library: ResponseLibrary,
        observations: Observations,
        rows: np.ndarray,
        first_guess: float,
    ) -> None:
        self._library, self._inversion, self._rows = library, library.inversion, rows
        self.start = float(observations.times[rows[0]])
        drops = (library.leak_free - observations.values)[rows]
        self._read = ~np.isnan(drops)
        self._sensors = self._read.any(axis=0)
        self._change = mean_over_rows(drops)[self._sensors]
        self._first_guess, self.threshold = first_guess, library.threshold(first_guess)
        # A node without pressure loses nothing now. Its response is only the trace of earlier
        # losses in the tank levels, which a huge leak beside a tank can cancel.
        self._largest = np.where(library.gains[rows].any(axis=0), np.inf, 0.0)
        self.iterations: list[tuple[str, Solution, bool]] = []  # model, its answer, if accepted

    def linear(self, estimate: np.ndarray | None = None) -> Linear:
        """A and b, with each node's leak simulated at its estimate, or else at the first guess."""
        library = self._library
        sizes = np.full(len(self._inversion.nodes), self._first_guess)
        if estimate is not None:
            sizes = np.where(estimate > self.threshold, estimate, sizes)
        responses = np.array([library.response(j, c)[self._rows] for j, c in enumerate(sizes)])
        totals = (responses * self._read).sum(axis=1)[:, self._sensors]
        response = (totals / self._read.sum(axis=0)[self._sensors]).T
        return Linear(response, self._change, self._largest)

    def solve(self) -> Solution:
        settings = self._inversion.settings
        relaxed = self._loop("lp", self._lp, np.zeros(len(self._inversion.nodes)))
        counted = int(np.sum(relaxed.coefficients > self.threshold))
        count = settings.leak_count or min(counted, settings.max_leaks or counted)
        if (job := self._inversion.job).own_model:
            most = settings.leak_count or settings.max_leaks or len(self._largest)
            count = max(count, fewest_leaks(job, self._inversion.nodes, self.linear(), most))
        found = self._loop("mip", partial(self._mip, count), relaxed.coefficients)
        return self._unless_noise(found)

    def objective(self, coefficients: np.ndarray) -> float:
        """The objective that another sub-period's solution has in this one."""
        return _absolute_error(self.linear(coefficients), coefficients)

    def _unless_noise(self, found: Solution) -> Solution:
        """The default threshold is low enough to let the rounding of readings pass for leaks."""
        settings = self._inversion.settings
        if settings.berglund.threshold or settings.leak_count or self._inversion.job.own_model:
            return found
        drops = np.abs(self._change)
        within_noise = drops.mean() <= (settings.noise.pressure or NOMINAL_PRESSURE)
        if within_noise and found.objective > EXPLAINED * drops.sum():
            return Solution(np.zeros_like(found.coefficients), float(drops.sum()))
        return found

    def _loop(
        self, model: str, solve: Callable[[np.ndarray], Solution], estimate: np.ndarray
    ) -> Solution:
        best = solve(estimate)
        self.iterations.append((model, best, True))
        for _ in range(_MOST_ITERATIONS):
            solution, previous = solve(best.coefficients), best.objective
            self.iterations.append((model, solution, solution.objective < previous))
            best = solution if solution.objective < previous else best
            if solution.objective >= (1 - _FALL) * previous:
                break
        return best

    def _lp(self, estimate: np.ndarray) -> Solution:
        fit = leak_fit(self._inversion.nodes, self.linear(estimate))
        return solve_lp(self._inversion.job, fit, step=self._step("count"))

    def _mip(self, count: int, estimate: np.ndarray) -> Solution:
        """Started from the estimate's largest leaks; as a shortcut, from a least-squares fit."""
        inversion, linear = self._inversion, self.linear(estimate)
        ranked = sorted(support_of(estimate), key=lambda j: -estimate[j])
        start = np.where(np.isin(np.arange(len(estimate)), ranked[:count]), estimate, 0.0)
        if inversion.job.shortcuts:
            fitted = linear.sized(linear.exchanged(ranked[:count], count))
            start = min(start, fitted, key=partial(_absolute_error, linear))
        columns = list(range(len(estimate)))
        if inversion.settings.shortlist and start.any():
            length = max(inversion.settings.shortlist, count)
            columns = linear.rivals(support_of(start), ranked)[:length]
        fit = leak_fit([inversion.nodes[j] for j in columns], linear.subset(columns))
        step = self._step(f"place {count}")
        found = solve_mip(inversion.job, replace(fit, max_leaks=count), start[columns], step=step)
        return found.widened(columns, len(estimate))

    def _step(self, purpose: str) -> str:
        return f"{purpose} at {self.start / 3600:g} h"


def _absolute_error(linear: Linear, coefficients: np.ndarray) -> float:
    return float(np.abs(linear.change - linear.response @ coefficients).sum())


def sub_periods(
    library: ResponseLibrary, observations: Observations, length: float
) -> list[SubPeriod]:
    """Consecutive sub-periods from the first row on. A length of 0 takes each row alone."""
    elapsed = observations.times - observations.times[0]
    numbers = np.floor(elapsed / length + 1e-9) if length else elapsed
    guess = library.first_guess(observations)
    return [
        SubPeriod(library, observations, np.flatnonzero(numbers == n), guess)
        for n in np.unique(numbers)
    ]
