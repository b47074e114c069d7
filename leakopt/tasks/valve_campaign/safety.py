"""Whether a cut may be used: equation 6 by simulation, and a balance that can be read."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import InputError, SimulationError, raise_all
from leakopt.hydraulics import response_matrix
from leakopt.tasks.valve_campaign.closure_hydraulics import ClosureHydraulics, least_pressure
from leakopt.tasks.valve_campaign.district import Cut, Part, Position
from leakopt.tasks.valve_campaign.settings import CriticalUser


@dataclass(frozen=True)
class Fault:
    reason: str
    user: str | None = None


_UNREADABLE = Fault("suspects on both sides would lose supply, so no balance could tell them apart")
_UNSOLVED = Fault("EPANET cannot solve the network with the valves shut")


class Safety:
    def __init__(
        self, hydraulics: ClosureHydraulics, users: Sequence[CriticalUser], floor: float | None
    ) -> None:
        self.hydraulics = hydraulics
        self.district = hydraulics.district
        self.users = users
        self.floor = floor
        self.critical = frozenset(self.district.segments.of_node[user.node] for user in users)
        self._index = hydraulics.simulator.node_index
        self._unsolved: set[Cut] = set()

    @property
    def limits_pressure(self) -> bool:
        return bool(self.users) or self.floor is not None

    def require_pressure_with_valves_open(self) -> None:
        pressure = self.hydraulics.effect(frozenset()).least_pressure
        raise_all(
            InputError(
                f"with every valve open, user '{user.node}' already "
                + (f"falls to {least:.2f} m" if np.isfinite(least) else "has no supply")
                + f", and its limit is {user.min_pressure:.2f} m",
                key=f"critical_users.{number}.min_pressure",
                remedy="Lower the limit, or choose another `window`.",
            )
            for number, user in enumerate(self.users)
            if (least := pressure[self._index[user.node]]) < user.min_pressure
        )

    def faults(self, closed: Cut, position: Position) -> list[Fault]:
        """All that rules out shutting `closed` from `position`. Empty when it is safe."""
        if closed in self._unsolved:
            return [_UNSOLVED]
        try:
            dry = self.hydraulics.effect(closed).dry_segments & (
                position.suspects | position.parked
            )
        except SimulationError:
            self._unsolved.add(closed)
            return [_UNSOLVED]
        if dry and sum(bool(part & dry) for part in self.district.parts(closed)) > 1:
            return [_UNREADABLE]
        if self.floor is not None and self.hydraulics.falling_below(closed, self.floor):
            return [Fault(f"junctions would fall below `min_pressure`, {self.floor:.2f} m")]
        try:
            return [
                Fault(f"user '{user.node}' would fall below {user.min_pressure:.2f} m", user.node)
                for user in self.users
                if self.least_pressure(user, closed, position) < user.min_pressure
            ]
        except SimulationError:
            return [_UNSOLVED]

    def least_pressure(self, user: CriticalUser, closed: Cut, position: Position) -> float:
        """The user's lowest pressure, with each known leak where it hurts them most."""
        index = self._index[user.node]
        least = float(self.hydraulics.effect(closed).least_pressure[index])
        if least < user.min_pressure or not position.leak_flow:
            return least
        conditions = replace(self.hydraulics.conditions(closed), time=self.hydraulics.times[0])
        rise = response_matrix(
            self.hydraulics.simulator, conditions, pressures=[user.node]
        ).pressure[0]
        outflows: dict[str, float] = defaultdict(float)
        leaks = (position.suspects, position.leak_flow), (position.parked, position.parked_flow)
        for segments, flow in leaks:
            if sites := self._leak_sites(segments, closed):
                outflows[min(sites, key=lambda node: rise[self._index[node]])] += flow
        return min(least, float(least_pressure(self.hydraulics.run(closed, outflows))[index]))

    def _leak_sites(self, segments: Part, closed: Cut) -> list[str]:
        """The junctions through which a leak on these segments' pipes could draw its water."""
        network = self.district.network
        shut = {(valve.link, valve.node) for valve in self.district.shut_valves(closed)}
        return [
            node
            for pipe in self.district.pipes_in(segments)
            for node in (network.links[pipe].start, network.links[pipe].end)
            if (pipe, node) not in shut and network.nodes[node].kind == "junction"
        ]
