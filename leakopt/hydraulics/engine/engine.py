"""One open EPANET project, run from any instant. A run does not depend on those before it.

EPANET solves each instant by the global gradient algorithm (Todini and Pilati, 1988).
"""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from leakopt.errors import SimulationError, raise_all
from leakopt.hydraulics.conditions import Flags, Floats, State
from leakopt.hydraulics.engine.connectivity import Connectivity
from leakopt.hydraulics.engine.controls import ControlWriter
from leakopt.hydraulics.engine.convergence import Balance, Convergence
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.engine.loads import LoadWriter
from leakopt.hydraulics.engine.operation import OperatingState
from leakopt.hydraulics.engine.parameters import ParameterWriter
from leakopt.hydraulics.engine.project_edits import ProjectEdits
from leakopt.hydraulics.engine.refinement import refined, require_no_seepage
from leakopt.hydraulics.engine.results import ResultReader, unbalanced
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.hydraulics.sensitivity.gradients import Gradients
from leakopt.hydraulics.sensitivity.jacobian import Jacobian, Sparsity
from leakopt.network.epanet.codes import SET_CLOSED, LinkValue, NodeValue, Time
from leakopt.network.epanet.input_errors import as_input_errors, read_complaints
from leakopt.network.epanet.toolkit import EpanetError, Project

_FRESH_FLOWS = 10  # EN_initH: forget the last solution, and save nothing
_FOR_EVER = 2**31 - 2**24  # s; a C long may have 32 bits


