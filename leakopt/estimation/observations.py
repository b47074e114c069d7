"""What an estimator is given: readings in SI, and the known state of the network at each row."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from leakopt.hydraulics import Conditions, State
from leakopt.tables.times.moments import Timeline

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sensors:
    pressures: tuple[str, ...]
    flows: tuple[str, ...] = ()
    tanks: tuple[str, ...] = ()  # read as the flow that each gives to the network
    # Loggers' own names, by quantity and ID, such as ("pressure", "J2").
    tags: Mapping[tuple[str, str], str] = field(default_factory=dict, compare=False)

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

    @property
    def names(self) -> tuple[str, ...]:
        """For each of `ids`, its logger's tag, or else the ID."""
        return tuple(
            self.tags.get((self.quantity(at), id_), id_) for at, id_ in enumerate(self.ids)
        )

    def quantity(self, position: int) -> str:
        return "pressure" if position < len(self.pressures) else "flow"

    def position(self, quantity: str, id_: str) -> int:
        return self.ids.index(id_, 0 if quantity == "pressure" else len(self.pressures))

    def label(self, quantity: str, id_: str) -> str:
        """Such as "PT-102 at J2", or the ID alone."""
        tag = self.tags.get((quantity, id_), id_)
        return id_ if tag == id_ else f"{tag} at {id_}"

    def read(self, state: State) -> np.ndarray:
        given = state.inflow[[state.node_index[tank] for tank in self.tanks]]
        return np.concatenate([state.pressures(self.pressures), state.flows(self.flows), given])


@dataclass(frozen=True, eq=False)
class SensorFault:
    quantity: str  # pressure, flow, level, head or demand
    id: str  # of its node or link
    kind: str
    times: np.ndarray  # of the readings concerned
    evidence: str
    set_aside: bool = True
    doubtful: bool = False  # the network itself may be the cause, so "no leak" cannot be said


@dataclass(frozen=True)
class Observations:
    sensors: Sensors
    times: np.ndarray  # s from the model's start
    conditions: tuple[Conditions, ...]  # per row: what is known of levels, statuses and demands
    values: np.ndarray  # rows by sensors, NaN in gaps
    baseline: "Observations | None" = None
    timeline: Timeline = field(default_factory=Timeline)  # its `label` writes a time as a date
    faults: tuple[SensorFault, ...] = ()

    @property
    def start(self) -> pd.Timestamp | None:
        """The local date and time of the model's time 0, if the readings are dated."""
        return None if self.timeline.start is None else pd.Timestamp(self.timeline.start)

    @property
    def every_fault(self) -> tuple[SensorFault, ...]:
        return (self.baseline.faults if self.baseline else ()) + self.faults

    def rows(self, chosen: Sequence[int]) -> "Observations":
        conditions = tuple(self.conditions[row] for row in chosen)
        times, values = self.times[list(chosen)], self.values[list(chosen)]
        return replace(self, times=times, conditions=conditions, values=values)

    def spread_rows(self, most: int) -> list[int]:
        """At most so many rows, evenly spaced."""
        count = len(self.conditions)
        return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


class StartingLevel(float):
    """A tank's level that was not read, and only says where a fit starts."""


def is_read(row: Conditions, tank: str) -> bool:
    return tank in row.tank_levels and not isinstance(row.tank_levels[tank], StartingLevel)


def warn_of_cut_off(record: Observations, modelled: np.ndarray) -> None:
    cut_off = np.isnan(modelled) & ~np.isnan(record.values)
    if cut_off.any():
        logger.warning(
            "The model has no supply at %s for %d readings, which are left out. "
            "Check the link statuses.",
            ", ".join(np.array(record.sensors.ids)[cut_off.any(axis=0)][:10]),
            cut_off.sum(),
        )


def mean_over_rows(values: np.ndarray) -> np.ndarray:
    """Each column's mean over the rows that have it; NaN if none has."""
    counts = np.sum(~np.isnan(values), axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
