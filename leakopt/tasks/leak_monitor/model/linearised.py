"""Calibrate the model on the first period, and linearise each later one with the known leaks.

    change = signatures . amplitudes + by_factor . factors + by_error . z + offsets + noise

`change` is the readings less the model, plus the linear effect of the point at which it was run.
"""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.settings import ModelError
from leakopt.tasks.leak_monitor.model.mixture import Hydraulics, Mixture, Point, Slopes
from leakopt.tasks.leak_monitor.model.sources import Sources
from leakopt.tasks.leak_monitor.periods import Period, total_demand

DUTY_DEVIATION = 0.5
Leaks = tuple[tuple[int, float], ...]  # pipes and amplitudes

_EACH_FACTOR, _COMMON_FACTOR = 0.1, 0.3  # deviations of the demand categories' ln factors
_ROUGH_PRESSURE, _ROUGH_FLOW = 0.02, 0.005  # m, and a share of the total demand
_LEVEL_SHARE = 0.3  # of a tank's range: how far a level may be from that in the model's own run
_FAR = 0.06  # a step in the demand that calls for another solve
_CALIBRATION_STEPS, _LONGEST_STEP, _REWEIGHTINGS = 5, 0.5, 4
_OFFSETS = (1.0, 3.0, 10.0, 30.0, 100.0)  # multiples of the rough pressure noise
_HALF_DAY = 43200
_serials = count()


@dataclass(frozen=True)
class Calibration:
    prior: bytes  # a ModelPrior: the model's errors, after the first period
    point: Point


@dataclass(frozen=True, eq=False)
class Row:
    """A period, linearised. Matrices have a row per sensor."""

    serial: int
    change: np.ndarray
    signatures: np.ndarray
    by_error: np.ndarray
    by_factor: np.ndarray
    by_duty: np.ndarray
    by_timing: np.ndarray
    by_level: np.ndarray
    stored: np.ndarray  # per tank: the deviation of its contents at the period's end, as a flow
    demand_covariance: np.ndarray  # if each junction's demand had a deviation of 100 %
    unit_flows: np.ndarray


class LinearisedModel:
    def __init__(self, hydraulics: Hydraulics, first: Period, calibration: Calibration) -> None:
        self.hydraulics, self.sensors = hydraulics, hydraulics.sensors
        self.prior = ModelPrior.from_bytes(calibration.prior)
        slopes = self._mixture(first, calibration.point).at(calibration.point.duties)
        read = ~np.isnan(first.values - slopes["value"])
        self.sources = Sources(hydraulics.simulator, self.sensors, slopes, read)
        arrays = hydraulics.simulator.arrays
        shares = np.bincount(arrays.demand_categories, np.abs(arrays.base_demands))
        self._shares = shares / (shares.sum() or 1)
        spread = self.prior.slopes(slopes, len(read))
        self._error_covariance = spread @ spread.T
        self._offsets = np.nan_to_num(first.values - slopes["value"]) * ~self.sensors.is_flow

    def fitted(self, period: Period, start: Point, leaks: Leaks) -> tuple[Point, Row]:
        """With the demands and duties that suit this period alone."""
        point = replace(start, emitters=self.sources.emitters(leaks))
        for last in (False, False, True):
            mixture = self._mixture(period, point)
            slopes = mixture.at(point.duties, ("value", "category", "level"))
            errors = period.values - slopes["value"] - self._offsets
            step = _Step(self.hydraulics, period, point, mixture, slopes, errors)
            moved = step.point(step.weights(self._error_covariance))
            if last or abs(self._shares @ (moved.factors - point.factors)) < _FAR:
                break
            point = moved
        point = replace(point, duties=moved.duties)
        return point, self.row(period, point, leaks, mixture)

    def _mixture(self, period: Period, point: Point) -> Mixture:
        return self.hydraulics.mixture(period, point, self.prior.mean)

    def row(self, period: Period, point: Point, leaks: Leaks, solved: Mixture | None = None) -> Row:
        mixture = solved or self._mixture(period, point)
        slopes = mixture.at(point.duties)
        signatures = self.sources.signatures(slopes)
        change = period.values - slopes["value"] + slopes["category"] @ point.factors
        for pipe, amplitude in leaks:
            change += amplitude * signatures[:, pipe].astype(float)
        tanks, known = self.hydraulics.simulator.tanks, period.parts[0][1]
        # The shorter a row, the more it says about the levels within it.
        swings = self.hydraulics.swings * np.where(
            [tank in known.tank_levels for tank in tanks], min(known.interval / _HALF_DAY, 1), 1
        )
        stored = swings * [tank.area for tank in tanks.values()] / (period.end - period.start)
        return Row(
            next(_serials),
            change,
            signatures,
            self.prior.slopes(slopes, len(change)).astype(np.float32),
            slopes["category"],
            mixture.by_duty,
            mixture.by_timing(swings),
            slopes["level"],
            stored,
            slopes["demand"] @ slopes["demand"].T,
            self.sources.unit_flows(slopes),
        )


