"""From leaks to readings: simulate every row as a snapshot, weigh the errors, and linearise."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.linear import support_of
from leakopt.estimation.nuisance import NuisanceParameters
from leakopt.estimation.observations import Observations, mean_over_rows
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions, response_matrix

logger = logging.getLogger(__name__)

_MOST_ENTRIES = 10_000_000  # of the response matrix; past it, neighbouring rows are averaged


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray  # per candidate, SI
    nuisance: np.ndarray  # blocks by nuisance parameters, in standard deviations
    fitted: np.ndarray  # rows by sensors
    gains: np.ndarray  # rows by candidates: the flow of an emitter whose coefficient is 1
    errors: list[np.ndarray]  # per block, with independent unit noise

    @property
    def misfit(self) -> float:
        return float(sum(errors @ errors for errors in self.errors) + np.sum(self.nuisance**2))

    @property
    def support(self) -> list[int]:
        return support_of(self.coefficients)

    @property
    def flows(self) -> np.ndarray:
        return self.coefficients * self.gains.mean(axis=0)


@dataclass(frozen=True)
class Block:
    """Rows that are averaged into one set of readings."""

    rows: np.ndarray
    sensors: np.ndarray  # those with a reading in any of the rows
    whitening: np.ndarray


class Forward:
    """`averaged` fits the mean of all rows, with the total demand free.

    With `baseline_counts`, the number of readings behind each sensor's baseline, the readings are
    a change, and leaks may be negative.
    """

    def __init__(
        self,
        setup: FitSetup,
        observations: Observations,
        averaged: bool = False,
        baseline_counts: np.ndarray | None = None,
    ) -> None:
        self.setup, self.observations = setup, observations
        self.sensors = observations.sensors
        self.signed = baseline_counts is not None
        self.failures = 0  # sets of leaks for which a snapshot did not converge
        simulator = setup.simulator
        self._positions = np.array([simulator.node_index[node] for node in setup.nodes])
        self._tank_links, self._leaving = _tank_outlets(setup, self.sensors.tanks)

        states = [simulator.snapshot(conditions) for conditions in observations.conditions]
        self.leak_free = np.array([self.sensors.read(state) for state in states])
        self.values = self._supplied_only(observations.values)
        self._leak_free_gains = np.array([self._gains(state.pressure) for state in states])
        self.peak_demand = max(float(np.nansum(np.maximum(state.demand, 0))) for state in states)

        size = len(self.sensors.ids) * len(setup.nodes)
        count = 1 if averaged else min(len(states), max(_MOST_ENTRIES // size, 1))
        groups = np.array_split(np.arange(len(states)), count)
        self.nuisance = NuisanceParameters(setup, observations, states, groups, averaged)
        self._deviations = noise.sensor_deviations(setup, observations)
        self.blocks = [self._block(rows, baseline_counts) for rows in groups]

    def no_leak(self) -> Fit:
        nuisance = np.zeros_like(self.nuisance.deviations)
        errors = self._errors(self.leak_free)
        return Fit(
            np.zeros(len(self.setup.nodes)), nuisance, self.leak_free, self._leak_free_gains, errors
        )

    def simulate(self, coefficients: np.ndarray, nuisance: np.ndarray) -> Fit:
        nuisance = self.nuisance.clipped(nuisance)
        fitted, gains = np.empty_like(self.values), np.empty_like(self._leak_free_gains)
        for row, conditions in enumerate(self.conditions(coefficients, nuisance)):
            state = self.setup.simulator.snapshot(conditions)
            fitted[row], gains[row] = self.sensors.read(state), self._gains(state.pressure)
        gains = np.where(coefficients < 0, self._leak_free_gains, gains)
        return Fit(coefficients, nuisance, fitted, gains, self._errors(fitted))

    def conditions(self, coefficients: np.ndarray, nuisance: np.ndarray) -> list[Conditions]:
        """Each row's conditions with these leaks. A repair returns the flow it would have lost."""
        nodes, support = self.setup.nodes, support_of(coefficients)
        emitters = {nodes[j]: float(coefficients[j]) for j in support if coefficients[j] > 0}
        every_row = []
        for row, conditions in enumerate(self.nuisance.applied(nuisance)):
            outflows = dict(conditions.outflows)
            for j in support:
                if coefficients[j] < 0:
                    returned = coefficients[j] * self._leak_free_gains[row, j]
                    outflows[nodes[j]] = outflows.get(nodes[j], 0.0) + returned
            every_row.append(replace(conditions, emitters=emitters, outflows=outflows))
        return every_row

    def slopes(self, fit: Fit) -> list[tuple[np.ndarray, np.ndarray]]:
        """Per block, the standardised readings' response to each leak and nuisance parameter."""
        every_row = self.conditions(fit.coefficients, fit.nuisance)
        slopes = []
        for number, block in enumerate(self.blocks):
            total = np.zeros((len(self.sensors.ids), len(self.setup.nodes) + fit.nuisance.shape[1]))
            read = ~np.isnan(self.values[block.rows])
            for row, has_reading in zip(block.rows, read, strict=True):
                by_outflow, by_level, demands = self._response(every_row[row])
                by_leak = by_outflow[:, self._positions] * fit.gains[row]
                by_nuisance = self.nuisance.slopes(
                    number, every_row[row], by_outflow @ demands, by_level
                )
                total[has_reading] += np.hstack([by_leak, by_nuisance])[has_reading]
            mean = total[block.sensors] / read.sum(axis=0)[block.sensors, None]
            by_leak, by_nuisance = np.hsplit(block.whitening @ mean, [len(self.setup.nodes)])
            slopes.append((by_leak, by_nuisance))
        return slopes

    def _response(self, conditions: Conditions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Responses to outflow at each junction and to each level, and the unmetered demands."""
        simulator, sensors = self.setup.simulator, self.sensors
        response = response_matrix(
            simulator,
            conditions,
            pressures=sensors.pressures,
            flows=[*sensors.flows, *self._tank_links],
            method=self.setup.response,
        )
        by_outflow, by_level = (
            np.vstack([matrix[: sensors.metered], self._leaving @ matrix[sensors.metered :]])
            for matrix in (response.matrix, response.levels)
        )
        demands = np.nan_to_num(response.state.demand[: by_outflow.shape[1]])
        demands[[simulator.node_index[node] for node in conditions.demands]] = 0
        return by_outflow, by_level, demands

    def _block(self, rows: np.ndarray, baseline_counts: np.ndarray | None) -> Block:
        counts = np.sum(~np.isnan(self.values[rows]), axis=0)
        sensors = np.flatnonzero(counts)
        share = 1 / counts[sensors]
        if baseline_counts is not None:
            share += 1 / baseline_counts[sensors]
        deviations = self._deviations[sensors]
        whitening = np.diag(1 / (deviations * np.sqrt(share)))
        if demand_noise := noise.demand_deviation(self.setup, self.observations, self.signed):
            # Demand errors move neighbouring sensors together.
            typical = self.observations.conditions[rows[len(rows) // 2]]
            by_outflow, _, demands = self._response(typical)
            spread = by_outflow[sensors] * (demand_noise * demands) / deviations[:, None]
            variances, axes = np.linalg.eigh(np.eye(len(sensors)) + spread @ spread.T)
            whitening = axes / np.sqrt(variances) @ axes.T @ whitening
        return Block(rows, sensors, whitening)

    def _errors(self, fitted: np.ndarray) -> list[np.ndarray]:
        errors = self.values - fitted
        return [b.whitening @ mean_over_rows(errors[b.rows])[b.sensors] for b in self.blocks]

    def _gains(self, pressures: np.ndarray) -> np.ndarray:
        return np.fmax(pressures[self._positions], 0) ** self.setup.simulator.emitter_exponent

    def _supplied_only(self, values: np.ndarray) -> np.ndarray:
        cut_off = np.isnan(self.leak_free) & ~np.isnan(values)
        if cut_off.any():
            logger.warning(
                "The model has no supply at %s for %d readings, which are left out. "
                "Check the link statuses.",
                ", ".join(np.array(self.sensors.ids)[cut_off.any(axis=0)][:10]),
                cut_off.sum(),
            )
        return np.where(cut_off, np.nan, values)


def _tank_outlets(setup: FitSetup, tanks: tuple[str, ...]) -> tuple[list[str], np.ndarray]:
    """The links at `tanks`, and tanks by links: 1 where a link leaves the tank, -1 if it enters."""
    links = [k for k in setup.network.links.values() if k.start in tanks or k.end in tanks]
    signs = [[(link.start == tank) - (link.end == tank) for link in links] for tank in tanks]
    return [link.id for link in links], np.reshape(signs, (len(tanks), len(links)))
