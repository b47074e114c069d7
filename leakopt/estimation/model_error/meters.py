"""The errors of flow meters and level gauges that a long record does not average out.

An inlet's meter that reads a little high looks like a leak just behind it. So do EPANET's own
flows into a pressure valve, which at a loose ACCURACY lag the other flows by one trial. A level
that reads high looks like a leak at the tank's outlet.
"""

import numpy as np

from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.observations import Observations, is_read, mean_over_rows
from leakopt.estimation.settings import MeterError
from leakopt.network import Network

_SHORT_RECORD = 24  # rows, in which a meter's noise is taken to cover its bias
_USUAL = MeterError.model_validate({})  # as for a good electromagnetic meter


def meter_errors(network: Network, record: Observations, stated: MeterError | None) -> ModelPrior:
    """A gain and a zero for each flow meter, and a datum for each level or head that is read."""
    prior, sensors, error = ModelPrior(), record.sensors, stated or _USUAL
    if not stated and len(record.times) <= _SHORT_RECORD:
        return prior
    zeros = meter_accuracy(record, error)[len(sensors.pressures) : sensors.metered] / 2
    for link, zero in zip(sensors.flows, zeros, strict=True):
        prior += ModelPrior.each(network, "zero", zero, [link])
    rows = record.conditions
    gauged = [
        name
        for name, node in network.nodes.items()
        if node.kind != "junction" and any(name in row.heads or is_read(row, name) for row in rows)
    ]
    prior += ModelPrior.each(network, "datum", error.level, gauged)
    return prior + ModelPrior.each(network, "gain", error.flow, sensors.flows)


def meter_accuracy(record: Observations, error: MeterError = _USUAL) -> np.ndarray:
    """Per sensor, how far a flow meter may be off at any one flow, however often it is read."""
    sensors, mean = record.sensors, np.nan_to_num(mean_over_rows(np.abs(record.values)))
    return error.flow * mean * sensors.is_flow * (np.arange(len(mean)) < sensors.metered)
