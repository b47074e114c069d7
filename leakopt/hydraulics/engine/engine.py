"""One open EPANET project, run from any instant. A run does not depend on those before it."""

from collections.abc import Callable
from ctypes import byref, c_long

import numpy as np

from leakopt.errors import SimulationError, raise_all
from leakopt.hydraulics.conditions import Flags, State
from leakopt.hydraulics.engine.controls import Switchboard
from leakopt.hydraulics.engine.convergence import Convergence, Ending
from leakopt.hydraulics.engine.gauges import Gauges
from leakopt.hydraulics.engine.loads import Loads, LoadWriter
from leakopt.hydraulics.engine.operation import Operation
from leakopt.hydraulics.engine.refinement import refined
from leakopt.hydraulics.engine.structure import Structure
from leakopt.hydraulics.engine.supply import Supply
from leakopt.hydraulics.network_arrays import Layout
from leakopt.network.epanet.codes import SET_CLOSED, LinkValue, NodeValue, Time
from leakopt.network.epanet.input_errors import as_input_errors, read_complaints
from leakopt.network.epanet.toolkit import EpanetError, Project

_FRESH_FLOWS = 10  # EN_initH: forget the last solution, and save nothing
_FOR_EVER = 2**31 - 2**24  # s; a C long may have 32 bits


