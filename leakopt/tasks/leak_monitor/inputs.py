"""Read the record, the known repairs and the true leaks."""

import math
from dataclasses import dataclass

from leakopt.errors import InputError
from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.loading import observe
from leakopt.estimation.readings.settings import Readings
from leakopt.estimation.settings import Noise
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Simulator
from leakopt.network import Network
from leakopt.scenario.fields import TableFile
from leakopt.tables import Table, read_table
from leakopt.tables.times.moments import Timeline
from leakopt.tasks.leak_monitor.trials.scores import TrueLeak

_DISCHARGE, _GRAVITY = 0.75, 9.81  # of an orifice, as in BattLeDIM
_GROWING = ("incipient", "growing")


@dataclass(frozen=True)
class Repair:
    time: float
    pipe: str


def fit_setup(simulator: Simulator) -> FitSetup:
    nodes = tuple(simulator.network.junctions)
    return FitSetup(simulator, nodes, Noise.model_validate({}), "jacobian")


def read_record(simulator: Simulator, readings: Readings) -> Observations:
    """Unscreened: a test on the whole record would let later rows change an earlier alarm."""
    return observe(fit_setup(simulator), readings.model_copy(update={"drop_faults": False}))


def read_repairs(source: TableFile | None, network: Network, timeline: Timeline) -> list[Repair]:
    if source is None:
        return []
    table = read_table(source, [("pipe", "link"), ("time", "date", "end")], allow_empty=True)
    pipes = table.ids("pipe", network.pipes, "pipe")
    repairs = map(Repair, _times(table, "time", timeline), pipes)
    return sorted(repairs, key=lambda repair: repair.time)


def read_true_leaks(
    source: TableFile, simulator: Simulator, timeline: Timeline, until: float
) -> list[TrueLeak]:
    """A growing leak's diameter rises evenly until its `peak`, or else until it ends."""
    network = simulator.network
    optional = ["end", "peak", "type", "flow_lps", "diameter_m"]
    table = read_table(source, [("pipe", "link"), "start"], optional, allow_empty=True)
    starts = _times(table, "start", timeline)
    ends, peaks = (_times(table, name, timeline, math.inf) for name in ("end", "peak"))
    flows, diameters = (table.numbers(name, minimum=0, gaps=True) for name in optional[3:])
    state, leaks = simulator.snapshot(), []
    for row, pipe in enumerate(table.ids("pipe", network.pipes, "pipe")):
        if ends[row] <= starts[row]:
            raise table.error(row, "the leak ends before it starts")
        link, flow = network.links[pipe], flows[row] / 1000
        if math.isnan(flow):
            pressure = max(float(state.pressures([link.start, link.end]).mean()), 0)
            flow = _DISCHARGE * math.pi * diameters[row] ** 2 / 4 * (2 * _GRAVITY * pressure) ** 0.5
        peak = starts[row]
        if math.isfinite(peaks[row]) or table.text("type")[row].lower() in _GROWING:
            peak = peaks[row] if math.isfinite(peaks[row]) else min(ends[row], until)
        leaks.append(TrueLeak(pipe, starts[row], ends[row], max(peak, starts[row]), flow))
    return leaks


def _times(
    table: Table, column: str, timeline: Timeline, if_empty: float | None = None
) -> list[float]:
    times = []
    for row, text in enumerate(table.text(column)):
        if not text and if_empty is None:
            raise table.error(row, f"the {column} is missing")
        try:
            times.append(timeline.seconds(text, column) if text else if_empty or 0.0)
        except InputError as error:
            raise table.error(row, error.message, error.remedy) from None
    return times
