"""Warn of readings that are far from the model's values, as with a wrong unit."""

import logging

import numpy as np
import pandas as pd

from leakopt.estimation.observations import Observations, is_read
from leakopt.estimation.readings.settings import TABLES, Readings
from leakopt.estimation.setup import FitSetup
from leakopt.tables import TableSource, warn_if_implausible

logger = logging.getLogger(__name__)

_ROWS = 24


def check_plausible(setup: FitSetup, readings: Readings, observations: Observations) -> None:
    sample = observations.rows(observations.spread_rows(_ROWS))
    sensors, simulator = sample.sensors, setup.simulator
    with simulator.series():
        states = list(map(simulator.snapshot, sample.conditions))
    ends = np.cumsum([len(sensors.pressures), len(sensors.flows)])
    pressures, flows, _ = np.hsplit(sample.values, ends)

    def compare(name: str, measured: pd.DataFrame, modelled: list[np.ndarray]) -> None:
        if measured.size and (source := getattr(readings, name)):
            elevations = None
            if name == "pressures":
                elevations = [setup.network.nodes[node].elevation for node in measured.columns]
            warn_if_implausible(
                TableSource.each_of(source)[0].label,
                measured,
                pd.DataFrame(modelled, columns=measured.columns),
                dimension=TABLES[name].dimension,
                unit=source.unit,
                elevations=elevations,
            )

    measured = pd.DataFrame(pressures, columns=sensors.pressures)
    compare("pressures", measured, [state.pressures(measured) for state in states])
    measured = pd.DataFrame(flows, columns=sensors.flows)
    compare("flows", measured, [state.flows(measured) for state in states])
    measured = pd.DataFrame(
        [{t: x for t, x in row.tank_levels.items() if is_read(row, t)} for row in sample.conditions]
    )
    initial = simulator.snapshot()
    compare("levels", measured, [initial.pressures(measured)] * len(states))
    measured = pd.DataFrame([row.heads for row in sample.conditions])
    own = initial.head[[simulator.node_index[node] for node in measured]]
    compare("heads", measured, [own] * len(states))
