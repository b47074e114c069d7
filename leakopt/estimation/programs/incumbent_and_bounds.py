"""A primal heuristic and bound tightening for Berglund's L1 MIP, by many small LPs.

The heuristic thins the LP's support, then exchanges one leak at a time. Optimality-based bound
tightening and reduced-cost fixing then give big Ms that cut off nothing better than its answer.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from leakopt.estimation.linear import Linear, support_of, without
from leakopt.problems.leak_inverse import LeakFit
from leakopt.solvers import Solver
from leakopt.solvers.warm_lp import StandardForm, WarmLP

_SUBSTITUTES = 5  # tried per leak and round
_M_SHARE, _M_ROOM = 1e-4, 1e-5  # added to each M, so that rounding cannot make it bind
_DUAL_TOLERANCE = 1e-6  # ten times HiGHS's
_TIGHT_ENOUGH = 0.02  # a smaller M is not worth an LP of its own
_MOST_LPS = 200


class Presolve:
    """For an L1 fit without repairs. All leak sizes are in multiples of `fit.unit`."""

    def __init__(self, fit: LeakFit, solver: Solver) -> None:
        self._fit, self._solver = fit, solver
        self._a = fit.weights[:, None] * fit.response * fit.unit
        self._b = fit.weights * fit.change
        self._rows, self._nodes = self._a.shape
        self._form = self._equation_3()
        self._sizes: dict[frozenset[int], np.ndarray] = {}

    def misfit(self, x: np.ndarray) -> float:
        return float(np.abs(self._b - self._a @ x).sum())

    def improved(self, start: np.ndarray) -> np.ndarray:
        """No worse than `start`, and usually optimal."""
        with self._solver.warm_lp("leak_heuristic", self._form) as self._lp:
            starts = (start, self._thinned(), self._sized(support_of(start)))
            return self._exchanged(min(starts, key=self.misfit))

    def largest_leaks(self, misfit: float) -> np.ndarray:
        """Each node's largest leak in any solution within `misfit`; infinite if not proven."""
        largest, untried = self._fit.largest.copy(), np.ones(self._nodes, dtype=bool)
        with self._solver.warm_lp("leak_bounds", self._form) as lp:
            if (least := lp.solve()) is not None:
                largest = np.minimum(largest, self._affordable(lp, misfit - least))
            lp.cap_objective(misfit)
            for _ in range(_MOST_LPS):
                loose = np.where(untried, largest, 0)
                if loose[node := int(loose.argmax())] <= _TIGHT_ENOUGH:
                    break
                untried[node] = False
                lp.set_cost(node, -1)
                if (least := lp.solve()) is not None:
                    largest[node] = max(-least, 0)
                    largest = np.minimum(largest, self._affordable(lp, largest[node]))
                lp.set_cost(node, 0)
        return largest * (1 + _M_SHARE) + _M_ROOM

    def _affordable(self, lp: WarmLP, room: float) -> np.ndarray:
        """By its reduced cost, the leak at each node that worsens the LP's optimum by `room`."""
        costs = lp.reduced_costs()[: self._nodes] - _DUAL_TOLERANCE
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
            upper = np.where(np.isin(np.arange(self._nodes), list(key)), self._fit.largest, 0.0)
            self._lp.set_upper(upper)
            found = 0.0 if self._lp.solve() is None else self._lp.values()[: self._nodes]
            self._sizes[key] = np.clip(found, 0, upper)
        return self._sizes[key]

    def _equation_3(self) -> StandardForm:
        """Berglund's equation 3: minimise sum(under + over), with A x + under - over = b."""
        identity = sparse.identity(self._rows)
        return StandardForm(
            cost=np.r_[np.zeros(self._nodes), np.ones(2 * self._rows)],
            matrix=sparse.hstack([sparse.csc_matrix(self._a), identity, -identity], format="csc"),
            rhs=self._b,
            upper=np.r_[self._fit.largest, np.full(2 * self._rows, np.inf)],
        )
