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
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import LinkType

_BLOCK = 32  # right-hand sides solved at once; more only costs memory


class SingularError(Exception):
    """The linearised equations have no single solution."""


class Sparsity:
    """The matrix's pattern, which no status changes, in an order that keeps its factors sparse."""

    def __init__(self, arrays: NetworkArrays) -> None:
        self.arrays = arrays
        nodes = np.arange(len(arrays.elevation))
        links, start, end = len(nodes) + np.arange(len(arrays.start)), arrays.start, arrays.end
        rows = np.concatenate([nodes, end, start, links, links, links])
        columns = np.concatenate([nodes, links, links, links, start, end])
        self.size = len(nodes) + len(links)
        shape = (self.size, self.size)
        dominant = csc_array((np.where(rows == columns, self.size, 1.0), (rows, columns)), shape)
        self.place = splu(dominant).perm_c  # of each unknown and its equation
        entries = (self.place[columns], self.place[rows])
        self._matrix = csc_array((np.arange(1, len(rows) + 1), entries), shape)
        self._order = self._matrix.data - 1

    def transposed(self, values: Floats) -> csc_array:
        """Valid until the next call. SuperLU solves faster untransposed, and most are adjoint."""
        self._matrix.data = values[self._order]
        return self._matrix


class Jacobian:
    def __init__(self, sparsity: Sparsity, state: State, links: Floats, draws: Floats) -> None:
        """`links` and `draws` are the derivatives that `Gradients` gives."""
        arrays, self._place = sparsity.arrays, sparsity.place
        self.draws = draws
        self._balanced = state.supplied.copy()
        self._balanced[arrays.junction_count :] = False
        self._cut_off = np.append(~state.supplied, np.zeros(len(links), dtype=bool))
        matrix = sparsity.transposed(self._entries(arrays, state, links, draws))
        try:
            # Supernodes only cost time in a matrix as sparse as a pipe network's.
            self._factors = splu(matrix, permc_spec="NATURAL", relax=1, panel_size=1)
        except RuntimeError as error:
            raise SingularError from error

    def responses(self, unknowns: Positions, equations: Positions) -> Floats:
        """d(unknown) per unit on the right-hand side of each of the `equations`.

        That is an outflow at a junction, a head at a tank or reservoir, and a gain in head along a
        link. Both arguments are positions among the nodes followed by the links.
        """
        if len(unknowns) <= len(equations):
            matrix = self._inverse_block(unknowns, equations, "N")
        else:
            matrix = np.ascontiguousarray(self._inverse_block(equations, unknowns, "T").T)
        if not np.isfinite(matrix).all():
            raise SingularError
        matrix[:, self._cut_off[equations]] = 0.0
        return matrix

    def change(self, outflows: Floats) -> tuple[Floats, Floats]:
        """The changes in heads and in flows under extra outflows, given per node."""
        side = np.zeros(len(self._place))
        side[self._place[: len(outflows)]] = outflows * self._balanced
        change = self._factors.solve(side, "T")[self._place]
        return change[: len(outflows)], change[len(outflows) :]

    def _inverse_block(self, units: Positions, kept: Positions, transposed: str) -> Floats:
        units, kept = self._place[units], self._place[kept]
        block = np.empty((len(units), len(kept)))
        for first in range(0, len(units), _BLOCK):
            some = units[first : first + _BLOCK]
            sides = np.zeros((len(self._place), len(some)), order="F")
            sides[some, np.arange(len(some))] = 1.0
            block[first : first + _BLOCK] = self._factors.solve(sides, transposed).T[:, kept]
        return block

    def _entries(self, arrays: NetworkArrays, state: State, links: Floats, draws: Floats) -> Floats:
        start, end, balanced = arrays.start, arrays.end, self._balanced
        draw = np.zeros(len(balanced))
        draw[: arrays.junction_count] = draws
        flowing = state.status & state.supplied[start] & state.supplied[end]
        holding = flowing & np.isnan(links)
        losing = flowing & ~holding
        holds_end = arrays.link_type == LinkType.PRV
        return np.concatenate(
            [
                # in - out - d(draw) = extra outflow
                np.where(balanced, -draw, 1.0),
                1.0 * (flowing & balanced[end]),
                -1.0 * (flowing & balanced[start]),
                # gradient * flow - head at the start + head at the end = 0
                np.where(losing, links, ~flowing),
                1.0 * (holding & ~holds_end) - losing,
                1.0 * (holding & holds_end) + losing,
            ]
        )
