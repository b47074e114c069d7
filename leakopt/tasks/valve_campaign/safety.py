"""Whether a cut may be used: equation 6 by simulation, and a balance that can be read."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from leakopt.errors import InputError, SimulationError, raise_all
from leakopt.hydraulics import response_matrix
from leakopt.problems.valve_bisection import SupplyLimit
from leakopt.tasks.valve_campaign.closure_hydraulics import (
    ClosureHydraulics,
    Effect,
    least_pressure,
)
from leakopt.tasks.valve_campaign.district import Cut, Part, Position
from leakopt.tasks.valve_campaign.settings import CriticalUser, ValveCampaignSettings
from leakopt.units import in_lps

_UNPHYSICAL_CHANGE = 500.0  # m; more than any water main holds
_LEAK_SITES = 3  # simulated for each user, as the linear response only ranks them
_TIE_BREAK = 0.01
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Fault:
    reason: str
    user: str | None = None
    excess: float = field(default=10.0, compare=False)  # m beyond the limit; guides a search


_UNREADABLE = Fault("suspects on both sides would lose supply, so no balance could tell them apart")
_UNSOLVED = Fault("EPANET cannot solve the network with the valves shut")
_UNPHYSICAL = Fault(
    f"a pressure would change by over {_UNPHYSICAL_CHANGE:.0f} m, so no user's can be trusted",
    excess=_UNPHYSICAL_CHANGE,
)


class Safety:
    def __init__(self, hydraulics: ClosureHydraulics, settings: ValveCampaignSettings) -> None:
        self.hydraulics = hydraulics
        self.district = hydraulics.district
        self.settings = settings
        self.users = settings.critical_users
        self.critical = frozenset(self.district.segments.of_node[user.node] for user in self.users)
        self.passed: dict[Cut, int] = {}  # the cuts that kept the limits, with a side as a bit mask
        self._index = hydraulics.simulator.node_index
        self._verdicts: dict[Cut, tuple[list[Part], list[Fault]]] = {}

    @property
    def limits_pressure(self) -> bool:
        return bool(np.isfinite([self.least_allowed, self.most_allowed]).any())

    @cached_property
    def _floor(self) -> NDArray[np.float64]:
        """`min_pressure` at each junction that meets it with every valve open."""
        return self._where_kept(self.settings.min_pressure, -1)

    @cached_property
    def most_allowed(self) -> NDArray[np.float64]:
        """The same for `max_pressure`."""
        return self._where_kept(self.settings.max_pressure, 1)

    @cached_property
    def least_allowed(self) -> NDArray[np.float64]:
        """Each node's lowest pressure, from `min_pressure` and the critical users."""
        least = self._floor.copy()
        for user in self.users:
            least[self._index[user.node]] = max(least[self._index[user.node]], user.min_pressure)
        return least

    def _where_kept(self, limit: float | None, sign: int) -> NDArray[np.float64]:
        usual = self.hydraulics.effect(Cut())
        pressure = usual.most_pressure if sign > 0 else usual.least_pressure
        limits = np.full(len(pressure), sign * np.inf)
        if limit is not None:
            kept = sign * pressure[: len(self.district.network.junctions)] <= sign * limit
            limits[np.flatnonzero(kept)] = limit
        return limits

    @cached_property
    def supply_limits(self) -> dict[str, SupplyLimit]:
        """The limits on customers without water, with what each segment would add to them."""
        of_node, hydraulics, limits = self.district.segments.of_node, self.hydraulics, {}
        for key, amounts in (
            ("max_dry_junctions", hydraulics.usually_supplied),
            ("max_dry_demand", hydraulics.usual_demand),
        ):
            load: dict[int, float] = defaultdict(float)
            for junction, amount in zip(self.district.network.junctions, amounts, strict=True):
                if amount:
                    load[of_node[junction]] += float(amount)
            if load and (most := getattr(self.settings, key)) is not None:
                limits[key] = SupplyLimit(dict(load), most * _ROUNDING)
        return limits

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
        watched = position.suspects | position.parked
        if closed not in self._verdicts:
            if _hide(self._by_subregion(closed, self.hydraulics.surely_dry(closed)), watched):
                return [_UNREADABLE]
            self._verdicts[closed] = self._verdict(closed)
        dry_parts, faults = self._verdicts[closed]
        if _hide(dry_parts, watched):
            return [_UNREADABLE]
        if faults or not position.leak_flow:
            return faults
        try:
            return self._users_below([self.least_pressure(u, closed, position) for u in self.users])
        except SimulationError:
            return [_UNSOLVED]

    def hazards(self, closed: Cut) -> list[str]:
        """Why a stage that breaks none of the scenario's limits is unsafe all the same."""
        found = []
        if drained := self.hydraulics.falling_below(closed, 0.0):
            found.append(
                f"Pressure falls below zero at {len(drained)} of the supplied junctions, where "
                "users get no water and a leak would not show. Setting `min_pressure` rules this "
                "stage out."
            )
        if (change := self.hydraulics.effect(closed).max_pressure_change) > _UNPHYSICAL_CHANGE:
            found.append(f"A simulated pressure changes by {change:.0f} m, which is not physical.")
        return found

    def _verdict(self, closed: Cut) -> tuple[list[Part], list[Fault]]:
        """The dry segments of each subregion, if several have some, and the limits broken."""
        try:
            effect = self.hydraulics.effect(closed)
        except SimulationError:
            return [], [_UNSOLVED]
        faults = self._limits_broken(effect) or self._users_below(
            [effect.least_pressure[self._index[user.node]] for user in self.users]
        )
        if self.users and not faults and effect.max_pressure_change > _UNPHYSICAL_CHANGE:
            faults = [_UNPHYSICAL]  # water that cannot flow moves tanks, and so pumps, wrongly
        if closed and not faults:
            beside = self.district.ends[min(closed)][0]
            self.passed[closed] = sum(1 << s for s in self.district.part_with(beside, closed))
        return self._by_subregion(closed, effect.dry_segments), faults

    def _by_subregion(self, closed: Cut, dry: Part) -> list[Part]:
        pieces = [part & dry for part in self.district.parts(closed) if part & dry] if dry else []
        return pieces if len(pieces) > 1 else []

    def _limits_broken(self, effect: Effect) -> list[Fault]:
        settings, faults = self.settings, []
        supplied = np.isfinite(effect.least_pressure)
        if (short := (self._floor[supplied] - effect.least_pressure[supplied]).max()) > 0:
            reason = f"junctions would fall below `min_pressure`, {settings.min_pressure:.2f} m"
            faults.append(Fault(reason, excess=short))
        if (over := (effect.most_pressure - self.most_allowed).max()) > 0:
            reason = f"junctions would rise above `max_pressure`, {settings.max_pressure:.2f} m"
            faults.append(Fault(reason, excess=over))
        junctions, demand = settings.max_dry_junctions, settings.max_dry_demand
        if junctions is not None and len(effect.dry_junctions) > junctions:
            reason = f"more junctions would lose supply than `max_dry_junctions`, {junctions}"
            faults.append(Fault(reason))
        if demand is not None and effect.dry_demand > demand * _ROUNDING:
            reason = f"more demand would lose supply than `max_dry_demand`, {in_lps(demand)}"
            faults.append(Fault(reason))
        return faults

    def _users_below(self, pressures: list[float]) -> list[Fault]:
        return [
            Fault(
                f"user '{user.node}' would fall below {user.min_pressure:.2f} m",
                user.node,
                min(user.min_pressure - least, _UNPHYSICAL_CHANGE),
            )
            for user, least in zip(self.users, pressures, strict=True)
            if least < user.min_pressure
        ]

    def least_pressure(self, user: CriticalUser, closed: Cut, position: Position) -> float:
        """The user's lowest pressure, with each known leak where it hurts them most."""
        index = self._index[user.node]
        least = float(self.hydraulics.effect(closed).least_pressure[index])
        if least < user.min_pressure or not position.leak_flow:
            return least
        conditions = self.hydraulics.conditions(closed)
        # A pump or a tank may shield the user at the window's start, and not at their worst hour.
        worst = min(self.hydraulics.run(closed), key=lambda state: state.pressure[index])
        simulator = self.hydraulics.simulator
        instants = (replace(conditions, time=t) for t in {self.hydraulics.times[0], worst.time})
        rise = np.sum([response_matrix(simulator, at, [user.node]).matrix[0] for at in instants], 0)
        # Sites behind one junction tie, but differ in how far they draw a tank down beforehand.
        rise += _TIE_BREAK * self._usual_rise[user.node]
        suspected, parked = (
            sorted(self._leak_sites(segments, closed), key=lambda node: rise[self._index[node]])
            for segments in (position.suspects, position.parked)
        )
        for site in suspected[:_LEAK_SITES] or [""]:
            outflows = dict.fromkeys(parked[:1], position.parked_flow)
            if site:
                outflows[site] = outflows.get(site, 0.0) + position.leak_flow
            least = min(least, float(least_pressure(self.hydraulics.run(closed, outflows))[index]))
        return least

    @cached_property
    def _usual_rise(self) -> dict[str, NDArray[np.float64]]:
        """Each user's response to an outflow at every junction, with the valves open."""
        nodes, hydraulics = [user.node for user in self.users], self.hydraulics
        usual = replace(hydraulics.conditions(Cut()), time=hydraulics.times[0])
        response = response_matrix(hydraulics.simulator, usual, nodes)
        return dict(zip(nodes, response.matrix, strict=True))

    def _leak_sites(self, segments: Part, closed: Cut) -> list[str]:
        """The junctions through which a leak on these segments' pipes could draw its water."""
        network = self.district.network
        shut = {(valve.link, valve.node) for valve in self.district.shut_valves(closed)}
        sites = (
            node
            for pipe in self.district.pipes_in(segments)
            for node in (network.links[pipe].start, network.links[pipe].end)
            if (pipe, node) not in shut and network.nodes[node].kind == "junction"
        )
        return list(dict.fromkeys(sites))


def _hide(dry_parts: list[Part], watched: Part) -> bool:
    """Whether a leak could be out of the meters' sight in more than one subregion."""
    return sum(not part.isdisjoint(watched) for part in dry_parts) > 1
