"""Reads a project's results into reused buffers. On a small network, allocation dominates."""

from ctypes import c_void_p

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics.conditions import Flags, Floats, State
from leakopt.hydraulics.engine.loads import Loads
from leakopt.hydraulics.engine.project_edits import TAP_DEPTH
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import LinkValue, NodeValue
from leakopt.network.epanet.toolkit import Project


class ResultReader:
    """Values are in the file's units and the network's order, and last until the next read."""

    def __init__(self, project: Project, arrays: NetworkArrays, tapped: list[int]) -> None:
        self._call, self._arrays, self._tapped = project.call, arrays, tapped
        nodes, links, taps = len(arrays.elevation), len(arrays.start), len(tapped)
        self.node_rows = np.arange(nodes)  # EPANET puts taps before the tanks and reservoirs
        self.node_rows[arrays.junction_count :] += taps
        self._nodes, self._links = np.zeros(nodes + taps), np.zeros(links + taps)
        self._nodes_at = c_void_p(self._nodes.ctypes.data)
        self._links_at = c_void_p(self._links.ctypes.data)
        self._own_links = self._links[:links]

    def nodes(self, what: NodeValue) -> Floats:
        self._call("getnodevalues", what, self._nodes_at)
        return self._nodes[self.node_rows] if self._tapped else self._nodes

    def links(self, what: LinkValue) -> Floats:
        self._call("getlinkvalues", what, self._links_at)
        return self._own_links

    def state(self, time: int, loads: Loads, live: Flags, emitter: Floats, is_open: Flags) -> State:
        """A copy in SI. Only `live` junctions are supplied, and `emitter` is as last written."""
        arrays, units, tapped = self._arrays, self._arrays.units, self._tapped
        junctions, sources = slice(len(live)), slice(len(live), None)
        supplied = np.ones(len(arrays.elevation), dtype=bool)
        supplied[junctions] = live
        head = np.where(supplied, self.nodes(NodeValue.HEAD) * units.length, np.nan)
        pressure = head - arrays.elevation
        demand, leak, background, inflow = np.zeros((4, len(supplied)))
        consumed, emitted, leakage = (
            self.nodes(what)[junctions] * units.flow * live
            for what in (NodeValue.DEMANDFLOW, NodeValue.EMITTERFLOW, NodeValue.LEAKAGEFLOW)
        )
        emitted[emitter == 0] = 0.0  # EPANET keeps the last flow of a removed emitter
        if tapped:
            if (starved := (pressure[tapped] < -TAP_DEPTH) & (loads.fixed[tapped] > 0)).any():
                junction = arrays.network.junctions[tapped[starved.argmax()]]
                raise SimulationError(
                    f"the network cannot deliver the fixed flow at junction '{junction}': at hour "
                    f"{time / 3600:g} it would take a pressure below -{TAP_DEPTH:g} m"
                )
            consumed[tapped] += (loads.fixed * live)[tapped]
        demand[junctions] = consumed - loads.outflow * live
        ours = emitted * (1 - arrays.own_emitters / np.where(emitted, emitter, np.inf))
        leak[junctions] = ours + loads.outflow * live
        background[junctions] = emitted - ours + leakage
        inflow[sources] = -self.nodes(NodeValue.DEMAND)[sources] * units.flow
        wet = supplied[arrays.start] & supplied[arrays.end]
        flow = np.where(wet, self.links(LinkValue.FLOW) * units.flow, 0.0)
        if not (np.isfinite(head[supplied]).all() and np.isfinite(flow).all()):
            raise unbalanced(arrays, time)
        by_node = head, pressure, demand, leak, background, inflow, supplied
        return State(time, *by_node, flow, is_open, arrays.node_index, arrays.link_index)


def unbalanced(arrays: NetworkArrays, time: int) -> SimulationError:
    return SimulationError(
        f"the hydraulics of {arrays.network.name} do not converge at hour "
        f"{time / 3600:g}. EPANET's full status report names the links at fault."
    )
