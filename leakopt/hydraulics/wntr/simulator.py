"""The reference simulator: the same conditions, solved by WNTR's EpanetSimulator."""

import math
import os
import pickle
import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from wntr.epanet.exceptions import EpanetException
from wntr.network import WaterNetworkModel
from wntr.sim import EpanetSimulator, SimulationResults

from leakopt.errors import InputError, SimulationError
from leakopt.hydraulics.boundary import whole_seconds
from leakopt.hydraulics.conditions import AS_IN_FILE, Conditions, Flags, Floats, State, mean_state
from leakopt.hydraulics.engine.connectivity import Connectivity
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.engine.loads import Loads
from leakopt.hydraulics.engine.operation import OperatingState
from leakopt.hydraulics.simulator import Simulator
from leakopt.hydraulics.wntr.editor import WntrEditor
from leakopt.network import Network
from leakopt.network.wntr_bridge.limits import wntr_gaps
from leakopt.network.wntr_bridge.to_wntr import to_wntr

_TIGHTEST = 1e-5  # the least ACCURACY that EPANET takes from a file
_TRIALS = 500
_TRICKLE = 1e-7  # m3/s


class WntrSimulator:
    """Slow, and in single precision, but independent of the inner loop's solutions.

    A snapshot takes from the inner loop only what it starts from: tank levels, link commands and
    which nodes are cut off.
    """

    def __init__(self, network: Network) -> None:
        if gaps := wntr_gaps(network):
            raise InputError(f"WNTR cannot simulate {', '.join(gaps)}", file=network.file)
        self.network = network
        self._inner = Simulator(network)
        self._arrays = self._inner.arrays
        self._connectivity = Connectivity(self._arrays)
        self._pickled = pickle.dumps(to_wntr(network))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._inner.close()

    def snapshot(self, conditions: Conditions = AS_IN_FILE) -> State:
        solved = ((each.weight, self.solve(each)) for each in self._inner.instants(conditions))
        return mean_state(whole_seconds(conditions.time), solved)

    def solve(self, instant: Instant) -> State:
        engine = self._inner.pool.solved(instant)
        operation = engine.operation()
        cut = ~engine.state().supplied[: self._arrays.junction_count]
        editor = WntrEditor(pickle.loads(self._pickled), self._arrays)
        editor.freeze(operation.time)
        editor.apply(replace(instant, operation=operation), cut)
        return self._state(editor, _run(editor.model, [0]), 0, operation, instant.loads, cut)

    def extended(self, times: Iterable[float], conditions: Conditions = AS_IN_FILE) -> list[State]:
        if conditions.category_factors:
            raise ValueError("WNTR's extended runs take no category factors: use `calibrated`")
        wanted = [whole_seconds(time) for time in times]
        if not wanted:
            return []
        instant = self._inner.initial(conditions).holding(self._inner.boundary.closures(conditions))
        operation, loads = instant.operation, instant.loads
        cut = self._connectivity.stranded(operation, loads.may_inject(self._arrays))
        editor = WntrEditor(pickle.loads(self._pickled), self._arrays)
        editor.apply(instant, cut)
        results = _run(editor.model, wanted)
        return [self._state(editor, results, time, operation, loads, cut) for time in wanted]

    def _state(
        self,
        editor: WntrEditor,
        results: SimulationResults,
        row: int,
        operation: OperatingState,
        loads: Loads,
        cut: Flags,
    ) -> State:
        arrays, time = self._arrays, operation.time + row
        junctions, drawn = slice(arrays.junction_count), results.node["demand"].loc[row]
        head = results.node["head"].loc[row, editor.nodes].to_numpy(float)
        flow = results.link["flowrate"].loc[row, editor.links].to_numpy(float)
        status = results.link["status"].loc[row, editor.links].to_numpy() > 0
        status[operation.shut] = False

        def at(branches: Mapping[int, str]) -> Floats:
            values = np.zeros(len(head))
            values[list(branches)] = drawn[list(branches.values())]
            return values

        emitted = np.maximum(at(editor.leak_nodes), 0)
        total = drawn[editor.nodes].to_numpy(float) + at(editor.taps)
        supplied = np.ones(len(head), dtype=bool)
        supplied[junctions] = ~(cut | self._cut_off(status, total[junctions], cut, time))
        head = np.where(supplied, head, np.nan)
        pressure = head - arrays.elevation
        demand, leak, background, inflow = np.zeros((4, len(head)))
        own = arrays.own_emitters * arrays.units.emitter * np.sign(pressure[junctions])
        background[junctions] = own * np.abs(pressure[junctions]) ** self.network.emitter_exponent
        demand[junctions] = total[junctions] - background[junctions] - loads.outflow
        leak[junctions] = emitted[junctions] + loads.outflow
        inflow[arrays.junction_count :] = -total[arrays.junction_count :]
        demand, leak, background = np.where(supplied, [demand, leak, background], 0.0)
        flow = np.where(status & supplied[arrays.start] & supplied[arrays.end], flow, 0.0)
        by_node = head, pressure, demand, leak, background, inflow, supplied
        return State(time, *by_node, flow, status, arrays.node_index, arrays.link_index)

    def _cut_off(self, status: Flags, drawn: Floats, fed: Flags, time: int) -> Flags:
        """Junctions that controls or empty tanks cut off. Those that draw nothing do no harm."""
        cut = self._connectivity.unjoined(status)
        if (phantom := cut & ~fed & (np.abs(drawn) > _TRICKLE)).any():
            raise SimulationError(
                f"junction '{self.network.junctions[phantom.argmax()]}' is cut off at hour "
                f"{time / 3600:g}, and WNTR cannot stop its demand for part of a run"
            )
        return cut


