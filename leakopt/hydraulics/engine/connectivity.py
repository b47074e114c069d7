"""Which nodes water can reach, by breadth-first search from the sources.

EPANET cannot say: it feeds a cut-off node through the closed links, at an absurd pressure.
"""

import functools

import numpy as np
from scipy.sparse import csgraph, csr_array

from leakopt.hydraulics.conditions import Flags, Floats, Positions
from leakopt.hydraulics.engine.operation import OperatingState
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import SET_CLOSED, SET_OPEN

_REMEMBERED = 64  # a run returns to the same few sets of open links


class Connectivity:
    def __init__(self, arrays: NetworkArrays) -> None:
        self._arrays = arrays
        self._search = functools.lru_cache(_REMEMBERED)(self._search_packed)

    def cut_off(self, is_open: Flags, commands: Floats, injecting: Flags) -> Flags:
        """Per junction, whether it lacks a path from a source along the open links.

        Pumps, check valves and working pressure valves pass water one way. A junction that is
        `injecting` is a source as long as it is joined to a tank or reservoir, which sets its head.
        """
        arrays = self._arrays
        regulating = arrays.holds_pressure & (commands != SET_OPEN)
        one_way = arrays.is_pump | arrays.is_check_valve | regulating
        return self._search(is_open.tobytes(), (is_open & ~one_way).tobytes(), injecting.tobytes())

    def unjoined(self, is_open: Flags) -> Flags:
        """The junctions that no open path, in either direction, joins to a tank or reservoir."""
        return self._search(is_open.tobytes(), is_open.tobytes(), b"")

    def stranded(self, operation: OperatingState, injecting: Flags) -> Flags:
        """The junctions that stay cut off whatever the controls do."""
        commands = operation.all_commands(self._arrays)
        commands[[k for k in self._arrays.logic.switched if k not in operation.held]] = SET_OPEN
        return self.cut_off(commands != SET_CLOSED, commands, injecting)

    def _search_packed(self, *packed: bytes) -> Flags:
        forward, backward, injecting = (np.frombuffer(flags, dtype=bool) for flags in packed)
        junctions = self._arrays.junction_count
        sources = np.arange(junctions, len(self._arrays.elevation))
        if injecting.any():
            joined = self._reached(sources, forward, forward)[:junctions]
            sources = np.concatenate([sources, np.flatnonzero(injecting & joined)])
        return ~self._reached(sources, forward, backward)[:junctions]

    def _reached(self, sources: Positions, forward: Flags, backward: Flags) -> Flags:
        start, end, root = self._arrays.start, self._arrays.end, len(self._arrays.elevation)
        tails = np.concatenate([start[forward], end[backward], np.full(len(sources), root)])
        heads = np.concatenate([end[forward], start[backward], sources])
        graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(root + 1, root + 1))
        reached = np.zeros(root + 1, dtype=bool)
        reached[csgraph.breadth_first_order(graph, root, return_predecessors=False)] = True
        return reached
