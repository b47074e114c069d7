"""Simulated leaks and their residuals (equations 1 and 2). Each is a full EPANET solve.

Under `model_error` each leak is in a network of its own, and its residuals are against the file.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from math import ceil

import numpy as np

from leakopt.errors import InputError, SimulationError
from leakopt.estimation.model_error.covariance import error_slopes
from leakopt.estimation.model_error.parameters import applied
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.settings import ModelError
from leakopt.hydraulics import Conditions, Simulator
from leakopt.progress import Progress
from leakopt.tasks.sensor_placement.settings import SensorPlacement
from leakopt.trials.leaks import Leak, LeakyNetwork
from leakopt.trials.noise import NoiseModel

logger = logging.getLogger(__name__)

MAX_RESIDUALS = 200_000_000  # leaks times sites times times of day
_MAX_COVARIANCE = 25_000_000  # entries


class Stream(IntEnum):
    """Independent random streams of one seed."""

    SEARCH_LEAKS = 0
    TEST_LEAKS = 1
    SEARCH = 2


def generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([seed, stream])


@dataclass(frozen=True)
class Samples:
    leaks: np.ndarray  # the junction position of each sample's leak
    sites: np.ndarray  # junction positions
    residuals: np.ndarray  # m, by sample, site and time: leak-free pressure minus the reading


def check_size(settings: SensorPlacement, junctions: int, sites: int) -> None:
    leaks = ceil(settings.search_leaks / junctions) * junctions
    readings = sites * len(settings.times or [0])
    if (size := leaks * readings) > MAX_RESIDUALS:
        raise InputError(
            f"the search would keep {size:,} residuals, and the limit is {MAX_RESIDUALS:,}",
            key="search_leaks",
            remedy="Lower it, or name fewer `allowed` sites or `times`.",
        )
    if settings.locator == "inverse" and readings * max(readings, junctions) > _MAX_COVARIANCE:
        raise InputError(
            f"the covariance of {readings:,} readings is too large for `inverse`",
            key="locator",
            remedy="Name fewer `allowed` sites or `times`.",
        )


class LeakSampler:
    """Leaks are at the junctions that have water at every one of the times."""

    def __init__(self, simulator: Simulator, settings: SensorPlacement, progress: Progress) -> None:
        self._simulator, self._settings, self._progress = simulator, settings, progress
        self._junctions = simulator.network.junctions
        times = map(simulator.model_time, settings.times) if settings.times else [0.0]
        self._moments = [Conditions(time=time) for time in times]
        self._leak_free = np.column_stack([self._pressures(each) for each in self._moments])
        self._error = settings.model_error or ModelError.model_validate({})
        self._prior = ModelPrior.stated(simulator.network, self._error, self._junctions)
        self._warned_of_suction = False
        dry = np.isnan(self._leak_free).any(axis=1)
        if dry.all():
            raise SimulationError(f"{simulator.network.name}: no junction has a supply")
        self.leaks = np.flatnonzero(~dry)
        self.cut_off = [self._junctions[position] for position in np.flatnonzero(dry)]
        if self.cut_off:
            logger.warning(
                "%d junctions, such as '%s', are cut off from every source. No leak is simulated "
                "there, and a sensor there sees none.",
                len(self.cut_off),
                self.cut_off[0],
            )

    def signatures(self, sites: np.ndarray) -> Samples:
        """A leak of the middle size at each junction, without noise."""
        flow = sum(self._settings.leak_flow) / 2
        residuals = self._room_for(self.leaks, sites)
        for row, leak in enumerate(self.leaks.tolist()):
            residuals[row] = self._residuals(leak, flow, self._moments)[sites]
            self._progress("Leak signatures", row + 1, len(self.leaks))
        return Samples(self.leaks, sites, residuals)

    def draw(self, sites: np.ndarray, count: int, stream: Stream) -> Samples:
        """At least `count` leaks, in rounds of one per junction. `sites` does not alter them."""
        settings, random = self._settings, generator(self._settings.seed, stream)
        rounds = ceil(count / len(self.leaks))
        leaks = np.concatenate([random.permutation(self.leaks) for _ in range(rounds)])
        errors, shape = NoiseModel(random, settings.samples_averaged), self._leak_free.shape
        residuals, for_model = self._room_for(leaks, sites), random.spawn(1)[0]
        for row, leak in enumerate(leaks):
            flow = random.uniform(*settings.leak_flow)
            factors = errors.factors(settings.noise.demand, shape).T
            moments, offsets = self._in_another_network(factors, for_model)
            read = self._residuals(leak, flow, moments) - offsets[:, None]
            residuals[row] = (read + errors.offsets(settings.noise.pressure, shape))[sites]
            self._progress(stream.name.replace("_", " ").capitalize(), row + 1, len(leaks))
        return Samples(leaks, sites, residuals)

    def covariance(self, sites: np.ndarray) -> np.ndarray:
        """Of the residuals without a leak, to first order. Each site's times are adjacent."""
        settings, times = self._settings, len(self._moments)
        names = [self._junctions[site] for site in sites]

        def slopes(error: ModelError) -> list[np.ndarray]:
            return [error_slopes(self._simulator, each, names, error) for each in self._moments]

        covariance = settings.noise.pressure**2 * np.eye(len(names) * times)
        if settings.noise.demand:
            for time, each in enumerate(slopes(ModelError.model_validate({"demand": 1}))):
                covariance[time::times, time::times] += settings.noise.demand**2 * each @ each.T
        covariance /= settings.samples_averaged
        if self._prior.size:  # the same at every time, and no averaging lessens it
            shared = np.stack(slopes(self._error), axis=1).reshape(len(covariance), -1)
            covariance += shared @ shared.T
        return covariance

    def _in_another_network(
        self, demand_factors: np.ndarray, random: np.random.Generator
    ) -> tuple[list[Conditions], np.ndarray]:
        """Each time's conditions under one draw of the model's error, and the sensors' offsets."""
        drawn = dict(self._prior.parameters(random.standard_normal(self._prior.size)))
        base = np.exp(drawn.pop("demand", 0.0))
        moments = [
            applied(self._simulator, replace(moment, demand_factors=base * each), drawn)
            for moment, each in zip(self._moments, demand_factors, strict=True)
        ]
        count = len(self._junctions)
        return moments, drawn.get("offset", np.zeros(count))[:count]

    def _room_for(self, leaks: np.ndarray, sites: np.ndarray) -> np.ndarray:
        return np.empty((len(leaks), len(sites), len(self._moments)), np.float32)

    def _residuals(self, leak: int, flow: float, moments: Sequence[Conditions]) -> np.ndarray:
        name = self._junctions[leak]
        leaky = LeakyNetwork(self._simulator, [Leak(name, flow)])
        try:
            columns = [self._pressures(leaky.added_to(each)) for each in moments]
        except SimulationError as error:
            raise SimulationError(
                f"with a leak of {flow * 1000:.3g} L/s at '{name}': {error}"
            ) from error
        pressures = np.column_stack(columns)
        if pressures[leak].min() < 0 < self._leak_free[leak].min() and not self._warned_of_suction:
            self._warned_of_suction = True
            logger.warning(
                "A leak of %.3g L/s at '%s' draws the pressure there below zero, as no real leak "
                "can. Consider a smaller `leak_flow`.",
                flow * 1000,
                name,
            )
        return np.nan_to_num(self._leak_free - pressures)

    def _pressures(self, conditions: Conditions) -> np.ndarray:
        return self._simulator.snapshot(conditions).pressure[: len(self._junctions)]
