"""The network's equations, linearised about a solved state and factorised once.

The unknowns are the changes in every node's head and in every link's flow. A junction's
equation is its mass balance, and a link's is its head loss. A tank's, a reservoir's and a
cut-off junction's fix its head; a closed link's fixes its flow; and that of a working pressure
valve fixes the head that it holds. This is the Newton matrix of Todini and Pilati (1988), before
the flows are eliminated. Sensitivities come from its sparse LU factors: by the adjoint method, a
solve per sensor, or by the direct method, a solve per parameter, whichever are fewer.
"""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from leakopt.hydraulics.conditions import Floats, Positions, State
from leakopt.hydraulics.gradients import draw_gradients, link_gradients
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import LinkType
from leakopt.network.epanet.toolkit import Project

_BLOCK = 32  # right-hand sides solved at once; more only costs memory


class SingularError(Exception):
    """The linearised equations have no single solution."""


class Jacobian:
    def __init__(self, project: Project, arrays: NetworkArrays, state: State) -> None:
        self._balanced = state.supplied.copy()
        self._balanced[arrays.junction_count :] = False
        self._junction_count = arrays.junction_count
        matrix = self._assemble(project, arrays, state)
        try:
            self._factors = splu(matrix)
        except RuntimeError as error:
            raise SingularError from error

    def responses(self, unknowns: Positions, nodes: Positions) -> Floats:
        """d(unknown) per unit of outflow at a junction, or of head at a tank or reservoir.

        `unknowns` are positions among the nodes followed by the links.
        """
        if len(unknowns) <= len(nodes):
            matrix = self._inverse_block(unknowns, nodes, "T")
        else:
            matrix = np.ascontiguousarray(self._inverse_block(nodes, unknowns, "N").T)
        if not np.isfinite(matrix).all():
            raise SingularError
        matrix[:, (nodes < self._junction_count) & ~self._balanced[nodes]] = 0.0
        return matrix

    def change(self, outflows: Floats) -> tuple[Floats, Floats]:
        """The changes in heads and in flows under extra outflows, given per node."""
        side = np.zeros(self._factors.shape[0])
        side[: len(outflows)] = outflows * self._balanced
        change = self._factors.solve(side)
        return change[: len(outflows)], change[len(outflows) :]

    def _inverse_block(self, units: Positions, kept: Positions, transposed: str) -> Floats:
        block = np.empty((len(units), len(kept)))
        for first in range(0, len(units), _BLOCK):
            some = units[first : first + _BLOCK]
            sides = np.zeros((self._factors.shape[0], len(some)), order="F")
            sides[some, np.arange(len(some))] = 1.0
            block[first : first + _BLOCK] = self._factors.solve(sides, transposed)[kept].T
        return block

    def _assemble(self, project: Project, arrays: NetworkArrays, state: State) -> csc_array:
        start, end, balanced = arrays.start, arrays.end, self._balanced
        nodes = np.arange(len(balanced))
        links = len(nodes) + np.arange(len(start))
        draw = np.zeros(len(nodes))
        draw[: arrays.junction_count] = draw_gradients(project, arrays, state)
        gradient = link_gradients(project, arrays, state)
        flowing = state.status & state.supplied[start] & state.supplied[end]
        holding = flowing & np.isnan(gradient)
        losing = flowing & ~holding
        held = np.where(arrays.link_type == LinkType.PRV, end, start)
        entries = [
            # in - out - d(draw) = extra outflow
            (nodes, nodes, np.where(balanced, -draw, 1.0)),
            (end, links, 1.0 * (flowing & balanced[end])),
            (start, links, -1.0 * (flowing & balanced[start])),
            # gradient * flow - head at the start + head at the end = 0
            (links, links, np.where(losing, gradient, ~flowing)),
            (links, start, -1.0 * losing),
            (links, end, 1.0 * losing),
            (links, held, 1.0 * holding),
        ]
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        used, size = values != 0, len(nodes) + len(links)
        return csc_array((values[used], (rows[used], columns[used])), shape=(size, size))
