"""The thesis's ways to drop stray sub-period solutions, and the answer that the rest give."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from leakopt.estimation.observations import Observations
from leakopt.estimation.programs.authority import LeakCheck
from leakopt.tasks.leak_inverse.berglund.iteration import SubPeriod, sub_periods
from leakopt.tasks.leak_inverse.berglund.responses import ResponseLibrary
from leakopt.tasks.leak_inverse.inputs import Inversion

_INTERVAL = stats.norm.ppf(0.95)  # half of a two-sided 90 % interval


@dataclass(frozen=True)
class Screened:
    """The solutions of all sub-periods of one length."""

    inversion: Inversion
    length: float
    periods: list[SubPeriod]
    coefficients: np.ndarray  # sub-periods by nodes
    objectives: np.ndarray
    scores: np.ndarray  # equation 8
    kept: dict[str, np.ndarray]  # per screening, whether it keeps each sub-period

    @property
    def leaking(self) -> np.ndarray:
        return self.coefficients > self.periods[0].threshold

    def consensus(self) -> np.ndarray:
        """The nodes that half of equation 8's solutions name, each at its median size.

        If a user's model forbids that blend, it is the solution that scores best by equation 8.
        """
        kept = self.kept["cross_check"]
        sizes = np.where(self.leaking, self.coefficients, np.nan)[kept]
        frequent = self.leaking[kept].mean(axis=0) >= 0.5
        answer = np.zeros(len(frequent))
        answer[frequent] = np.nanmedian(sizes[:, frequent], axis=0)
        if (job := self.inversion.job).own_model:
            count = max(np.count_nonzero(answer), *np.count_nonzero(self.coefficients, axis=1))
            check = LeakCheck(job, self.inversion.nodes, self.periods[0].linear(), int(count))
            if not check.allows(answer):
                return self.coefficients[self.scores.argmin()]
        return answer


def solve_and_screen(library: ResponseLibrary, observations: Observations) -> list[Screened]:
    inversion, results = library.inversion, []
    for length in inversion.settings.berglund.sub_periods or [0.0]:
        periods, solutions, crossed = sub_periods(library, observations, length), [], []
        for period in periods:
            solutions.append(period.solve())
            crossed.append([other.objective(solutions[-1].coefficients) for other in periods])
            if inversion.settings.readings:
                inversion.job.progress("sub-periods", len(solutions), len(periods))
        objectives = np.array([solution.objective for solution in solutions])
        scores = cross_scores(np.array(crossed))
        kept = {
            "none": np.full(len(periods), True),
            "slack": within_slack(objectives, inversion.settings.berglund.slack),
            "two_sigma": within_two_sigma(objectives),
            "cross_check": within_interval(scores),
        }
        coefficients = np.array([solution.coefficients for solution in solutions])
        results.append(Screened(inversion, length, periods, coefficients, objectives, scores, kept))
    return results


def within_slack(objectives: np.ndarray, slack: float) -> np.ndarray:
    return objectives <= objectives.min() * (1 + slack)


def within_two_sigma(objectives: np.ndarray) -> np.ndarray:
    return objectives <= objectives.mean() + 2 * _deviation(objectives)


def cross_scores(crossed: np.ndarray) -> np.ndarray:
    """Equation 8: `crossed[i, j]` is solution i's objective in sub-period j."""
    totals = crossed.sum(axis=0)
    return (crossed / np.where(totals > 0, totals, 1)).sum(axis=1)


def within_interval(scores: np.ndarray) -> np.ndarray:
    return np.abs(scores - scores.mean()) <= _INTERVAL * _deviation(scores)


def _deviation(values: np.ndarray) -> float:
    """With room for rounding, so that equal values are all kept."""
    sample = float(values.std(ddof=1)) if len(values) > 1 else 0.0
    return sample + 1e-12 * float(np.abs(values).max())
