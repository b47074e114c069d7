"""What shutting valves does to a network during the hours of the work."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from leakopt.hydraulics import Conditions, Simulator, State
from leakopt.tasks.valve_campaign.district import Cut, District, Part, Pipes
from leakopt.tasks.valve_campaign.pumps import STILL, PumpWatch
from leakopt.tasks.valve_campaign.settings import Window

Flags = NDArray[np.bool_]

_MINIMUM_NIGHT_FLOW = (2 * 3600.0, 5 * 3600.0)
_NODES_REMEMBERED = 3_000_000  # over all cached effects: a search simulates many thousand cuts


@dataclass(frozen=True)
class Effect:
    """A stage against the same hours with every valve open. Extremes cover every event."""

    dry_junctions: tuple[str, ...]  # lose supply at some time
    dry_demand: float  # their usual mean demand
    dry_segments: Part  # hold a pipe that loses supply
    stopped_pumps: tuple[str, ...]  # which the valves would shut in
    least_pressure: NDArray[np.float64]  # per node; -inf where it loses supply
    most_pressure: NDArray[np.float64]  # per node; -inf where it never has any
    mean_pressure_change: float  # over the junctions that keep their supply
    max_pressure_change: float
    reversed_pipes: NDArray[np.bool_]  # per pipe, at some time


def window_times(simulator: Simulator, window: Window | None) -> list[float]:
    """The model times at which a stage is checked, both ends of the window included."""
    if window is None and simulator.duration == 0:
        return [0.0]
    opens, closes = (window.start, window.end) if window else _MINIMUM_NIGHT_FLOW
    times = simulator.window_times(opens, closes)
    if window and window.step:
        return sorted({*times, *np.arange(times[0], times[-1], window.step).round().tolist()})
    return times


class ClosureHydraulics:
    """Simulates stages. Each starts from the tank levels of an undisturbed run."""

    def __init__(self, district: District, simulator: Simulator, times: Sequence[float]) -> None:
        self.district = district
        self.simulator = simulator
        self.times = times
        self.pipes = list(district.network.pipes.values())
        self._lengths = np.array([pipe.length for pipe in self.pipes])
        self._row = {pipe.id: row for row, pipe in enumerate(self.pipes)}
        self._links = [simulator.link_index[pipe.id] for pipe in self.pipes]
        self._ends = np.column_stack([simulator.arrays.start, simulator.arrays.end])[self._links]
        self._two_way = np.array([not pipe.check_valve for pipe in self.pipes])
        self._effects: dict[Cut, Effect] = {}
        self._usually_shut = self._links_of(Cut())
        self.usual = self._events(self._usually_shut, {})
        self._usually_fed = self._fed_pipes(Cut(), [state.supplied for state in self.usual])
        # The pipes that water reaches with every valve open. No other can be losing any.
        self.fed_pipes = [pipe.id for pipe in compress(self.pipes, self._usually_fed)]
        self._pumps = PumpWatch(simulator, self.usual)
        junctions = slice(len(district.network.junctions))
        regular = self._regular(self.usual)
        self.usual_demand = np.mean([s.demand[junctions].clip(0) for s in regular], axis=0)
        self.usually_supplied = np.any([s.supplied[junctions] for s in regular], axis=0)

    def on(self, district: District) -> "ClosureHydraulics":
        """The same window after some valves have stuck, still compared with the usual one."""
        hydraulics = copy(self)
        hydraulics.district, hydraulics._effects = district, {}
        return hydraulics

    def conditions(self, closed: Cut) -> Conditions:
        """The valves shut, and the pumps stopped."""
        return Conditions(closed=self._links_of(closed).union(self.effect(closed).stopped_pumps))

    def run(self, closed: Cut, outflows: Mapping[str, float] | None = None) -> list[State]:
        """The state at every hydraulic event of the window."""
        return self._events(self.conditions(closed).closed, outflows or {})

    def effect(self, closed: Cut) -> Effect:
        if closed not in self._effects:
            if len(self._effects) * len(self.district.network.nodes) > _NODES_REMEMBERED:
                del self._effects[next(filter(None, self._effects))]
            self._effects[closed] = self._compare(closed, *self._run_stopping_pumps(closed))
        return self._effects[closed]

    def _links_of(self, closed: Cut) -> frozenset[str]:
        return frozenset(valve.link for valve in self.district.shut_valves(closed))

    def _events(self, links: Collection[str], outflows: Mapping[str, float]) -> list[State]:
        conditions = Conditions(closed=links, outflows=outflows)
        return self.simulator.extended(
            self.times, conditions, closed_from=self.times[0], events=True
        )

    def _regular(self, events: Sequence[State]) -> list[State]:
        """Those at `times`, which every run has."""
        at = {round(state.time): state for state in events}
        return [at[round(time)] for time in self.times]

    def _run_stopping_pumps(self, closed: Cut) -> tuple[list[State], set[str]]:
        """Stop each pump that is shut in, for the whole window, until none is."""
        if (links := self._links_of(closed)) == self._usually_shut:
            return self.usual, set()
        stopped = self._pumps.without_outlet(links)
        while True:
            states = self._events(links | stopped, {})
            if not (found := self._pumps.shut_in(states, links) - stopped):
                return states, stopped
            stopped |= found

    def surely_dry(self, closed: Cut) -> Part:
        """Segments that pumps and check valves leave without supply, known without a simulation."""
        links = self._links_of(closed)
        supplied = self._pumps.may_be_supplied(links | self._pumps.without_outlet(links))
        return Part() if supplied is None else self._dry_segments(closed, [supplied])

    def readable_parts(self, closed: Cut, watched: Pipes) -> list[Part]:
        """The subregions whose meters would see a leak on any of their `watched` pipes."""
        dry = self.effect(closed).dry_segments & self.district.segments_of(watched)
        parts = self.district.parts(closed)
        return [part for part in parts if part & self.district.sources and not part & dry]

    def falling_below(self, closed: Cut, limit: float) -> list[str]:
        """The junctions that keep their supply, but that `closed` takes below `limit`."""
        junctions = self.district.network.junctions
        now, usual = (self.effect(cut).least_pressure[: len(junctions)] for cut in (closed, Cut()))
        fallen = np.isfinite(now) & (now < limit) & (usual >= limit)
        return [junctions[index] for index in np.flatnonzero(fallen)]

    def reversed_share(self, effects: Iterable[Effect]) -> float:
        """The share of pipe length in which any of `effects` turns the flow."""
        turned = np.any([effect.reversed_pipes for effect in effects], axis=0)
        return float(self._lengths[turned].sum() / self._lengths.sum())

    def _dry_segments(self, closed: Cut, supplied: Sequence[Flags]) -> Part:
        dry = np.flatnonzero(self._usually_fed & ~self._fed_pipes(closed, supplied))
        return self.district.segments_of(self.pipes[row].id for row in dry)

    def _fed_pipes(self, closed: Cut, supplied: Sequence[Flags]) -> Flags:
        """A pipe with a shut valve at one end is still under pressure from the other."""
        feeds = np.array([nodes[self._ends] for nodes in supplied])
        feeds[:, :, 1] &= self._two_way
        for valve in self.district.shut_valves(closed):
            if (row := self._row.get(valve.link)) is not None:
                feeds[:, row, int(valve.node == self.pipes[row].end)] = False
        return np.asarray(feeds.any(axis=2).all(axis=0))

    def _compare(self, closed: Cut, events: Sequence[State], stopped: set[str]) -> Effect:
        junctions = self.district.network.junctions
        runs = self._regular(events), self._regular(self.usual)
        now, usual = (np.array([s.pressure for s in run]) for run in runs)
        least = least_pressure(events)
        lost = (np.isnan(now) & ~np.isnan(usual)).any(axis=0)
        lost |= np.isinf(least) & np.all([s.supplied for s in self.usual], axis=0)
        dry = np.flatnonzero(lost[: len(junctions)])
        change = np.abs(now - usual)[:, : len(junctions)]
        change = change[~np.isnan(change)]
        flow, before = (np.array([s.flow[self._links] for s in r]) for r in runs)
        moving = (np.abs(flow) > STILL) & (np.abs(before) > STILL)
        return Effect(
            dry_junctions=tuple(junctions[index] for index in dry.tolist()),
            dry_demand=float(self.usual_demand[dry].sum()),
            dry_segments=self._dry_segments(closed, [state.supplied for state in events]),
            stopped_pumps=tuple(sorted(stopped)),
            least_pressure=least,
            most_pressure=np.max([np.where(s.supplied, s.pressure, -np.inf) for s in events], 0),
            mean_pressure_change=float(change.mean()) if change.size else 0.0,
            max_pressure_change=float(change.max(initial=0.0)),
            reversed_pipes=(moving & (flow * before < 0)).any(axis=0),
        )


def least_pressure(states: Sequence[State]) -> NDArray[np.float64]:
    return np.min([np.where(s.supplied, s.pressure, -np.inf) for s in states], axis=0)
