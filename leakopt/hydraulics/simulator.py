"""Snapshots, interval means and extended runs on EPANET, in process and in double precision."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np

from leakopt.hydraulics.boundary import Boundary, whole_seconds
from leakopt.hydraulics.conditions import AS_IN_FILE, Conditions, State, mean_state
from leakopt.hydraulics.engine.engine import Engine
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.engine.operation import OperatingState
from leakopt.hydraulics.engine.pool import EnginePool, polished_if_possible
from leakopt.hydraulics.means.sampling import IntervalSampler
from leakopt.hydraulics.network_arrays import DAY, NetworkArrays
from leakopt.network import Network
from leakopt.network.epanet.toolkit import Project

logger = logging.getLogger(__name__)


class Tank(NamedTuple):
    min_level: float
    max_level: float
    area: float  # nominal where the tank has a volume curve


class Simulator:
    """Keeps a network open for many runs. No result depends on earlier calls. One per thread.

    Args:
        network: The model.
        mean_tolerance: The error in head, in m, that a quadrature may leave in the mean over an
            interval of many steps. With 0, every step is solved.
        few_steps: An interval of at most so many distinct steps is always solved step by step.
    """

    def __init__(
        self, network: Network, *, mean_tolerance: float = 0.002, few_steps: int = 48
    ) -> None:
        self.network = network
        with Project(network.inp) as project:
            self.arrays = arrays = NetworkArrays(network, project)
        self.node_index, self.link_index = arrays.node_index, arrays.link_index
        self.emitter_exponent = network.emitter_exponent
        self.duration, self.start_clock = network.duration, network.start_clock
        self.hydraulic_step, self.pattern_step = arrays.hydraulic_step, arrays.pattern_step
        self.switched_links = [arrays.link_ids[k] for k in arrays.logic.switched]
        self.reservoirs = list(arrays.reservoir_index)
        self.demand_categories = list(arrays.category_index)
        sizes = arrays.min_level, arrays.max_level, np.pi * arrays.tank_diameter**2 / 4
        self.tanks = dict(zip(arrays.tank_index, map(Tank, *sizes), strict=True))
        self.warn_once = cache(partial(logger.warning, "%s: %s", network.name))
        self.pool = EnginePool(arrays, self.warn_once)
        self.series = self.pool.series
        self.boundary = Boundary(arrays, self.pool, self.warn_once)
        self._sampler = IntervalSampler(arrays, self.boundary, self.pool, mean_tolerance, few_steps)
        self._last_lead_in: tuple[object, OperatingState] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.pool.close()
        self.boundary.base_run.cache_clear()

    def emitter_to_si(self, coefficient: float) -> float:
        """From the file's emitter units to m3/s at 1 m of head."""
        return coefficient * self.network.units.emitter

    def emitter_from_si(self, coefficient: float) -> float:
        return coefficient / self.network.units.emitter

    def model_time(self, clock: float) -> float:
        """The first time at which the model's clock shows `clock` seconds after midnight."""
        return (clock - self.start_clock) % DAY

    def window_times(self, start: float, end: float) -> list[float]:
        """Model times from clock time `start` to `end`: both ends and each step between."""
        first, step = self.model_time(start), self.hydraulic_step
        last = first + (end - start) % DAY
        between = range((int(first) // step + 1) * step, int(last), step)
        return sorted({first, *between, last})

    def snapshot(self, conditions: Conditions = AS_IN_FILE) -> State:
        """The solution at `conditions.time`, or the mean of those over `conditions.interval`."""
        solved = ((i.weight, self.pool.solved(i).state()) for i in self.instants(conditions))
        return mean_state(whole_seconds(conditions.time), solved)

    def instants(self, conditions: Conditions) -> list[Instant]:
        """The steady states that make up a snapshot: one, unless it is a mean."""
        if not conditions.interval >= 0:
            raise ValueError("an interval cannot be negative")
        if conditions.interval:
            return polished_if_possible(partial(self._sampler.instants, conditions))
        return [polished_if_possible(partial(self.boundary.instant, conditions))]

    def extended(
        self,
        times: Iterable[float],
        conditions: Conditions = AS_IN_FILE,
        *,
        closed_from: float = 0.0,
        events: bool = False,
    ) -> list[State]:
        """An extended-period simulation from time 0.

        Args:
            times: The times, in s, whose states are returned, in the order given.
            conditions: They hold throughout. Given levels are the initial ones.
            closed_from: The time at which `conditions.closed` shut.
            events: Return every hydraulic step from the first of `times` to the last instead, in
                time order: also those at which a control acts or a tank fills or empties. Each
                state holds until the next.
        """
        wanted = [whole_seconds(time) for time in times]
        initial, closures = self.initial(conditions), self.boundary.closures(conditions)
        closing = whole_seconds(closed_from) if closures else 0
        early = {time for time in wanted if time < closing}
        late = set(wanted) - early
        events_from = min(wanted, default=0) if events else np.inf

        def run(polish: bool) -> list[State]:
            states: dict[int, State] = {}
            instant = initial
            if closing:
                until = closing if late else max(early, default=0)
                states, operation = self._lead_in(initial, early, until, events_from, polish)
                instant = replace(initial, operation=operation)
            if late:
                engine = self.pool.start(instant.holding(closures), extended=True)
                states |= _run(engine, late, max(late), events_from, polish)
            return [states[time] for time in (sorted(states) if events else wanted)]

        return polished_if_possible(run)

    def stages(self, stages: Iterable[Conditions]) -> Iterator[list[State]]:
        """One extended run whose conditions change, at the file's own accuracy.

        Each stage runs for its `interval` from its `time`, with the tank levels and the states of
        controlled links that the one before left. So a `time` that goes back repeats the timers.
        Yields a stage's hydraulic steps, each of which holds until the next.
        """
        left = OperatingState(0, self.arrays.initial_level, {})
        for conditions in stages:
            start = whole_seconds(conditions.time)
            end = whole_seconds(conditions.time + conditions.interval)
            instant = self.boundary.with_closures(conditions)
            carried = {k: command for k, command in left.commands.items() if k not in left.held}
            levels = self.boundary.levels(conditions, left.levels)
            operation = OperatingState(start, levels, carried).holding(instant.operation.commands)
            engine = self.pool.start(replace(instant, operation=operation), extended=True)
            states = []
            while engine.time < end:
                engine.solve(polish=False)
                states.append(engine.state())
                engine.advance(end)
            left = engine.operation()
            yield states

    def initial(self, conditions: Conditions) -> Instant:
        """What an extended run starts from, before any closure."""
        if conditions.time or conditions.interval:
            raise ValueError("an extended run starts at time 0 and takes no interval")
        return self.boundary.initial(conditions)

    def _lead_in(
        self, initial: Instant, times: set[int], until: int, events_from: float, polish: bool
    ) -> tuple[dict[int, State], OperatingState]:
        """The run up to a closure. The last is kept, as a search tries many closures after one."""
        operation = initial.operation
        given = (*vars(initial.loads).values(), *vars(initial.parameters).values())
        values = [np.asarray(each).tobytes() for each in (operation.levels, *given)]
        key = (values, operation.commands, until, polish)
        if not times and self._last_lead_in and self._last_lead_in[0] == key:
            return {}, self._last_lead_in[1]
        engine = self.pool.start(initial, extended=True)
        states = _run(engine, times, until, events_from if times else np.inf, polish)
        operation = engine.operation()
        self._last_lead_in = None if times else (key, operation)
        return states, operation


def _run(
    engine: Engine, times: set[int], until: int, events_from: float, polish: bool
) -> dict[int, State]:
    """Run to `until`, and keep the states at `times` and at every step from `events_from`."""
    states, stops = {}, sorted({*times, until}, reverse=True)
    while True:
        engine.solve(polish)
        if engine.time in times or engine.time >= events_from:
            states[engine.time] = engine.state()
        if engine.time >= stops[-1]:
            stops.pop()
        if not stops:
            return states
        engine.advance(stops[-1])