class Engine:
    def __init__(self, layout: Layout, structure: Structure, warn: Callable[[str], None]) -> None:
        self.project = project = Project(layout.network.inp)
        self._layout = layout
        self._warn = warn
        self._supply = Supply(layout)
        taps = structure.build(project, layout)
        self._tapped = list(taps)
        self._writer = LoadWriter(project, layout, taps)
        self._convergence = Convergence(project, layout)
        self._gauges = Gauges(project, layout, len(taps))
        project.set_time(Time.DURATION, _FOR_EVER)
        try:
            project.call("openH")
        except EpanetError as error:
            with project:
                error.report = project.report()
            network = layout.network
            complaints = read_complaints(error, network.inp)
            raise_all(as_input_errors(complaints, network.file or network.name))
        self._board = Switchboard(project, layout, structure, self._gauges)

    def start(self, operation: Operation, loads: Loads, interval: float | None) -> None:
        """Prepare a snapshot over an `interval`, which may be 0, or without one an extended run."""
        layout = self._layout
        self.time, self._loads, self._held = operation.time, loads, operation.held
        self._injecting = loads.may_inject(layout)
        self._leaky = loads.emitter.nonzero()[0].tolist()
        self._under_way = False
        self._harmless = b""  # link statuses that are known to cut off nothing new
        self._stranded = self._supply.stranded(operation, self._injecting)
        self._none = np.zeros_like(self._stranded)
        self._withhold(self._stranded, self._none)
        self.project.call("initH", _FRESH_FLOWS)
        self._board.set(operation, interval)
        self._board.seal(self._stranded)

    def solve(self, polish: bool) -> None:
        """Solve the current instant, with no draw where cut off and no leak that sucks water in."""
        while True:
            ending = self._converge(polish)
            failed = ending is Ending.FAILED
            if not (self._withhold_cut_off(failed) or self._withhold_sucking_leaks()):
                break
        if ending is Ending.UNSTABLE:
            self._warn("EPANET balanced the network only by freezing links that kept switching")

    def advance(self, limit: int = _FOR_EVER) -> None:
        """Take one hydraulic step, which ends at the time `limit` at the latest."""
        layout = self._layout
        if self._cut is not self._stranded or self._dry is not self._none:
            self._withhold(self._stranded, self._none)
            self._board.seal(self._stranded)
        # A run that began after time 0 has lost count of the report times.
        to_report = layout.report_step - self.time % layout.report_step
        self._board.limit_step(min(layout.hydraulic_step, to_report, limit - self.time))
        self.project.call("nextH", byref(step := c_long()))
        if not step.value:
            raise SimulationError(f"EPANET stopped at hour {self.time / 3600:g}")
        self.time += step.value

    def operation(self) -> Operation:
        """The solved instant, as something to start from."""
        layout = self._layout
        levels = self._gauges.nodes(NodeValue.HEAD) * layout.units.length - layout.elevation
        commands = self._board.commands()
        links = {k: commands[k] for k in (*layout.switched, *self._held)}
        return Operation(self.time, levels[layout.tanks], links, self._held)

    def state(self) -> State:
        return refined(self.project, self._layout, self._read_state())

    def _read_state(self) -> State:
        layout, loads, units = self._layout, self._loads, self._layout.units
        junctions, supplied = (
            slice(layout.junction_count),
            np.ones(len(layout.elevation), dtype=bool),
        )
        supplied[junctions] = live = ~self._cut
        head = np.where(supplied, self._gauges.nodes(NodeValue.HEAD) * units.length, np.nan)
        demand, leak, background, inflow = np.zeros((4, len(supplied)))
        consumed, emitted, seeped = (
            self._gauges.nodes(what)[junctions] * units.flow * live
            for what in (NodeValue.DEMANDFLOW, NodeValue.EMITTERFLOW, NodeValue.LEAKAGEFLOW)
        )
        emitted[self._emitter == 0] = 0.0  # EPANET keeps the last flow of a removed emitter
        consumed[self._tapped] += (loads.fixed * live)[self._tapped]
        demand[junctions] = consumed - loads.outflow * live
        ours = emitted * (1 - layout.own_emitters / np.where(emitted, self._emitter, np.inf))
        leak[junctions] = ours + loads.outflow * live
        background[junctions] = emitted - ours + seeped
        sources = slice(layout.junction_count, None)
        inflow[sources] = -self._gauges.nodes(NodeValue.DEMAND)[sources] * units.flow
        wet = supplied[layout.start] & supplied[layout.end]
        flow = np.where(wet, self._gauges.links(LinkValue.FLOW) * units.flow, 0.0)
        if not (np.isfinite(head[supplied]).all() and np.isfinite(flow).all()):
            raise self._failure()
        return State(
            self.time,
            head,
            head - layout.elevation,
            demand,
            leak,
            background,
            inflow,
            supplied,
            flow,
            self._board.statuses()[0],
            layout.node_index,
            layout.link_index,
        )

    def _withhold(self, cut: Flags, dry: Flags) -> None:
        layout, loads, live = self._layout, self._loads, ~cut
        self._cut, self._dry = cut, dry
        self._emitter = (layout.own_emitters + loads.emitter * ~dry / layout.units.emitter) * live
        self._writer.write(
            loads.scale * live, loads.fixed * live / layout.units.flow, self._emitter
        )

    def _converge(self, polish: bool) -> Ending:
        convergence = self._convergence
        if polish and self._under_way and convergence.is_precise and convergence.step_precisely():
            return Ending.BALANCED
        self._under_way = True
        if (ending := convergence.balance()) is Ending.FAILED:
            ending = self._balance_around_islands()
        return convergence.polish() if polish and ending is Ending.BALANCED else ending

    def _balance_around_islands(self) -> Ending:
        """Links that shut themselves can leave an island, on which EPANET's matrix is singular.

        Sealed, with its draws still on, it either opens a way in or proves to be cut off.
        """
        islands = self._cut | self._supply.cut_off(*self._board.statuses(), self._injecting)
        if not (islands > self._cut).any():
            return Ending.FAILED
        self._board.seal(islands)
        if self._convergence.balance() is Ending.BALANCED:
            still = self._cut | self._supply.cut_off(*self._board.statuses(), self._injecting)
            if (still == islands).all():
                self._withhold(islands, self._dry)
        self._board.seal(self._cut)
        return self._convergence.balance()

    def _withhold_cut_off(self, failed: bool) -> bool:
        """Remove the draws that the solved statuses cut off. True if there were any."""
        statuses = self._gauges.links(LinkValue.STATUS).tobytes()
        if statuses == self._harmless and not failed:
            return False
        is_open, commands = self._board.statuses()
        cut = self._supply.cut_off(is_open, commands, self._injecting)
        if not failed and not self._draws_at(cut > self._cut):
            # Where nothing is drawn, an idle check valve passes on the pressure behind it.
            cut = cut & self._supply.unjoined(is_open)
        if not failed and not (cut > self._cut).any():
            self._harmless = statuses if self._cut is self._stranded else b""
            return False
        # An impossible draw makes links shut themselves, so first trust only the commands.
        certain = self._supply.cut_off(commands != SET_CLOSED, commands, self._injecting)
        if (certain > self._cut).any():
            cut = certain
        elif failed:
            raise self._failure()
        self._withhold(self._cut | cut, self._dry)
        self._board.seal(self._cut)
        return True

    def _draws_at(self, junctions: Flags) -> bool:
        demand = self._gauges.nodes(NodeValue.FULLDEMAND)[: len(junctions)]
        return any(draw[junctions].any() for draw in (demand, self._emitter, self._loads.fixed))

    def _withhold_sucking_leaks(self) -> bool:
        """Remove the leaks at negative pressure, where an emitter would let water in."""
        if not self._leaky:
            return False
        pressure = self._gauges.nodes(NodeValue.PRESSURE)
        sucking = [i for i in self._leaky if pressure[i] < 0 and not (self._dry[i] or self._cut[i])]
        if sucking:
            dry = self._dry.copy()
            dry[sucking] = True
            self._withhold(self._cut, dry)
        return bool(sucking)

    def _failure(self) -> SimulationError:
        return SimulationError(
            f"the hydraulics of {self._layout.network.name} do not converge at hour "
            f"{self.time / 3600:g}. EPANET's full status report names the links at fault."
        )
