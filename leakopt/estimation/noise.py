"""How large the errors are, and whether a better fit is more than chance."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.estimation.settings import Noise
from leakopt.estimation.setup import FitSetup

FALSE_ALARMS = 0.01  # the chance that noise alone is taken for one more leak
NOMINAL_PRESSURE = 0.01  # m; only sets pressures against flows when the noise is estimated
_NOMINAL_FLOW_SHARE = 0.01
_SMALLEST_FLOW_NOISE = 1e-5  # m3/s
_BATCHES, _DRAWS, _MOST_SIMULATED = 8, 500, 1_000_000
_CONTRADICTED = 1e-4  # a misfit this unlikely shows that the stated noise is too small


def is_stated(noise: Noise, observations: Observations) -> bool:
    return (noise.pressure if observations.sensors.pressures else noise.flow) is not None


def with_least_pressure(noise: Noise) -> Noise:
    """Stated in any case, as the floor under a `Scatter`."""
    return noise.model_copy(update={"pressure": noise.pressure or NOMINAL_PRESSURE})


def sensor_deviations(setup: FitSetup, observations: Observations) -> np.ndarray:
    noise, sensors = setup.noise, observations.sensors
    typical = np.nan_to_num(mean_over_rows(np.abs(observations.values)))
    flows = noise.flow or np.maximum(_NOMINAL_FLOW_SHARE * typical, _SMALLEST_FLOW_NOISE)
    deviations = np.where(sensors.is_flow, flows, noise.pressure or NOMINAL_PRESSURE)
    for row, name in enumerate(sensors.tanks, start=len(sensors.ids) - len(sensors.tanks)):
        lowest, highest, area = setup.simulator.tanks[name]
        stored = area * (highest - lowest) / np.sqrt(6)  # between two levels anywhere in its range
        deviations[row] = max(stored / observations.conditions[0].interval, _SMALLEST_FLOW_NOISE)
    return deviations


def level_deviation(noise: Noise) -> float:
    return (noise.pressure or NOMINAL_PRESSURE) if noise.level is None else noise.level


@dataclass(frozen=True)
class NoiseLevel:
    """The errors' variance, as a multiple of the stated or nominal one."""

    variance: float = 1.0
    freedom: float = np.inf  # degrees of freedom of the estimate; infinite when it is known
    persistent: bool = False  # whether it is that of errors that repeat from row to row

    @property
    def estimated(self) -> bool:
        return bool(np.isfinite(self.freedom))

    def log_likelihood(self, misfit: np.ndarray, best: float) -> np.ndarray:
        """Against a fit whose misfit is `best`. An estimated variance gives Student's tails."""
        if not self.estimated:
            return (best - misfit) / (2 * self.variance)
        # A variance that was raised to a floor is no less well known for that.
        freedom = max(best / self.variance, self.freedom)
        excess = (misfit - best) / (freedom * self.variance)
        return -freedom / 2 * np.log(np.maximum(1 + excess, 1e-12))

    def needed_fall(self, added: int, nodes: float, rows: int) -> float:
        """How far the misfit must fall to justify the `added` best leaks among `nodes`."""
        per_choice = FALSE_ALARMS / max(special.comb(nodes, added), 1)
        # Either bound holds: the best of so many choices, or any change of all the rows.
        bounds = [self._quantile(per_choice, added), self._quantile(FALSE_ALARMS, rows)]
        return self.variance * min(bounds)

    def _quantile(self, chance: float, terms: int) -> float:
        if not self.estimated:
            return float(stats.chi2.isf(chance, terms))
        share = stats.beta.ppf(chance, self.freedom / 2, terms / 2)  # F's tail, without underflow
        return float(self.freedom * (1 / max(share, 1e-300) - 1))


EXACT = NoiseLevel(1e-3**2)  # simulators agree no better than this share of the nominal noise


def effective_nodes(response: np.ndarray, signed: bool) -> float:
    """How many independent nodes noise would mimic as often as it does these alike ones.

    Found from the best fit to simulated noise. The count is doubled against the sampling error,
    and against what a linearisation misses.
    """
    strength = np.linalg.norm(response, axis=0)
    if response.size > _MOST_SIMULATED or not strength.any():
        return response.shape[1]
    directions = (response[:, strength > 0] / strength[strength > 0]).astype(np.float32)
    rng, best = np.random.default_rng(0), []
    for _ in range(_BATCHES):
        scores = rng.standard_normal((_DRAWS, len(response)), dtype=np.float32) @ directions
        best.append((np.abs(scores) if signed else scores).max(axis=1))
    rarely = float(np.quantile(np.concatenate(best), 1 - FALSE_ALARMS))
    return min(2 * FALSE_ALARMS / float(stats.chi2.sf(rarely**2, 1)), response.shape[1])


def contradicts(misfit: float, freedom: int) -> bool:
    return bool(stats.chi2.sf(misfit, max(freedom, 1)) < _CONTRADICTED)


def is_too_good(misfit: float, freedom: int) -> bool:
    return bool(stats.chi2.cdf(misfit, max(freedom, 1)) < _CONTRADICTED)


def estimate_level(
    errors: np.ndarray, sensors: np.ndarray, freedom: int, leaks: int, priors: float = 0.0
) -> NoiseLevel:
    """From a fit's standardised `errors`, each of one of `sensors`, and its parameters' misfit."""
    if freedom < 1:
        return NoiseLevel()
    noise_level = NoiseLevel((float(errors @ errors) + priors) / freedom, freedom)
    # Model error repeats at every row, so a long record is no more evidence than a short one.
    counts = np.bincount(sensors)
    persistent = np.sum(np.bincount(sensors, errors) ** 2 / np.maximum(counts, 1))
    independent = min(max(int(np.count_nonzero(counts)) - leaks, 1), freedom)
    if persistent > noise_level.variance * stats.chi2.isf(FALSE_ALARMS, independent):
        noise_level = NoiseLevel(float(persistent) / independent, independent, True)
    return noise_level if noise_level.variance > EXACT.variance else EXACT
