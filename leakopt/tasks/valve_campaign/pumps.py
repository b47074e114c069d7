"""Which pumps a stage shuts in, so that the crew must stop them first.

EPANET gives a constant-power pump the head P / (rho g Q), which grows without limit as valves or
a full tank take its outlet away. A real pump would run dead-headed, and overheat.
"""

from collections.abc import Collection, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from leakopt.hydraulics import Simulator, State

STILL = 1e-5  # m3/s; a smaller flow, and its direction, are numerical noise
_SHUT_OFF_HEAD = 1.5  # times the usual head: more than a centrifugal pump gives at any flow
_LEAST_FLOW = 0.05  # of the usual flow


class PumpWatch:
    """Compares each pump's duty during a stage with that in the `usual` run."""

    def __init__(self, simulator: Simulator, usual: Sequence[State]) -> None:
        self._network = simulator.network
        self._pumps = [link for link in self._network.links.values() if link.kind == "pump"]
        self._links = np.array([simulator.link_index[pump.id] for pump in self._pumps], int)
        ends = [[simulator.node_index[n] for n in (p.start, p.end)] for p in self._pumps]
        self._ends = np.array(ends, int).reshape(-1, 2)
        flow, lift = self._duty(usual)
        running = flow > STILL
        self._runs = running.any(axis=0)
        self._least_flow = _LEAST_FLOW * np.where(running, flow, np.inf).min(axis=0)
        # A pump that usually rests is judged by the whole network's range of head.
        span = np.nanmax(usual[0].head) - min(n.elevation for n in self._network.nodes.values())
        duty = np.where(self._runs, np.where(running, lift, 0.0).max(axis=0), span)
        unbounded = simulator.arrays.is_constant_power[self._links]
        self._most_lift = np.where(unbounded, _SHUT_OFF_HEAD * duty, np.inf)

    def shut_in(self, states: Sequence[State], shut_links: Collection[str]) -> set[str]:
        """The pumps that run against a closed outlet or inlet at some instant of `states`."""
        if not self._pumps:
            return set()
        flow, lift = self._duty(states)
        on = np.array([state.status[self._links] for state in states])
        too_high = (on & (lift > self._most_lift)).any(axis=0)
        starved = (on & (flow < self._least_flow)).any(axis=0)
        # EPANET may itself close a pump that has nothing to draw from, or to deliver to.
        blocked = np.isnan(lift).all(axis=0) | np.array([p.id in shut_links for p in self._pumps])
        found = too_high | (self._runs & (starved | blocked))
        return {pump.id for pump, is_found in zip(self._pumps, found, strict=True) if is_found}

    def without_outlet(self, shut_links: Collection[str]) -> set[str]:
        """The constant-power pumps that reach no tank or reservoir, for when EPANET gives up."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self._network.nodes)
        for link in self._network.links.values():
            if link.id not in shut_links:
                graph.add_edge(link.start, link.end)
                if link.kind != "pump" and not link.check_valve:
                    graph.add_edge(link.end, link.start)
        junctions = set(self._network.junctions)
        return {
            pump.id
            for pump, most in zip(self._pumps, self._most_lift, strict=True)
            if np.isfinite(most) and {pump.end, *nx.descendants(graph, pump.end)} <= junctions
        }

    def _duty(self, states: Sequence[State]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        heads = np.array([state.head[self._ends] for state in states])
        return np.array([s.flow[self._links] for s in states]), heads[:, :, 1] - heads[:, :, 0]