def _run(model: WaterNetworkModel, times: Sequence[int]) -> SimulationResults:
    clock, options = model.options.time, model.options.hydraulic
    clock.duration, clock.report_start, clock.statistic = max(times), min(times), "NONE"
    clock.report_timestep = math.gcd(int(clock.report_timestep), *times)
    model.options.quality.parameter = "NONE"
    model.options.report.status = "NO"
    attempts = [
        (min(options.accuracy, _TIGHTEST), max(options.trials, _TRIALS)),
        (options.accuracy, options.trials),
        (options.accuracy, max(options.trials, _TRIALS)),
    ]
    for accuracy, trials in attempts:
        options.accuracy, options.trials = accuracy, trials
        outcome = _simulate(model)
        if not isinstance(outcome, str):
            return outcome
    raise SimulationError(f"WNTR's simulation failed: {outcome}")


def _simulate(model: WaterNetworkModel) -> SimulationResults | str:
    """The results, or what went wrong. Only the report tells of an unbalanced step."""
    with tempfile.TemporaryDirectory(prefix="leakopt-", dir=_ascii_folder()) as folder:
        prefix = os.path.join(folder, "run")
        # Otherwise EPANET keeps its hydraulics file in the working directory.
        model.options.hydraulic.hydraulics = "SAVE"
        model.options.hydraulic.hydraulics_filename = f'"{prefix}.hyd"'
        simulator = EpanetSimulator(model)
        try:
            with warnings.catch_warnings(action="ignore"):
                results = simulator.run_sim(file_prefix=prefix, convergence_error=True)
        except (EpanetException, RuntimeError) as error:
            if simulator.enData.isOpen():
                simulator.enData.ENclose()
            return str(error)
        report = Path(f"{prefix}.rpt").read_text(encoding="latin-1").splitlines()
    return next((line.strip() for line in report if "System unbalanced" in line), results)


def _ascii_folder() -> str:
    """WNTR garbles other paths on their way to EPANET."""
    for folder in (tempfile.gettempdir(), "/tmp", os.environ.get("PUBLIC", "")):
        if folder.isascii() and os.access(folder, os.W_OK):
            return folder
    raise SimulationError("WNTR needs a temporary folder with a plain ASCII path. Set TMPDIR.")
