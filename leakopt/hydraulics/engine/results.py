"""Reads a project's results into reused buffers. On a small network, allocation dominates."""

from ctypes import c_void_p

import numpy as np

from leakopt.hydraulics.conditions import Floats
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import LinkValue, NodeValue
from leakopt.network.epanet.toolkit import Project


class ResultReader:
    """Values are in the file's units and the network's order, and last until the next read."""

    def __init__(self, project: Project, arrays: NetworkArrays, taps: int) -> None:
        self._call = project.call
        nodes, links = len(arrays.elevation), len(arrays.start)
        self.node_rows = np.arange(nodes)  # EPANET puts taps before the tanks and reservoirs
        self.node_rows[arrays.junction_count :] += taps
        self._nodes, self._links = np.zeros(nodes + taps), np.zeros(links + taps)
        self._nodes_at = c_void_p(self._nodes.ctypes.data)
        self._links_at = c_void_p(self._links.ctypes.data)
        self._own_links = self._links[:links]
        self._tapped = taps > 0

    def nodes(self, what: NodeValue) -> Floats:
        self._call("getnodevalues", what, self._nodes_at)
        return self._nodes[self.node_rows] if self._tapped else self._nodes

    def links(self, what: LinkValue) -> Floats:
        self._call("getlinkvalues", what, self._links_at)
        return self._own_links
