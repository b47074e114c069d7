"""Which pumps a stage shuts in, so that the crew must stop them first.

EPANET gives a constant-power pump the head P / (rho g Q), which grows without limit as valves or
a full tank take its outlet away. A real pump would run dead-headed, and overheat.
"""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from leakopt.hydraulics import Simulator, State

STILL = 1e-5  # m3/s; a smaller flow, and its direction, are numerical noise
_SHUT_OFF_HEAD = 1.5  # times the usual head: more than a centrifugal pump gives at any flow
_LEAST_FLOW = 0.05  # of the usual flow


class PumpWatch:
    """Compares each pump's duty during a stage with that in the `usual` run."""

    def __init__(self, simulator: Simulator, usual: Sequence[State]) -> None:
        self._network, self._arrays = simulator.network, simulator.arrays
        self._pumps = [link for link in self._network.links.values() if link.kind == "pump"]
        self._links = np.array([simulator.link_index[pump.id] for pump in self._pumps], int)
        self._ends = np.column_stack([self._arrays.start, self._arrays.end])[self._links]
        flow, lift = self._duty(usual)
        running = flow > STILL
        self._runs = running.any(axis=0)
        self._least_flow = _LEAST_FLOW * np.where(running, flow, np.inf).min(axis=0)
        # A pump that usually rests is judged by the whole network's range of head.
        span = np.nanmax(usual[0].head) - min(n.elevation for n in self._network.nodes.values())
        duty = np.where(self._runs, np.where(running, lift, 0.0).max(axis=0), span)
        unbounded = simulator.arrays.is_constant_power[self._links]
        self._most_lift = np.where(unbounded, _SHUT_OFF_HEAD * duty, np.inf)
        self._needs = np.where(unbounded & self._runs, self._least_flow / _LEAST_FLOW, 0.0)
        self._open = np.any([state.status for state in usual], axis=0) | self._arrays.is_check_valve
        self._draw = np.max([state.demand + state.background for state in usual], axis=0)
        self._draw[self._arrays.junction_count :] = np.inf
        self._one_way = self._arrays.is_pump | self._arrays.is_check_valve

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
        """The constant-power pumps that are left with no tank, no reservoir and little demand.

        That shows on the graph, whereas EPANET takes long over such a stage, or fails.
        """
        if not self._needs.any():
            return set()
        graph = self._graph(self._open, shut_links)
        return {
            pump.id
            for pump, needs, (_, end) in zip(self._pumps, self._needs, self._ends, strict=True)
            if needs and self._draw[_reached(graph, end)].sum() < needs / _SHUT_OFF_HEAD
        }

    def may_be_supplied(self, shut_links: Collection[str]) -> NDArray[np.bool_] | None:
        """The nodes that water could reach under any controls. None if all links are two-way."""
        if not self._one_way.any():
            return None
        graph = self._graph(np.ones_like(self._open), shut_links)
        supplied = np.zeros(len(self._draw), bool)
        injecting = np.flatnonzero(self._arrays.may_inject).tolist()
        for source in (*range(self._arrays.junction_count, len(supplied)), *injecting):
            if not supplied[source]:
                supplied[_reached(graph, source)] = True
        return supplied

    def _graph(self, is_open: NDArray[np.bool_], shut_links: Collection[str]) -> csr_array:
        start, end, forward = self._arrays.start, self._arrays.end, is_open.copy()
        forward[self._arrays.links_at(shut_links)] = False
        back = forward & ~self._one_way
        tails = np.concatenate([start[forward], end[back]])
        heads = np.concatenate([end[forward], start[back]])
        return csr_array((np.ones(len(tails)), (tails, heads)), shape=(len(self._draw),) * 2)

    def _duty(self, states: Sequence[State]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        heads = np.array([state.head[self._ends] for state in states])
        return np.array([s.flow[self._links] for s in states]), heads[:, :, 1] - heads[:, :, 0]


def _reached(graph: csr_array, node: int) -> NDArray[np.intp]:
    return np.asarray(csgraph.breadth_first_order(graph, node, return_predecessors=False))