def calibrate(hydraulics: Hydraulics, first: Period, error: ModelError) -> Calibration:
    """Gauss-Newton on the roughness, diameters and demands. What is left becomes offsets."""
    prior = ModelPrior.stated(hydraulics.simulator.network, error, ())
    point, standard = hydraulics.first_point(), np.zeros(prior.size)
    for _ in range(_CALIBRATION_STEPS):
        mixture = hydraulics.mixture(first, point, prior.parameters(standard))
        slopes = mixture.at(point.duties)
        spread = prior.slopes(slopes, len(first.values))
        errors = first.values - slopes["value"] + spread @ standard
        step = _Step(hydraulics, first, point, mixture, slopes, errors)
        step.widen_offsets(spread @ spread.T, error.elevation)
        weights = step.weights(spread @ spread.T)
        point, change = step.point(weights), spread[step.read].T @ weights - standard
        moves = prior.parameters(change).values()
        longest = max((np.abs(each).max() for each in moves), default=0.0)
        standard = standard + change * _LONGEST_STEP / max(longest, _LONGEST_STEP)
    whitened = np.linalg.solve(np.linalg.cholesky(step.covariance), spread[step.read])
    posterior = prior.updated(whitened, standard) if prior.size else prior
    return Calibration(posterior.to_bytes(), point)


class _Step:
    """Robust generalised least squares on one period, for its demand factors and duties."""

    def __init__(
        self,
        hydraulics: Hydraulics,
        period: Period,
        point: Point,
        mixture: Mixture,
        slopes: Slopes,
        errors: np.ndarray,
    ) -> None:
        simulator, sensors = hydraulics.simulator, hydraulics.sensors
        self.read = read = np.flatnonzero(~np.isnan(errors))
        self._point, self._usual = point, hydraulics.first_point().duties
        self._by_factor, self._by_duty = slopes["category"][read], mixture.by_duty[read]
        self._errors = errors[read] + self._by_factor @ point.factors
        self._errors += self._by_duty @ (point.duties - self._usual)
        self._factors = _COMMON_FACTOR**2 + _EACH_FACTOR**2 * np.eye(len(point.factors))
        tanks, known = simulator.tanks, period.parts[0][1].tank_levels
        ranges = np.array([tank.max_level - tank.min_level for tank in tanks.values()])
        by_level = slopes["level"][read] * _LEVEL_SHARE * ranges * [t not in known for t in tanks]
        self._shared = self._by_factor @ self._factors @ self._by_factor.T + by_level @ by_level.T
        self._shared += DUTY_DEVIATION**2 * self._by_duty @ self._by_duty.T
        noise = np.where(sensors.is_flow, _ROUGH_FLOW * total_demand(simulator), _ROUGH_PRESSURE)
        stored = _LEVEL_SHARE * ranges * [tank.area for tank in tanks.values()]
        noise[sensors.metered :] += stored / (period.end - period.start)
        self._noise, self._is_pressure = noise[read], ~sensors.is_flow[read]

    def widen_offsets(self, model_error: np.ndarray, stated: float) -> None:
        """The pressure sensors' offsets get the size that is likeliest, if more than stated."""
        sizes = [max(stated, _ROUGH_PRESSURE * each) for each in _OFFSETS]
        options = [np.where(self._is_pressure, size, self._noise) for size in sizes]
        known = self._shared + model_error[np.ix_(self.read, self.read)]

        def cost(noise: np.ndarray) -> float:
            total = known + np.diag(noise**2)
            return float(
                np.linalg.slogdet(total)[1] + self._errors @ np.linalg.solve(total, self._errors)
            )

        self._noise = min(options, key=cost)

    def weights(self, model_error: np.ndarray) -> np.ndarray:
        """The inverse covariance times the errors. A sensor that disagrees counts for less."""
        variances, model_error = self._noise**2, model_error[np.ix_(self.read, self.read)]
        for _ in range(_REWEIGHTINGS):
            self.covariance = self._shared + np.diag(variances)
            weights = np.linalg.solve(self.covariance + model_error, self._errors)
            variances = np.maximum(self._noise, variances * np.abs(weights) / 2) ** 2
        return weights

    def point(self, weights: np.ndarray) -> Point:
        factors = self._factors @ self._by_factor.T @ weights
        duties = self._usual + DUTY_DEVIATION**2 * self._by_duty.T @ weights
        return replace(self._point, factors=factors.clip(-1.5, 1.5), duties=duties.clip(0, 1))
