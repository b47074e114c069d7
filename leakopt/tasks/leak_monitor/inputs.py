"""Read the record, the known repairs and the true leaks."""

import math
from dataclasses import dataclass

from leakopt.errors import InputError
from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.loading import observe
from leakopt.estimation.readings.plausibility import check_plausible
from leakopt.estimation.settings import Noise
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Simulator
from leakopt.network import Network
from leakopt.scenario.fields import TableFile
from leakopt.tables import Table, read_table
from leakopt.tables.times.moments import Timeline
from leakopt.tasks.leak_monitor.settings import LeakMonitor
from leakopt.tasks.leak_monitor.trials.scores import TrueLeak

_DISCHARGE, _GRAVITY = 0.75, 9.81  # of an orifice, as in BattLeDIM
_GROWING = ("incipient", "growing")


@dataclass(frozen=True)
class Repair:
    time: float
    pipe: str


def read_inputs(
    settings: LeakMonitor, simulator: Simulator
) -> tuple[Observations, list[Repair], list[TrueLeak] | None]:
    network, readings = simulator.network, settings.readings
    assert readings
    setup = FitSetup(simulator, tuple(network.junctions), Noise.model_validate({}), "jacobian")
    # Unscreened: a test on the whole record would let later rows change an earlier alarm.
    record = observe(setup, readings.model_copy(update={"drop_faults": False}))
    check_plausible(setup, readings, record.rows(range(min(len(record.times), 3))))
    repairs = _repairs(settings.repairs, network, record.timeline) if settings.repairs else []
    if settings.true_leaks is None:
        return record, repairs, None
    until = record.times[-1] + readings.interval
    return record, repairs, _true_leaks(settings.true_leaks, simulator, record.timeline, until)


def _repairs(source: TableFile, network: Network, timeline: Timeline) -> list[Repair]:
    table = read_table(source, [("pipe", "link"), ("time", "date", "end")], allow_empty=True)
    pipes = table.ids("pipe", network.pipes, "pipe")
    repairs = map(Repair, _times(table, "time", timeline), pipes)
    return sorted(repairs, key=lambda repair: repair.time)


def _true_leaks(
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
        if not math.isfinite(peak := peaks[row]):
            grows = table.text("type")[row].lower() in _GROWING
            peak = min(ends[row], until) if grows else starts[row]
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
