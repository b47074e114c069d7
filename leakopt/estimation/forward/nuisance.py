"""Nuisance parameters, fitted beside the leaks: a factor on all demands, and each tank's level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.observations import Observations, is_read
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions, State
from leakopt.hydraulics.assumptions import TANK_CLEARANCE

_FREE = 1e4  # an estimated noise scales every deviation, so those of unknowns must not matter


class NuisanceParameters:
    """Each block of rows has one for the demands and one per tank, in standard deviations."""

    def __init__(
        self,
        setup: FitSetup,
        observations: Observations,
        states: Sequence[State],
        blocks: Sequence[np.ndarray],
        free_demand: bool,
    ) -> None:
        self._observations, self._blocks = observations, blocks
        self._tanks = list(setup.simulator.tanks)
        self._lowest = np.array([tank.min_level for tank in setup.simulator.tanks.values()])
        self._highest = np.array([tank.max_level for tank in setup.simulator.tanks.values()])
        self._levels = np.array([state.pressures(self._tanks) for state in states])

        stated = setup.noise
        unknown = 1.0 if noise.is_stated(stated, observations) else _FREE
        read = [[is_read(row, tank) for tank in self._tanks] for row in observations.conditions]
        by_row = np.where(
            read, noise.level_deviation(stated), unknown * (self._highest - self._lowest) / 2
        )
        demand = stated.total_demand or (unknown if free_demand else 0.0)
        self.deviations = np.array([[demand, *by_row[rows].max(axis=0)] for rows in blocks])

    def clipped(self, nuisance: np.ndarray) -> np.ndarray:
        """Keep the demands positive and the levels inside their tanks."""
        limited = nuisance * self.deviations
        limited[:, 0] = np.maximum(limited[:, 0], -0.99)
        for moves, rows in zip(limited, self._blocks, strict=True):
            down = np.minimum(self._lowest + TANK_CLEARANCE - self._levels[rows].min(axis=0), 0)
            up = np.maximum(self._highest - TANK_CLEARANCE - self._levels[rows].max(axis=0), 0)
            moves[1:] = np.clip(moves[1:], down, up)
        return np.divide(limited, self.deviations, out=np.zeros_like(limited), where=limited != 0)

    def applied(self, nuisance: np.ndarray) -> list[Conditions]:
        every_row = []
        for moves, rows in zip(nuisance * self.deviations, self._blocks, strict=True):
            for row in rows:
                known = self._observations.conditions[row]
                levels = dict(
                    zip(self._tanks, (self._levels[row] + moves[1:]).tolist(), strict=True)
                )
                factor = known.demand_factor * (1 + moves[0])
                every_row.append(replace(known, tank_levels=levels, demand_factor=factor))
        return every_row

    def slopes(
        self, block: int, conditions: Conditions, by_demands: np.ndarray, by_levels: np.ndarray
    ) -> np.ndarray:
        """Sensors by parameters. `by_demands` is the response to doubling the demands."""
        known = self._observations.conditions[self._blocks[block][0]]
        by_factor = by_demands * known.demand_factor / conditions.demand_factor
        return np.column_stack([by_factor, by_levels]) * self.deviations[block]
