"""Prepare an L1 MIP by many small LPs: a good start, and big Ms that cut off nothing better."""

from collections.abc import Iterable, Iterator

import highspy
import numpy as np
from scipy import sparse

from leakopt.problems.leak_inverse import LeakFit
from leakopt.tasks.leak_inverse.linear import Linear, support_of, without

_SUBSTITUTES = 5  # tried per leak and round
_PRIMAL_SIMPLEX = 4
_M_SHARE, _M_ROOM = 1e-4, 1e-5  # added to each M, so that rounding cannot make it bind
_DUAL_TOLERANCE = 1e-6  # ten times HiGHS's
_TIGHT_ENOUGH = 0.02  # a smaller M is not worth an LP of its own
_MOST_LPS = 200


class Presolve:
    """For an L1 fit without repairs. All leak sizes are in multiples of `fit.unit`."""

    def __init__(self, fit: LeakFit) -> None:
        self._fit = fit
        self._a = fit.weights[:, None] * fit.response * fit.unit
        self._b = fit.weights * fit.change
        self._rows, self._nodes = self._a.shape
        self._lp = self._equation_3()
        self._sizes: dict[frozenset[int], np.ndarray] = {}

    def misfit(self, x: np.ndarray) -> float:
        return float(np.abs(self._b - self._a @ x).sum())

    def improved(self, start: np.ndarray) -> np.ndarray:
        """No worse than `start`, and usually optimal."""
        starts = (start, self._thinned(), self._sized(support_of(start)))
        return self._exchanged(min(starts, key=self.misfit))

    def largest_leaks(self, misfit: float) -> np.ndarray:
        """Each node's largest leak in any solution within `misfit`; infinite if not proven."""
        largest, lp = self._fit.largest.copy(), self._equation_3()
        if _solved(lp):
            largest = np.minimum(largest, self._affordable(lp, misfit - lp.getObjectiveValue()))
        errors = np.arange(self._nodes, lp.getNumCol(), dtype=np.int32)
        lp.changeColsCost(len(errors), errors, np.zeros(len(errors)))
        lp.addRow(0, misfit, len(errors), errors, np.ones(len(errors)))
        lp.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)  # each basis stays feasible
        untried = np.ones(self._nodes, dtype=bool)
        for _ in range(_MOST_LPS):
            loose = np.where(untried, largest, 0)
            if loose[node := int(loose.argmax())] <= _TIGHT_ENOUGH:
                break
            untried[node] = False
            lp.changeColCost(node, -1)
            if _solved(lp):
                largest[node] = max(-lp.getObjectiveValue(), 0)
                largest = np.minimum(largest, self._affordable(lp, largest[node]))
            lp.changeColCost(node, 0)
        return largest * (1 + _M_SHARE) + _M_ROOM

    def _affordable(self, lp: highspy.Highs, room: float) -> np.ndarray:
        """By its reduced cost, the leak at each node that worsens the LP's optimum by `room`."""
        costs = np.array(lp.getSolution().col_dual[: self._nodes]) - _DUAL_TOLERANCE
        return np.divide(max(room, 0), costs, out=np.full(self._nodes, np.inf), where=costs > 0)

    def _thinned(self) -> np.ndarray:
        """The LP's answer, less the leak that is missed least, until few enough are left."""
        x = self._sized(range(self._nodes))
        while len(support := support_of(x)) > self._fit.max_leaks:
            inverse = np.linalg.pinv(self._reweighted(x).response[:, support])
            loss = x[support] / np.linalg.norm(inverse, axis=1)
            x = self._sized(without(support, support[int(np.argmin(loss))]))
        return x

    def _exchanged(self, x: np.ndarray) -> np.ndarray:
        """Move or add one leak at a time, while that helps."""
        while True:
            target = self.misfit(x) * (1 - 1e-6)
            better = next((y for y in self._neighbours(x) if self.misfit(y) < target), None)
            if better is None:
                return x
            x = better

    def _neighbours(self, x: np.ndarray) -> Iterator[np.ndarray]:
        support, linear = support_of(x), self._reweighted(x)
        is_full = len(support) >= self._fit.max_leaks
        moves = []
        for kept in [without(support, leak) for leak in support] if is_full else [support]:
            scan = linear.scan(kept)
            others = [node for node in scan.ranked().tolist() if node not in support]
            moves += [(scan.misfit[node], [*kept, node]) for node in others[:_SUBSTITUTES]]
        return (self._sized(nodes) for _, nodes in sorted(moves)[: 2 * _SUBSTITUTES])

    def _reweighted(self, x: np.ndarray) -> Linear:
        """Rows scaled so that least squares, which ranks all nodes at once, acts like L1 near x."""
        errors = np.abs(self._b - self._a @ x)
        weights = np.maximum(errors, 0.3 * errors.mean() + 1e-12) ** -0.5
        return Linear(self._a * weights[:, None], self._b * weights, self._fit.largest)

    def _sized(self, nodes: Iterable[int]) -> np.ndarray:
        """The best sizes for leaks at these nodes only."""
        key = frozenset(nodes)
        if key not in self._sizes:
            every = np.arange(self._nodes, dtype=np.int32)
            upper = np.where(np.isin(every, list(key)), self._fit.largest, 0.0)
            self._lp.changeColsBounds(self._nodes, every, np.zeros(self._nodes), upper)
            found = self._lp.getSolution().col_value[: self._nodes] if _solved(self._lp) else 0.0
            self._sizes[key] = np.clip(found, 0, upper)
        return self._sizes[key]

    def _equation_3(self) -> highspy.Highs:
        """The LP, kept open: each solve starts from the last one's basis."""
        identity = sparse.identity(self._rows)
        matrix = sparse.hstack([sparse.csc_matrix(self._a), identity, -identity], format="csc")
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = np.r_[np.zeros(self._nodes), np.ones(2 * self._rows)]
        model.col_lower_ = np.zeros(matrix.shape[1])
        model.col_upper_ = np.r_[self._fit.largest, np.full(2 * self._rows, np.inf)]
        model.row_lower_ = model.row_upper_ = self._b
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        lp = highspy.Highs()
        lp.setOptionValue("output_flag", False)
        lp.setOptionValue("presolve", "off")
        lp.passModel(model)
        return lp


def _solved(lp: highspy.Highs) -> bool:
    lp.run()
    return bool(lp.getModelStatus() == highspy.HighsModelStatus.kOptimal)
