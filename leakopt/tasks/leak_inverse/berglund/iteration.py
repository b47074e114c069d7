"""The thesis's method as written: an LP loop, a count by threshold, and a MIP loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from leakopt import hydraulics
from leakopt.estimation.linear import Linear, support_of
from leakopt.estimation.observations import Observations, Sensors, mean_over_rows
from leakopt.estimation.programs.solving import Solution, leak_fit, solve_lp, solve_mip
from leakopt.hydraulics import Conditions, State
from leakopt.tasks.leak_inverse.inputs import Inversion

_MOST_ITERATIONS = 20
_FALL = 1e-3  # a smaller relative fall of the objective ends a loop


class ResponseLibrary:
    """Pressure drops caused by single leaks, each from its own run since the model's start."""

    def __init__(self, inversion: Inversion, sensors: Sensors, times: np.ndarray) -> None:
        self.inversion, self.sensors, self.times = inversion, sensors, times
        self._simulator = (
            hydraulics.WntrSimulator(inversion.network)
            if inversion.settings.response == "wntr"
            else inversion.simulator
        )
        self.leak_free = self.pressures(np.zeros(len(inversion.nodes)))
        self.first_guess = inversion.simulator.emitter_to_si(1.0)
        self.response = lru_cache(maxsize=2 * len(inversion.nodes))(self._response)

    def conditions(self, coefficients: np.ndarray) -> Conditions:
        nodes = self.inversion.nodes
        return Conditions(
            emitters={nodes[j]: coefficients[j] for j in np.flatnonzero(coefficients)}
        )

    def states(self, coefficients: np.ndarray) -> list[State]:
        return self._simulator.extended(self.times, self.conditions(coefficients))

    def pressures(self, coefficients: np.ndarray) -> np.ndarray:
        return np.array([self.sensors.read(state) for state in self.states(coefficients)])

    def _response(self, node: int, coefficient: float) -> np.ndarray:
        alone = np.where(np.arange(len(self.inversion.nodes)) == node, coefficient, 0.0)
        return np.nan_to_num(self.leak_free - self.pressures(alone)) / coefficient


@dataclass(frozen=True)
class Iteration:
    model: str
    solution: Solution
    accepted: bool


class SubPeriod:
    """Rows that equation 6 averages into one steady problem."""

    def __init__(
        self, library: ResponseLibrary, observations: Observations, rows: np.ndarray
    ) -> None:
        self._library, self._inversion, self._rows = library, library.inversion, rows
        self.start = float(observations.times[rows[0]])
        self._drops = (library.leak_free - observations.values)[rows]
        self._read = ~np.isnan(self._drops)
        self._sensors = self._read.any(axis=0)
        self.threshold = self._inversion.simulator.emitter_to_si(
            self._inversion.settings.berglund.threshold
        )
        self.iterations: list[Iteration] = []

    def linear(self, estimate: np.ndarray | None = None) -> Linear:
        """A and b, with each node's leak simulated at its estimate, or at 1 if that is small."""
        library = self._library
        sizes = np.full(len(self._inversion.nodes), library.first_guess)
        if estimate is not None:
            sizes = np.where(estimate > self.threshold, estimate, sizes)
        responses = np.array([library.response(j, c)[self._rows] for j, c in enumerate(sizes)])
        totals = (responses * self._read).sum(axis=1)[:, self._sensors]
        response = (totals / self._read.sum(axis=0)[self._sensors]).T
        change = mean_over_rows(self._drops)[self._sensors]
        return Linear(response, change, largest=np.full(len(sizes), np.inf))

    def solve(self) -> Solution:
        settings = self._inversion.settings
        relaxed = self._loop("lp", self._lp, np.zeros(len(self._inversion.nodes)))
        counted = int(np.sum(relaxed.coefficients > self.threshold))
        count = settings.leak_count or min(counted, settings.max_leaks or counted)
        return self._loop("mip", partial(self._mip, count), relaxed.coefficients)

    def objective(self, coefficients: np.ndarray) -> float:
        """The objective that another sub-period's solution has in this one."""
        return _absolute_error(self.linear(coefficients), coefficients)

    def _loop(
        self, model: str, solve: Callable[[np.ndarray], Solution], estimate: np.ndarray
    ) -> Solution:
        best = solve(estimate)
        self.iterations.append(Iteration(model, best, accepted=True))
        for _ in range(_MOST_ITERATIONS):
            solution, previous = solve(best.coefficients), best.objective
            self.iterations.append(Iteration(model, solution, solution.objective < previous))
            best = solution if solution.objective < previous else best
            if solution.objective >= (1 - _FALL) * previous:
                break
        return best

    def _lp(self, estimate: np.ndarray) -> Solution:
        return solve_lp(self._inversion.job, leak_fit(self._inversion.nodes, self.linear(estimate)))

    def _mip(self, count: int, estimate: np.ndarray) -> Solution:
        """Started from the estimate's largest leaks, or a least-squares fit if that is better."""
        inversion, linear = self._inversion, self.linear(estimate)
        ranked = sorted(support_of(estimate), key=lambda j: -estimate[j])
        largest = np.where(np.isin(np.arange(len(estimate)), ranked[:count]), estimate, 0.0)
        fitted = linear.sized(linear.exchanged(ranked[:count], count))
        start = min(largest, fitted, key=partial(_absolute_error, linear))
        columns = list(range(len(estimate)))
        if inversion.settings.shortlist and start.any():
            columns = linear.rivals(support_of(start), ranked)[
                : max(inversion.settings.shortlist, count)
            ]
        fit = leak_fit([inversion.nodes[j] for j in columns], linear.subset(columns))
        solution = solve_mip(inversion.job, replace(fit, max_leaks=count), start[columns])
        return solution.widened(columns, len(estimate))


def _absolute_error(linear: Linear, coefficients: np.ndarray) -> float:
    return float(np.abs(linear.change - linear.response @ coefficients).sum())


def sub_periods(
    library: ResponseLibrary, observations: Observations, length: float
) -> list[SubPeriod]:
    """Consecutive sub-periods from the first row on. A length of 0 takes each row alone."""
    elapsed = observations.times - observations.times[0]
    numbers = np.floor(elapsed / length + 1e-9) if length else elapsed
    return [
        SubPeriod(library, observations, np.flatnonzero(numbers == n)) for n in np.unique(numbers)
    ]
