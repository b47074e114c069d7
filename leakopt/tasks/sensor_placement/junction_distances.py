"""The matrix D of equation 6, in links and in metres."""

import logging
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from leakopt.network import Network
from leakopt.network.distances import Distances, Unit

logger = logging.getLogger(__name__)

_ROWS_AT_ONCE = 1024


class JunctionDistances:
    """Between junctions that no path joins, the distance is the network's longest."""

    def __init__(self, network: Network) -> None:
        self.junctions = network.junctions
        self._network = network
        self._position = {name: index for index, name in enumerate(self.junctions)}

    def positions(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self._position[name] for name in names], dtype=int)

    @cached_property
    def links(self) -> np.ndarray:
        return self._all_pairs("links", np.int16)

    @cached_property
    def metres(self) -> np.ndarray:
        return self._all_pairs("m", np.float32)

    def nearest(self, sensors: np.ndarray) -> np.ndarray:
        """Each junction's nearest of `sensors` in links, and of equals the nearest in metres."""
        order = np.lexsort((self.metres[sensors], self.links[sensors]), axis=0)
        return sensors[order[0]]

    def _all_pairs(self, unit: Unit, dtype: type) -> np.ndarray:
        distances, names = Distances(self._network, unit), self.junctions
        matrix: np.ndarray = np.empty((len(names), len(names)), dtype)
        for first in range(0, len(names), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            matrix[rows] = np.nan_to_num(distances.matrix(names[rows], names), posinf=-1)
        if matrix.min() < 0:
            matrix[matrix < 0] = longest = max(matrix.max(), 1)
            logger.warning(
                "The network is in separate parts. A distance between two of them counts as the "
                "longest within one, %d %s.",
                longest,
                unit,
            )
        return matrix
