"""Snapshots and extended runs on EPANET, in process and in double precision."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, Self, TypeVar

import numpy as np

from leakopt.errors import InputError, SimulationError
from leakopt.hydraulics.conditions import Conditions, State
from leakopt.hydraulics.engine.engine import Engine
from leakopt.hydraulics.engine.loads import Loads
from leakopt.hydraulics.engine.operation import BaseRun, OperatingState
from leakopt.hydraulics.engine.project_edits import ProjectEdits
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network import Network
from leakopt.network.epanet.codes import SET_CLOSED
from leakopt.network.epanet.toolkit import Project

logger = logging.getLogger(__name__)

AS_IN_FILE = Conditions()
_DAY = 86400
_OPEN_ENGINES = 4
_LEVEL_NOISE = 0.05  # m; a level this far outside its tank's range is clipped without a word

T = TypeVar("T")


class Tank(NamedTuple):
    min_level: float
    max_level: float
    area: float  # nominal where the tank has a volume curve


class Simulator:
    """Keeps a network open for many runs. No result depends on earlier calls. One per thread."""

    def __init__(self, network: Network) -> None:
        self.network = network
        with Project(network.inp) as project:
            self.arrays = arrays = NetworkArrays(network, project)
        self.layout = arrays
        self.node_index, self.link_index = arrays.node_index, arrays.link_index
        self.emitter_exponent = network.emitter_exponent
        self.duration, self.start_clock = network.duration, network.start_clock
        self.hydraulic_step, self.pattern_step = arrays.hydraulic_step, arrays.pattern_step
        links = list(network.links)
        self.switched_links = [links[k] for k in arrays.switched]  # by controls, rules, patterns
        self.tanks = {
            tank: Tank(
                arrays.min_level[i], arrays.max_level[i], np.pi * arrays.tank_diameter[i] ** 2 / 4
            )
            for tank, i in arrays.tank_index.items()
        }
        self._engines: dict[ProjectEdits, Engine] = {}
        self._base_runs: dict[bool, BaseRun] = {}
        self._last_lead_in: tuple[object, OperatingState] | None = None
        self._warned: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        for engine in self._engines.values():
            engine.project.close()
        self._engines.clear()
        self._base_runs.clear()

    def emitter_to_si(self, coefficient: float) -> float:
        """From the file's emitter units to m3/s at 1 m of head."""
        return coefficient * self.network.units.emitter

    def emitter_from_si(self, coefficient: float) -> float:
        return coefficient / self.network.units.emitter

    def model_time(self, clock: float) -> float:
        """The first time at which the model's clock shows `clock` seconds after midnight."""
        return (clock - self.start_clock) % _DAY

    def window_times(self, start: float, end: float) -> list[float]:
        """Model times from clock time `start` to `end`: both ends and each step between."""
        first, step = self.model_time(start), self.hydraulic_step
        last = first + (end - start) % _DAY
        between = range((int(first) // step + 1) * step, int(last), step)
        return sorted({first, *between, last})

    def snapshot(self, conditions: Conditions = AS_IN_FILE) -> State:
        return self.solved(conditions).state()

    def solved(self, conditions: Conditions) -> Engine:
        """The engine that holds this snapshot, until the next call."""
        if not conditions.interval >= 0:
            raise ValueError("an interval cannot be negative")
        loads = Loads.of(conditions, self.arrays)

        def run(polish: bool) -> Engine:
            operation = self._snapshot_operation(conditions, polish)
            engine = self._start(
                operation.holding(self.closures(conditions)), loads, conditions.interval
            )
            engine.solve(polish)
            return engine

        return _polished_if_possible(run)

    def extended(
        self,
        times: Iterable[float],
        conditions: Conditions = AS_IN_FILE,
        *,
        closed_from: float = 0.0,
    ) -> list[State]:
        """A run from time 0. Given levels are the initial ones; `closed` shuts at `closed_from`."""
        wanted = [whole_seconds(time) for time in times]
        loads = Loads.of(conditions, self.arrays)
        initial, closures = self.initial_operation(conditions), self.closures(conditions)
        closing = whole_seconds(closed_from) if closures else 0
        early = {time for time in wanted if time < closing}
        late = set(wanted) - early

        def run(polish: bool) -> list[State]:
            states: dict[int, State] = {}
            operation = initial
            if closing:
                until = closing if late else max(early, default=0)
                states, operation = self._lead_in(initial, loads, early, until, polish)
            if late:
                engine = self._start(operation.holding(closures), loads, None)
                states = states | _run_through(engine, late, polish)
            return [states[time] for time in wanted]

        return _polished_if_possible(run)

    def closures(self, conditions: Conditions) -> dict[int, float]:
        return dict.fromkeys(self.arrays.links_at(conditions.closed).tolist(), SET_CLOSED)

    def initial_operation(self, conditions: Conditions) -> OperatingState:
        if conditions.time or conditions.interval:
            raise ValueError("an extended run starts at time 0 and takes no interval")
        operation = OperatingState(0, self.arrays.initial_level, {})
        return self._with_readings(operation, conditions, self.arrays.command_when_open.__getitem__)

    def _lead_in(
        self, initial: OperatingState, loads: Loads, times: set[int], until: int, polish: bool
    ) -> tuple[dict[int, State], OperatingState]:
        """The run up to a closure. The last is kept, as a search tries many closures after one."""
        arrays = (initial.levels, *vars(loads).values())
        key = ([array.tobytes() for array in arrays], initial.commands, until, polish)
        if not times and self._last_lead_in and self._last_lead_in[0] == key:
            return {}, self._last_lead_in[1]
        engine = self._start(initial, loads, None)
        states = _run_through(engine, times, polish)
        _run_to(engine, until, polish)
        operation = engine.operation()
        self._last_lead_in = None if times else (key, operation)
        return states, operation

    def _snapshot_operation(self, conditions: Conditions, polish: bool) -> OperatingState:
        arrays, time = self.arrays, whole_seconds(conditions.time)
        if not self._needs_base_run(conditions, time):
            operation = OperatingState(time, arrays.initial_level, {})
            return self._with_readings(operation, conditions, arrays.command_when_open.__getitem__)
        if polish not in self._base_runs:
            self._base_runs[polish] = BaseRun(self._base_steps(polish))
        base_run = self._base_runs[polish]

        def when_open(link: int) -> float:
            default = arrays.command_when_open[link]
            modulated = link in arrays.modulated
            return base_run.last_open_command(link, time, default) if modulated else default

        return self._with_readings(base_run.at(time), conditions, when_open)

    def _needs_base_run(self, conditions: Conditions, time: int) -> bool:
        """Whether the readings leave something open. It may be a year's run to that time."""
        arrays = self.arrays
        if not (
            time or conditions.tank_levels or conditions.link_statuses or arrays.speed_patterns
        ):
            return False  # the snapshot is itself that run's first step
        if any(tank not in conditions.tank_levels for tank in self.tanks):
            return True
        return any(
            conditions.link_statuses.get(link) is None
            or (conditions.link_statuses[link] and k in arrays.modulated)
            for k, link in zip(arrays.switched, self.switched_links, strict=True)
            if link not in conditions.closed
        )

    def _with_readings(
        self, operation: OperatingState, conditions: Conditions, when_open: Callable[[int], float]
    ) -> OperatingState:
        if conditions.tank_levels:
            levels = operation.levels.copy()
            levels[self.arrays.tanks_at(conditions.tank_levels)] = list(
                conditions.tank_levels.values()
            )
            self._check_levels(conditions)
            operation = replace(operation, levels=levels)
        for link, status in conditions.link_statuses.items():
            if status not in (True, False):
                raise InputError(f"link '{link}': the status {status} is neither open nor closed")
        links = self.arrays.links_at(conditions.link_statuses).tolist()
        statuses = zip(links, conditions.link_statuses.values(), strict=True)
        return operation.holding({k: when_open(k) if on else SET_CLOSED for k, on in statuses})

    def _check_levels(self, conditions: Conditions) -> None:
        for name, level in conditions.tank_levels.items():
            low, high, _ = self.tanks[name]
            if not np.isfinite(level):
                raise InputError(f"tank '{name}': a level that is no number")
            if not low - _LEVEL_NOISE <= level <= high + _LEVEL_NOISE:
                self.warn_once(
                    f"levels given for tank '{name}' leave the model's range of {low:.2f} to "
                    f"{high:.2f} m, and are clipped to it"
                )

    def _base_steps(self, polish: bool) -> Iterator[OperatingState]:
        operation, loads = self.initial_operation(AS_IN_FILE), Loads.of(AS_IN_FILE, self.arrays)
        engine = Engine(self.arrays, ProjectEdits.of(self.arrays, operation, loads), self.warn_once)
        with engine.project:
            engine.start(operation, loads, None)
            while True:
                engine.solve(polish)
                yield engine.operation()
                engine.advance()

    def _start(self, operation: OperatingState, loads: Loads, interval: float | None) -> Engine:
        edits = ProjectEdits.of(self.arrays, operation, loads)
        engine = self._engines.pop(edits, None) or Engine(self.arrays, edits, self.warn_once)
        self._engines[edits] = engine
        if len(self._engines) > _OPEN_ENGINES:
            self._engines.pop(next(iter(self._engines))).project.close()
        engine.start(operation, loads, interval)
        return engine

    def warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            logger.warning("%s: %s", self.network.name, message)


def whole_seconds(time: float) -> int:
    if not 0 <= time < 2**31 - 2**25:
        raise InputError(f"hour {time / 3600:g} is before the model's start, or decades after it")
    return round(time)


def _run_through(engine: Engine, times: set[int], polish: bool) -> dict[int, State]:
    states = {}
    engine.solve(polish)
    for time in sorted(times):
        _run_to(engine, time, polish)
        states[time] = engine.state()
    return states


def _run_to(engine: Engine, time: int, polish: bool) -> None:
    while engine.time < time:
        engine.advance(time)
        engine.solve(polish)


def _polished_if_possible(run: Callable[[bool], T]) -> T:
    """Extra precision must not lose a network that EPANET solves at the file's own accuracy."""
    try:
        return run(True)
    except SimulationError:
        return run(False)