class Engine:
    def __init__(
        self, arrays: NetworkArrays, edits: ProjectEdits, warn: Callable[[str], None]
    ) -> None:
        self.project = project = Project(arrays.network.inp)
        self._arrays = arrays
        self._warn = warn
        self._connectivity = Connectivity(arrays)
        taps = edits.build(project, arrays)
        self._writer = LoadWriter(project, arrays, taps)
        self._convergence = Convergence(project, arrays)
        self._results = ResultReader(project, arrays, list(taps))
        reservoirs = (self._results.node_rows[arrays.reservoirs] + 1).tolist()
        self._parameter_writer = ParameterWriter(project, arrays, reservoirs)
        project.set_time(Time.DURATION, _FOR_EVER)
        try:
            project.call("openH")
        except EpanetError as error:
            with project:
                error.report = project.report()
            network = arrays.network
            complaints = read_complaints(error, network.inp)
            raise_all(as_input_errors(complaints, network.file or network.name))
        self._controls = ControlWriter(project, arrays, edits, self._results)

    def start(self, instant: Instant, extended: bool, warm: bool = False) -> None:
        arrays, operation, loads = self._arrays, instant.operation, instant.loads
        self._parameters, self._quick = instant.parameters, instant.quick
        if instant.parameters.changed:
            self._parameter_writer.write(instant.parameters)
        self.time, self._loads, self._held = operation.time, loads, operation.held
        self._due = self.time + arrays.hydraulic_step
        self._injecting = loads.may_inject(arrays)
        self._leaky = loads.emitter.nonzero()[0].tolist()
        self._under_way = False
        self._checked_statuses = b""  # link statuses that are known to cut off nothing new
        self._stranded = self._connectivity.stranded(operation, self._injecting)
        self._none = np.zeros_like(self._stranded)
        self._withhold(self._stranded, self._none)
        self.project.call("initH", 0 if warm else _FRESH_FLOWS)
        self._controls.set(operation, instant.multipliers, extended)
        self._controls.seal(self._stranded)

    def solve(self, polish: bool) -> None:
        """Solve the current instant, with no draw where cut off and no leak that sucks water in."""
        while True:
            outcome = self._converge(polish)
            failed = outcome is Balance.FAILED
            if failed and self._quick:
                raise unbalanced(self._arrays, self.time)
            if not (self._withhold_cut_off(failed) or self._withhold_backflow()):
                break
        if outcome is Balance.UNSTABLE:
            self._warn("EPANET balanced the network only by freezing links that kept switching")

    def advance(self, limit: int = _FOR_EVER) -> None:
        """Take one hydraulic step, which ends at the time `limit` at the latest.

        A stop at `limit` does not put off the event that a plain run would have next.
        """
        arrays = self._arrays
        if self._cut is not self._stranded or self._dry is not self._none:
            self._withhold(self._stranded, self._none)
            self._controls.seal(self._stranded)
        # A run that began after time 0 has lost count of the report times.
        to_report = arrays.report_step - self.time % arrays.report_step
        self._controls.limit_step(min(to_report, min(self._due, limit) - self.time))
        if not (step := self.project.next_step()):
            raise SimulationError(f"EPANET stopped at hour {self.time / 3600:g}")
        self.time += step
        is_regular = not (self.time % arrays.report_step and self.time % arrays.pattern_step)
        if self.time < limit or self.time == self._due or is_regular:
            self._due = self.time + arrays.hydraulic_step
        self._controls.settle_tanks()

    def check_rules(self, time: int, levels: Floats) -> Mapping[int, float]:
        """The commands once the rules are checked at `time`, on these levels and the last flows."""
        self._controls.move_to(time - 1, levels)
        self.time, self._due = time - 1, time
        self.advance(time)
        return self.operation().commands

    def operation(self) -> OperatingState:
        """The solved instant, as something to start from."""
        arrays = self._arrays
        levels = self._results.nodes(NodeValue.HEAD) * arrays.units.length - arrays.elevation
        commands = self._controls.commands()
        links = {k: commands[k] for k in (*arrays.logic.switched, *self._held)}
        return OperatingState(self.time, levels[arrays.tanks], links, self._held)

    def state(self) -> State:
        is_open = self._controls.statuses()[0]
        state = self._results.state(self.time, self._loads, ~self._cut, self._emitter, is_open)
        require_no_seepage(self._arrays, state)
        return refined(self._arrays, state, self.jacobian, self._quick)

    def jacobian(self, state: State) -> Jacobian:
        links = self.gradients.links(state, self._parameters)
        return Jacobian(self._sparsity, state, links, self.gradients.draws(state, self._emitter))

    @cached_property
    def gradients(self) -> Gradients:
        return Gradients(self.project, self._arrays, self._results)

    @cached_property
    def _sparsity(self) -> Sparsity:
        return Sparsity(self._arrays)

    def _withhold(self, cut: Flags, dry: Flags) -> None:
        arrays, loads, live = self._arrays, self._loads, ~cut
        self._cut, self._dry = cut, dry
        self._emitter = (arrays.own_emitters + loads.emitter * ~dry / arrays.units.emitter) * live
        self._writer.write(loads, live, self._emitter)

    def _converge(self, polish: bool) -> Balance:
        convergence = self._convergence
        if self._quick:
            return convergence.quickly()
        if polish and self._under_way and convergence.step_precisely():
            return Balance.BALANCED
        self._under_way = True
        # No number of trials balances an island, as behind an empty tank, so look for one first.
        if (outcome := convergence.balance(patient=False)) is Balance.FAILED:
            outcome = self._balance_around_islands()
        if outcome is Balance.FAILED and (outcome := convergence.balance()) is Balance.FAILED:
            outcome = self._balance_around_islands()
        return convergence.polish() if polish and outcome is Balance.BALANCED else outcome

    def _balance_around_islands(self) -> Balance:
        """Links that shut themselves can leave an island, on which EPANET's matrix is singular.

        Sealed, with its draws still on, it either opens a way in or proves to be cut off.
        """
        if not ((islands := self._islands()) > self._cut).any():
            return Balance.FAILED
        self._controls.seal(islands)
        if self._convergence.balance() is Balance.BALANCED and (self._islands() == islands).all():
            self._withhold(islands, self._dry)
        self._controls.seal(self._cut)
        return self._convergence.balance()

    def _islands(self) -> Flags:
        return self._cut | self._connectivity.cut_off(*self._controls.statuses(), self._injecting)

    def _withhold_cut_off(self, failed: bool) -> bool:
        """Remove the draws that the solved statuses cut off. True if there were any."""
        statuses = self._results.links(LinkValue.STATUS).tobytes()
        if statuses == self._checked_statuses and not failed:
            return False
        is_open, commands = self._controls.statuses()
        cut = self._connectivity.cut_off(is_open, commands, self._injecting)
        if not failed and (cut > self._cut).any() and not self._draws_at(cut > self._cut):
            # Where nothing is drawn, an idle check valve passes on the pressure behind it.
            cut = cut & self._connectivity.unjoined(is_open)
        if not failed and not (cut > self._cut).any():
            self._checked_statuses = statuses if self._cut is self._stranded else b""
            return False
        # An impossible draw makes links shut themselves, so first trust only the commands.
        certain = self._connectivity.cut_off(commands != SET_CLOSED, commands, self._injecting)
        if (certain > self._cut).any():
            cut = certain
        elif failed:
            raise unbalanced(self._arrays, self.time)
        self._withhold(self._cut | cut, self._dry)
        self._controls.seal(self._cut)
        return True

    def _draws_at(self, junctions: Flags) -> bool:
        demand = self._results.nodes(NodeValue.FULLDEMAND)[: len(junctions)]
        return any(draw[junctions].any() for draw in (demand, self._emitter, self._loads.fixed))

    def _withhold_backflow(self) -> bool:
        """Remove the leaks at negative pressure, where an emitter would let water in."""
        if not self._leaky:
            return False
        pressure = self._results.nodes(NodeValue.PRESSURE)
        backflowing = [
            i for i in self._leaky if pressure[i] < 0 and not (self._dry[i] or self._cut[i])
        ]
        if backflowing:
            dry = self._dry.copy()
            dry[backflowing] = True
            self._withhold(self._cut, dry)
        return bool(backflowing)
