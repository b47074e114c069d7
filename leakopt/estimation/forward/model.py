"""From leaks and model parameters to readings: simulate snapshots, weigh the errors, linearise."""

from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.fit import Fit, Slopes
from leakopt.estimation.forward.nuisance import NuisanceParameters
from leakopt.estimation.forward.pooling import LASTING_NOISE, Block, Pools, least_noise
from leakopt.estimation.forward.row_model import RowModel
from leakopt.estimation.model_error import parameters as model
from leakopt.estimation.model_error.meters import meter_accuracy
from leakopt.estimation.model_error.parameters import Parameters
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.observations import Observations, warn_of_cut_off
from leakopt.estimation.readings.states.cycling import cycling_effect
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions, State

EXACT_MODEL = ModelPrior()


class Forward:
    """The model of a `record`. `observations`, `values` and a `Fit` have a row per pool.

    Args:
        setup: The open network, its candidates and the noise.
        record: The readings. If they are many, like rows are pooled.
        averaged: Fit the mean of all rows, with the total demand free.
        prior: What is known of the model's parameters.
    """

    signed = False  # whether leaks are changes, which may be negative

    def __init__(
        self,
        setup: FitSetup,
        record: Observations,
        averaged: bool = False,
        prior: ModelPrior = EXACT_MODEL,
    ) -> None:
        self.setup, self.record, self.sensors = setup, record, record.sensors
        self.averaged, self.prior, self.noise_scale = averaged, prior, 1.0
        self.failures = 0  # sets of leaks for which a snapshot did not converge
        self._row_model = RowModel(setup, record.sensors)
        self.loaded = self._row_model.loaded
        self._none = np.zeros(len(setup.nodes))
        self.pools = Pools(setup, record, averaged)

        typical = [record.conditions[row] for row in self.pools.typical]
        states = self._snapshots(self.loaded(row, self._none, prior.mean) for row in typical)
        self._cycling = np.array([self._cycling_effect(row) for row in typical])
        self._origin = self._outcome(states, prior.mean)
        self.peak_demand = max(float(np.nansum(np.maximum(state.demand, 0))) for state in states)
        # Of every row of the record, with no leak at the prior's mean.
        pooled = self.pools.pooled
        self.leak_free = self._every_row(self._none, prior.mean) if pooled else self._origin[0]
        self.counts = self.pools.counts(self.leak_free)
        self._pool_about(self.leak_free)
        warn_of_cut_off(record, self.leak_free)

        groups = np.array_split(np.arange(len(states)), 1 if averaged else len(states))
        self.nuisance = NuisanceParameters(setup, self.observations, states, groups, averaged)
        if not averaged:  # errors of single rows average out over a pool
            self.nuisance.deviations /= np.fmin(self.pools.sizes[:, None] ** 0.5, 1 / LASTING_NOISE)
        self._deviations = noise.sensor_deviations(setup, record)
        self._meter_accuracy = meter_accuracy(record) * (pooled and not averaged)
        self._spreads = [self._demand_noise(rows) for rows in groups]
        self.blocks = [self._block(rows, s) for rows, s in zip(groups, self._spreads, strict=True)]

    def reweighted(self, prior: ModelPrior, noise_scale: float = 1.0) -> Self:
        """With other spreads about the same mean, and the sensors' noise times `noise_scale`."""
        other = copy(self)
        other.prior, other.noise_scale = prior, noise_scale
        other.blocks = [
            other._block(b.rows, s) for b, s in zip(self.blocks, self._spreads, strict=True)
        ]
        return other

    def with_demand_noise(self, deviation: float) -> Self:
        other, stated = copy(self), self.setup.noise.model_copy(update={"demand": deviation})
        other.setup = replace(self.setup, noise=stated)
        other._spreads = [other._demand_noise(block.rows) for block in self.blocks]
        return other.reweighted(self.prior, self.noise_scale)

    def repooled(self, fit: Fit) -> Self:
        """With the pools' readings made exact for `fit`, which simulates the record again."""
        moved = np.abs(fit.fitted - self._modelled[self.pools.typical]) / self._deviations
        # The correction would be a few per cent of that move.
        if not (self.pools.pooled and np.any(moved > min(self._scatter, 1))):
            return self
        other, factor = copy(self), self.demand_factor(fit.nuisance)
        other._pool_about(self._every_row(fit.coefficients, fit.parameters, factor))
        return other

    def _pool_about(self, modelled: np.ndarray) -> None:
        self._modelled, self.observations = modelled, self.pools.observations(modelled)
        self.values = np.where(self.counts > 0, self.observations.values, np.nan)
        self._scatter = 0.0 if self.averaged else self.pools.scatter(modelled)
        self.least_noise = least_noise(self._scatter)

    def fitted_rows(self, fit: Fit) -> np.ndarray:
        """The record's rows by sensors. Exact after `repooled(fit)`, and close before."""
        if not self.pools.pooled:
            return fit.fitted
        moved = fit.fitted - self._modelled[self.pools.typical]
        return self._modelled + moved[self.pools.pool_of]

    def no_leak(self) -> Fit:
        nuisance, standard = np.zeros_like(self.nuisance.deviations), np.zeros(self.prior.size)
        return self._weighed(
            Fit(self._none, nuisance, standard, self.prior.mean, *self._origin, [])
        )

    def simulate(
        self, coefficients: np.ndarray, nuisance: np.ndarray, standard: np.ndarray | None = None
    ) -> Fit:
        standard = np.zeros(self.prior.size) if standard is None else standard
        parameters = self.prior.parameters(standard)
        return self.at(coefficients, self.nuisance.clipped(nuisance), standard, parameters)

    def at(
        self,
        coefficients: np.ndarray,
        nuisance: np.ndarray,
        standard: np.ndarray,
        parameters: Parameters,
    ) -> Fit:
        """Simulate `parameters` that need not come from the prior."""
        states = self._snapshots(self.conditions(coefficients, nuisance, parameters))
        outcome = self._outcome(states, parameters)
        return self._weighed(Fit(coefficients, nuisance, standard, parameters, *outcome, []))

    def conditions(
        self, coefficients: np.ndarray, nuisance: np.ndarray, parameters: Parameters
    ) -> list[Conditions]:
        """Each pool's conditions with these leaks and parameters."""
        return [
            self.loaded(row, coefficients, parameters) for row in self.nuisance.applied(nuisance)
        ]

    def slopes(self, fit: Fit, kinds: Collection[str]) -> list[Slopes]:
        """Per block, the standardised readings' sensitivities, with these kinds of parameter."""
        with self._series():
            means = self.mean_slopes(fit, kinds)
        return [
            Slopes(
                block.whitening @ mean.leaks,
                block.whitening @ mean.nuisance,
                {kind: block.whitening @ slopes for kind, slopes in mean.model.items()},
            )
            for block, mean in zip(self.blocks, means, strict=True)
        ]

    def mean_slopes(self, fit: Fit, kinds: Collection[str]) -> list[Slopes]:
        """The same in the readings' own units."""
        simulator, means = self.setup.simulator, []
        every_row = self.conditions(fit.coefficients, fit.nuisance, fit.parameters)
        for number, block in enumerate(self.blocks):
            sums: list[np.ndarray] = []
            for row, weights in zip(block.rows, block.weights, strict=True):
                response = self._row_model.response(every_row[row], kinds)
                by_demands = response.by["demand"].sum(axis=1)
                parts = [
                    self._row_model.by_leak(response),
                    self.nuisance.slopes(number, every_row[row], by_demands, response.levels),
                    *(
                        model.sensitivity(simulator, self.sensors, kind, fit.parameters, response)
                        for kind in kinds
                    ),
                ]
                parts = [weights[:, None] * part[block.sensors] for part in parts]
                sums = [a + b for a, b in zip(sums, parts, strict=True)] if sums else parts
            means.append(Slopes(sums[0], sums[1], dict(zip(kinds, sums[2:], strict=True))))
        return means

    def _series(self) -> AbstractContextManager[None]:
        """Full precision is wasted on pools, and on readings that have proved to be noisy."""
        return self.setup.simulator.series(self.pools.pooled or self.noise_scale > 1)

    def _snapshots(self, rows: Iterable[Conditions]) -> list[State]:
        with self._series():
            return list(map(self.setup.simulator.snapshot, rows))

    def _weighed(self, fit: Fit) -> Fit:
        """With its errors."""
        errors = [block.whitening @ block.mean(self.values - fit.fitted) for block in self.blocks]
        return replace(fit, errors=errors)

    def _outcome(
        self, states: list[State], parameters: Parameters
    ) -> tuple[np.ndarray, np.ndarray]:
        """The readings in each pool's state, and the gains."""
        readings = np.array([self.sensors.read(state) for state in states])
        gains = np.average(list(map(self._row_model.gains, states)), 0, self.pools.sizes)
        return self._row_model.as_read(readings + self._cycling, parameters), gains

    def _every_row(
        self, coefficients: np.ndarray, parameters: Parameters, factor: float = 1.0
    ) -> np.ndarray:
        def read(row: Conditions) -> np.ndarray:
            scaled = replace(row, demand_factor=row.demand_factor * factor)
            state = self.setup.simulator.snapshot(self.loaded(scaled, coefficients, parameters))
            return self.sensors.read(state) + self._cycling_effect(row)

        with self._series():
            return self._row_model.as_read(self.pools.modelled(read), parameters)

    def _cycling_effect(self, row: Conditions) -> np.ndarray:
        row = self.loaded(row, self._none, self.prior.mean) if row.interval else row
        return cycling_effect(self.setup.simulator, self.sensors, row)

    def demand_factor(self, nuisance: np.ndarray) -> float:
        """The fitted factor on all demands, where one holds for every row."""
        if len(self.blocks) > 1:
            return 1.0
        fitted, known = self.nuisance.applied(nuisance)[0], self.observations.conditions[0]
        return fitted.demand_factor / known.demand_factor

    def _demand_noise(self, rows: np.ndarray) -> np.ndarray:
        """The readings' covariance from demand errors, which move neighbouring sensors together."""
        if not self.setup.noise.demand:
            return np.zeros(0)
        typical = self.observations.conditions[rows[len(rows) // 2]]
        response = self._row_model.response(self.loaded(typical, self._none, self.prior.mean))
        spread = self.setup.noise.demand * response.by["demand"]
        return spread @ spread.T

    def shares(self, rows: np.ndarray) -> np.ndarray:
        """Per sensor, the variance of a block's reading over that of a single one."""
        counts = self.counts[rows].sum(axis=0)
        least = LASTING_NOISE**2 if self.pools.pooled and not self.averaged else 0.0
        return np.maximum(1 / np.where(counts, counts, np.nan), least)

    def _block(self, rows: np.ndarray, spread: np.ndarray) -> Block:
        shares = self.shares(rows)
        sensors = np.flatnonzero(np.isfinite(shares))
        counts = self.counts[rows][:, sensors]
        deviations = self._deviations[sensors] * np.where(
            sensors < self.sensors.metered, self.noise_scale, 1
        )
        lasting = self._meter_accuracy[sensors]
        whitening = np.diag(1 / np.hypot(deviations * np.sqrt(shares[sensors]), lasting))
        if self.setup.scatter:
            beyond = self.setup.scatter.beyond(self.record, self._deviations)
            spread = spread + beyond if spread.size else beyond
        if spread.size:
            relative = spread[np.ix_(sensors, sensors)] / np.outer(deviations, deviations)
            variances, axes = np.linalg.eigh(np.eye(len(sensors)) + relative)
            whitening = axes / np.sqrt(variances) @ axes.T @ whitening
        return Block(rows, sensors, counts / counts.sum(axis=0), whitening)
