"""Shortest distances along a network, in links or in metres of pipe."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from scipy.sparse import csgraph, csr_array

from leakopt.network.model import Link, Network

Unit = Literal["links", "m"]
_SOURCES_AT_ONCE = 256  # bounds the memory of a search from many sources


def adjacency(network: Network, weight: Callable[[Link], float]) -> csr_array:
    """The symmetric matrix of link weights, in node order. Of parallel links the lightest counts.

    A weight of zero is stored, so `csgraph` still sees its link.
    """
    position = {name: index for index, name in enumerate(network.nodes)}
    lightest: dict[tuple[int, int], float] = {}
    for link in network.links.values():
        start, end = position[link.start], position[link.end]
        for ends in ((start, end), (end, start)):
            lightest[ends] = min(weight(link), lightest.get(ends, np.inf))
    rows, columns = np.array(list(lightest), dtype=np.int32).reshape(-1, 2).T
    return csr_array((list(lightest.values()), (rows, columns)), shape=(len(position),) * 2)


class Distances:
    """Distances over every link, open or closed; infinite where no path exists.

    In metres, pumps and valves have no length.
    """

    def __init__(self, network: Network, unit: Unit) -> None:
        self._position = {name: index for index, name in enumerate(network.nodes)}
        self._graph = adjacency(network, lambda link: link.length if unit == "m" else 1.0)

    def matrix(self, sources: Sequence[str], targets: Sequence[str] | None = None) -> np.ndarray:
        """A row per source and a column per target, by default every node in network order."""
        rows = self._positions(sources)
        columns = self._positions(list(self._position) if targets is None else targets)
        distances = np.empty((len(rows), len(columns)))
        for first in range(0, len(rows), _SOURCES_AT_ONCE):
            block = slice(first, first + _SOURCES_AT_ONCE)
            distances[block] = csgraph.dijkstra(self._graph, indices=rows[block])[:, columns]
        return distances

    def _positions(self, names: Sequence[str]) -> np.ndarray:
        return np.array([self._position[name] for name in names], dtype=int)
