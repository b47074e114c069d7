"""The network as linear rows for the model: each head loss by a secant through simulated flows."""

import math
from collections import defaultdict

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics import State
from leakopt.network.model import Link
from leakopt.problems.valve_bisection import (
    HydraulicLink,
    HydraulicNode,
    LinearHydraulics,
    ValveBisection,
)
from leakopt.tasks.valve_campaign.district import Cut
from leakopt.tasks.valve_campaign.pumps import STILL
from leakopt.tasks.valve_campaign.safety import Safety

_LEAST_VELOCITY = 0.25  # m/s; a secant through a smaller flow would make an idle pipe lossless
_FRICTION = 0.025  # Darcy's factor, for a pipe in which no simulation has moved water
_LEAST_SLOPE = 0.1  # m per m3/s
_SUCTION = 50.0  # m; how far below its usual and its ground level an unlimited head may fall
_CONTROL_VALVES = ("PRV", "PSV", "FCV", "PBV")


class Linearisation:
    """Follows the simulations of one stage's proposals."""

    def __init__(self, safety: Safety, problem: ValveBisection) -> None:
        self._safety, self._problem, self._hydraulics = safety, problem, safety.hydraulics
        self._links = list(safety.district.network.links.values())
        self._arrays = self._hydraulics.simulator.arrays
        self._exponent = 1.852 if safety.district.network.headloss == "H-W" else 2.0
        diameter = np.array([link.diameter or 1.0 for link in self._links])
        length = np.array([link.length for link in self._links])
        self._least_flow = _LEAST_VELOCITY * math.pi * diameter**2 / 4
        least_loss = _FRICTION * length / diameter * _LEAST_VELOCITY**2 / (2 * 9.81)
        self._resistance = least_loss / self._least_flow**self._exponent
        self._flow = np.zeros(len(self._links))  # through which each secant passes
        self.around(Cut())

    def around(self, closed: Cut, *, forget: bool = False) -> None:
        """Take in the worst instant with `closed` shut.

        A secant passes through the largest flow so far, so an unsafe proposal steepens the pipes
        that it overloaded. `forget` goes by this simulation alone.
        """
        try:
            self._state = state = min(self._hydraulics.run(closed), key=self._margin)
        except SimulationError:
            return
        self._usual = [s for s in self._hydraulics.usual if s.time <= state.time][-1]
        flow, loss = np.abs(state.flow), np.abs(self._loss(state))
        moving = (flow > self._least_flow / 25) & (loss > 0)
        self._resistance[moving] = loss[moving] / flow[moving] ** self._exponent
        self._flow = flow if forget else np.maximum(self._flow, flow)

    def rows(self, most_excess: float = 0.0, excess_cost: float = 0.0) -> LinearHydraulics:
        district, usual = self._safety.district, self._usual
        segments, of_node = set(self._problem.segments), district.segments.of_node
        head = np.where(self._state.supplied, self._state.head, usual.head)
        elevation, pumped = self._arrays.elevation, self._arrays.is_pump
        low = np.fmin(usual.head, elevation) - _SUCTION
        low = np.maximum(low, elevation + self._safety.least_allowed)
        top = np.nanmax(usual.head) + np.nansum(np.abs(self._loss(usual)[pumped])) / 3
        high = np.minimum(top, elevation + self._safety.most_allowed)
        nodes = {
            node.id: HydraulicNode(of_node[node.id], float(usual.demand[i]), (low[i], high[i]))
            if node.kind == "junction"
            else HydraulicNode(of_node[node.id], 0.0, (head[i], head[i]), is_source=True)
            for i, node in enumerate(district.network.nodes.values())
            if of_node[node.id] in segments and usual.supplied[i]
        }
        valves = defaultdict(list)
        for name in self._problem.valves:
            valves[district.valves[name].link].append(name)
        stuck = {valve.link for valve in district.shut}
        links = {
            link.id: self._link(k, link, tuple(valves[link.id]))
            for k, link in enumerate(self._links)
            if link.start in nodes and link.end in nodes and link.id not in stuck
            if usual.status[k] or self._state.status[k] or link.check_valve
        }
        flow = float(np.abs(usual.inflow).sum() + STILL)
        top = max(node.head[1] for node in nodes.values())
        return LinearHydraulics(nodes, links, flow, top, most_excess, excess_cost)

    def _link(self, k: int, link: Link, valves: tuple[str, ...]) -> HydraulicLink:
        if link.kind == "pump" or link.valve_type in _CONTROL_VALVES:
            state = self._state if self._state.flow[k] > STILL else self._usual
            lift, slope = -float(np.nan_to_num(self._loss(state)[k])), _LEAST_SLOPE
            if link.kind == "pump":  # the line to EPANET's shut-off head, 4/3 of the duty head
                slope = max(lift / 3 / max(state.flow[k], STILL), slope)
                lift *= 4 / 3
            return HydraulicLink(link.start, link.end, valves, slope, lift, one_way=True)
        flow = max(self._flow[k], self._least_flow[k])
        slope = max(self._resistance[k] * flow ** (self._exponent - 1), _LEAST_SLOPE)
        return HydraulicLink(link.start, link.end, valves, slope, one_way=link.check_valve)

    def _loss(self, state: State) -> np.ndarray:
        return np.asarray(state.head[self._arrays.start] - state.head[self._arrays.end])

    def _margin(self, state: State) -> float:
        above = state.pressure - self._safety.least_allowed
        return float(np.nanmin(np.minimum(above, self._safety.most_allowed - state.pressure)))
