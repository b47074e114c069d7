"""An LP kept open in HiGHS, for many small changes. Each solve starts from the last basis."""

import time
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

_PRIMAL_SIMPLEX = 4


@dataclass(frozen=True)
class StandardForm:
    """Minimise cost . x, subject to matrix x = rhs and 0 <= x <= upper."""

    cost: np.ndarray
    matrix: sparse.csc_matrix
    rhs: np.ndarray
    upper: np.ndarray


class WarmLP:
    """Open one with `Solver.warm_lp`, which records its solves."""

    def __init__(self, form: StandardForm) -> None:
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = form.matrix.shape
        lp.col_cost_ = form.cost
        lp.col_lower_, lp.col_upper_ = np.zeros_like(form.upper), form.upper
        lp.row_lower_ = lp.row_upper_ = form.rhs
        lp.a_matrix_.start_ = form.matrix.indptr
        lp.a_matrix_.index_ = form.matrix.indices
        lp.a_matrix_.value_ = form.matrix.data
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.passModel(lp)
        self.calls = self.failures = 0
        self.seconds = 0.0

    def solve(self) -> float | None:
        """The optimum, or None if none was proven."""
        started = time.perf_counter()
        self._highs.run()
        self.seconds += time.perf_counter() - started
        self.calls += 1
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return self._highs.getObjectiveValue()
        self.failures += 1
        return None

    def values(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value)

    def reduced_costs(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_dual)

    def set_upper(self, upper: np.ndarray) -> None:
        """New upper bounds for the first `len(upper)` columns."""
        columns = np.arange(len(upper), dtype=np.int32)
        self._highs.changeColsBounds(len(upper), columns, np.zeros(len(upper)), upper)

    def set_cost(self, column: int, cost: float) -> None:
        self._highs.changeColCost(column, cost)

    def cap_objective(self, most: float) -> None:
        """Turn the objective into the row 0 <= cost . x <= `most`, and leave every cost at 0."""
        cost = np.array(self._highs.getLp().col_cost_)
        columns = np.flatnonzero(cost).astype(np.int32)
        self._highs.changeColsCost(len(columns), columns, np.zeros(len(columns)))
        self._highs.addRow(0, most, len(columns), columns, cost[columns])
        # From here only costs change, so each basis stays primal feasible.
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
