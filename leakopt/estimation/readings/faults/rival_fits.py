"""Quick fits of leaks to a few rows, under rival accounts of what the sensors read.

Leaks are placed by forward selection with exchanges, and sized by Gauss-Newton steps. Any junction
may leak, so that a leak outside the scenario's candidates is not laid to a sensor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from leakopt.errors import SimulationError
from leakopt.estimation import noise
from leakopt.estimation.linear import Linear
from leakopt.estimation.observations import Observations, is_read, mean_over_rows
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import response_matrix
from leakopt.hydraulics.assumptions import TANK_CLEARANCE
from leakopt.hydraulics.sensitivity.parameters import Parameter

_MOST_LEAKS = 5
_MOST_STEPS = 4
_WORTH_A_LEAK = 0.85  # of the misfit is left, at most
_SIGNIFICANT = 20.0  # fall of the misfit, in variances
_SETTLED = 0.1
_BY: list[Parameter] = ["emitter", "demand", "roughness"]


class _Point(NamedTuple):
    """A linearisation. Arrays are rows by sensors, or by more, in standard deviations."""

    origin: np.ndarray  # the readings with no leak and no nuisance, as extrapolated from here
    by_leak: np.ndarray
    by_nuisance: np.ndarray  # the factor on all demands, then each tank's level
    by_roughness: np.ndarray  # of each link, as a logarithm
    pressures: np.ndarray  # rows by nodes, in m


@dataclass(frozen=True)
class RivalFit:
    fitted: np.ndarray  # rows by sensors, in standard deviations and without `offset`
    errors: np.ndarray  # what remains; NaN where a reading is not used
    offset: float
    misfit: float
    freedom: int
    coefficients: np.ndarray
    nuisance: np.ndarray
    flow: float  # of all leaks
    pressures: np.ndarray  # rows by nodes, in m

    @property
    def variance(self) -> float:
        """Never under that of the noise, which no account can improve on."""
        return max(self.misfit / self.freedom, 1.0) if self.freedom > 1 else np.inf

    @property
    def leaks(self) -> int:
        return int(np.count_nonzero(self.coefficients))


class RivalFits:
    """With `signed`, the readings are a change: leaks may be negative, and the fit is linear."""

    def __init__(self, setup: FitSetup, sample: Observations, signed: bool = False) -> None:
        self._simulator, self._sample, self._signed = setup.simulator, sample, signed
        self.deviations = noise.sensor_deviations(setup, sample)[: sample.sensors.metered]
        # Relative standard deviations, which a caller may widen.
        self.total_demand, self.roughness = setup.noise.total_demand, 0.0
        tanks = setup.simulator.tanks
        self._low, self._high = setup.simulator.arrays.min_level, setup.simulator.arrays.max_level
        unread = [[not is_read(row, tank) for tank in tanks] for row in sample.conditions]
        self._level_spread = np.reshape(unread, (len(unread), -1)) * (self._high - self._low) / 2
        states = [setup.simulator.snapshot(row) for row in sample.conditions]
        self._levels = np.array([state.pressures(tanks) for state in states])
        self._peak = max(float(np.nansum(np.maximum(state.demand, 0))) for state in states)
        none = np.zeros(len(setup.network.junctions))
        self._no_leak = self._linearised(none, np.zeros((len(states), 1 + len(tanks))))
        self.leak_free = self._no_leak.origin

    def fit_leaks(self, values: np.ndarray) -> RivalFit:
        """With every sensor as read. A leak at the sensor that is lowest is tried too.

        A pipe without flow has no slope, so from no leak a fit cannot see one on a quiet branch.
        """
        sensors, linear = self._sample.sensors, self._solved(self._no_leak, values, None)
        # Steps that overshoot must not count against leaks.
        fit = min(self.fit(values), linear, key=lambda each: each.variance)
        drops = np.nan_to_num(mean_over_rows(self.leak_free - values))[: len(sensors.pressures)]
        if self._signed or fit.variance <= 2 or not np.any(drops > 0):
            return fit
        at = int(drops.argmax())
        if (junction := self._simulator.arrays.junction_index.get(sensors.pressures[at])) is None:
            return fit
        coefficients = np.zeros_like(fit.coefficients)
        try:
            drop = max(drops[at] - np.median(drops), 1) * self.deviations[at]
            coefficients[junction] = self._leak_that_lowers(at, drop)
            start = self._linearised(coefficients, np.zeros_like(fit.nuisance))
        except SimulationError:
            return fit
        return min(fit, self._iterated(start, values, None), key=lambda each: each.variance)

    def _leak_that_lowers(self, at: int, drop: float) -> float:
        """Roughly, the emitter at a sensor that lowers its pressure by `drop`."""
        node, row = self._sample.sensors.pressures[at], self._sample.conditions[0]
        before = self._simulator.snapshot(row).pressures([node])[0]
        largest = coefficient = self._peak / np.fmax(before, 1) ** self._simulator.emitter_exponent
        coefficient /= 100
        for _ in range(_MOST_STEPS):
            state = self._simulator.snapshot(replace(row, emitters={node: coefficient}))
            lowered = np.fmax(before - state.pressures([node])[0], 1e-6)
            coefficient = min(coefficient * (drop / lowered) ** 0.6, largest)
        return float(coefficient)

    def fit(self, values: np.ndarray, offset_at: int | None = None) -> RivalFit:
        """`values` are in standard deviations. The sensor `offset_at` may read too high or low."""
        return self._iterated(self._no_leak, values, offset_at)

    def _iterated(self, start: _Point, values: np.ndarray, offset_at: int | None) -> RivalFit:
        fit = self._solved(start, values, offset_at)
        for _ in range(0 if self._signed else _MOST_STEPS):
            if not (fit.leaks or fit.nuisance.any()):
                break
            try:
                point = self._linearised(fit.coefficients, fit.nuisance)
            except SimulationError:
                break
            before, fit = fit, self._solved(point, values, offset_at)
            if fit.variance == 1 or abs(fit.misfit - before.misfit) < _SETTLED * before.misfit:
                break
        return fit

    def _linearised(self, coefficients: np.ndarray, nuisance: np.ndarray) -> _Point:
        simulator, sensors = self._simulator, self._sample.sensors
        junctions = simulator.network.junctions
        emitters = {junctions[j]: float(coefficients[j]) for j in np.flatnonzero(coefficients)}
        rows, scale = [], self.deviations[:, None]
        for known, start, moves in zip(
            self._sample.conditions, self._levels, nuisance, strict=True
        ):
            inside = np.clip(
                start + moves[1:], self._low + TANK_CLEARANCE, self._high - TANK_CLEARANCE
            )
            levels, factor = np.where(moves[1:], inside, start), max(1 + moves[0], 0.01)
            moved = dict(compress(zip(simulator.tanks, levels, strict=True), moves[1:]))
            row = replace(
                known,
                emitters=emitters,
                demand_factor=factor,
                tank_levels={**known.tank_levels, **moved},
            )
            response = response_matrix(simulator, row, sensors.pressures, sensors.flows, by=_BY)
            by_leak = response.by["emitter"]
            by_nuisance = np.column_stack(
                [response.by["demand"].sum(axis=1) / factor, response.levels]
            )
            read = sensors.read(response.state)[: sensors.metered]
            origin = read - by_leak @ coefficients - by_nuisance @ [factor - 1, *(levels - start)]
            slopes = (each / scale for each in (by_leak, by_nuisance, response.by["roughness"]))
            rows.append((origin / self.deviations, *slopes, response.state.pressure))
        return _Point(*map(np.array, zip(*rows, strict=True)))

    def _solved(self, point: _Point, values: np.ndarray, offset_at: int | None) -> RivalFit:
        """Least squares, with the roughness and each row's nuisance parameters marginalised."""
        used = np.isfinite(values - point.origin)
        spread = np.column_stack([np.full(len(values), self.total_demand), self._level_spread])
        by_nuisance = used[:, :, None] * point.by_nuisance * spread[:, None, :]
        left, sizes, right = np.linalg.svd(by_nuisance, full_matrices=False)
        shrunk = left * (1 - 1 / np.sqrt(1 + sizes**2))[:, None, :]

        def projected(columns: np.ndarray) -> np.ndarray:
            columns = np.where(used[:, :, None], columns, 0.0)
            return np.asarray(columns - shrunk @ (left.swapaxes(1, 2) @ columns))[used]

        offsets = np.zeros((*values.shape, 1))
        if offset_at is not None:
            offsets[:, offset_at] = 1
        both = projected(np.concatenate([point.by_leak, (values - point.origin)[:, :, None]], 2))
        column = projected(offsets)
        if self.roughness:
            rough = self.roughness * projected(point.by_roughness)
            root = np.linalg.cholesky(np.eye(len(rough)) + rough @ rough.T)
            both, column = (solve_triangular(root, each, lower=True) for each in (both, column))
        shares = np.linalg.pinv(column) @ both
        both -= column @ shares
        # Per junction: the flow of an emitter whose coefficient is 1.
        pressures = np.fmax(point.pressures[:, : point.by_leak.shape[2]], 0)
        gains = np.mean(pressures**self._simulator.emitter_exponent, 0)
        largest = np.divide(2 * self._peak or 1.0, np.maximum(gains, 1e-9))
        linear = Linear(both[:, :-1], both[:, -1], largest, self._signed).compressed()
        freedom = int(used.sum() - np.sum(sizes > 1)) - (offset_at is not None)
        coefficients = linear.sized(support := _selected(linear, freedom))

        offset = float((shares @ [*-coefficients, 1])[0])
        fitted = point.origin + point.by_leak @ coefficients
        if self.roughness:
            left_over = solve_triangular(root.T, both @ [*-coefficients, 1])
            fitted += point.by_roughness @ (self.roughness * left_over @ rough)
        rest = np.where(used, values - fitted - offset * offsets[:, :, 0], 0.0)
        weights = np.einsum("rsk,rs->rk", left, rest) * sizes / (1 + sizes**2)
        nuisance = np.einsum("rkp,rk->rp", right, weights) * spread
        fitted += np.einsum("rsp,rp->rs", point.by_nuisance, nuisance)
        return RivalFit(
            fitted=fitted,
            errors=values - fitted - offset * offsets[:, :, 0],
            offset=offset,
            misfit=linear.misfit(coefficients),
            freedom=freedom - 2 * len(support),
            coefficients=coefficients,
            nuisance=nuisance,
            flow=float(np.abs(coefficients) @ gains),
            pressures=point.pressures,
        )


def _selected(linear: Linear, freedom: int) -> Sequence[int]:
    """Leaks are added while each explains a good part of what is left."""
    support: Sequence[int] = []
    misfit = float(linear.change @ linear.change)
    for count in range(1, min(_MOST_LEAKS, (freedom - 2) // 2) + 1):
        grown = linear.exchanged(support, count)
        left = linear.misfit(linear.sized(grown))
        if left > min(_WORTH_A_LEAK * misfit, misfit - _SIGNIFICANT):
            break
        support, misfit = grown, left
    return support
