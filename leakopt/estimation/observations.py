"""What an estimator is given: readings in SI, and the known state of the network at each row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakopt.hydraulics import Conditions, State


@dataclass(frozen=True)
class Sensors:
    pressures: tuple[str, ...]
    flows: tuple[str, ...] = ()
    tanks: tuple[str, ...] = ()  # read as the flow that each gives to the network

    @property
    def ids(self) -> tuple[str, ...]:
        return self.pressures + self.flows + self.tanks

    @property
    def metered(self) -> int:
        """How many are read. The rest are tanks, whose balance is assumed."""
        return len(self.pressures) + len(self.flows)

    @property
    def is_flow(self) -> np.ndarray:
        return np.arange(len(self.ids)) >= len(self.pressures)

    def read(self, state: State) -> np.ndarray:
        given = state.inflow[[state.node_index[tank] for tank in self.tanks]]
        return np.concatenate([state.pressures(self.pressures), state.flows(self.flows), given])


@dataclass(frozen=True)
class Observations:
    sensors: Sensors
    times: np.ndarray  # s from the model's start
    conditions: tuple[Conditions, ...]  # per row: what is known of levels, statuses and demands
    values: np.ndarray  # rows by sensors, NaN in gaps
    baseline: "Observations | None" = None

    def rows(self, chosen: Sequence[int]) -> "Observations":
        conditions = tuple(self.conditions[row] for row in chosen)
        times, values = self.times[list(chosen)], self.values[list(chosen)]
        return replace(self, times=times, conditions=conditions, values=values)

    def spread_rows(self, most: int) -> list[int]:
        """At most so many rows, evenly spaced."""
        count = len(self.conditions)
        return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def mean_over_rows(values: np.ndarray) -> np.ndarray:
    """Each column's mean over the rows that have it; NaN if none has."""
    counts = np.sum(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
