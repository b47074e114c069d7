"""Marginalise parameters that all rows share: errors = G z + noise, so C = I + G G'.

Only the smaller of G G' and G' G is factorised (the Woodbury identity).
"""

import numpy as np
from scipy import linalg


class Marginal:
    """`slopes` is G: rows of unit noise by parameters of unit prior variance."""

    def __init__(self, slopes: np.ndarray) -> None:
        self.slopes = slopes
        self._by_rows = slopes.shape[0] <= 2 * slopes.shape[1]
        gram = slopes @ slopes.T if self._by_rows else slopes.T @ slopes
        # The second term keeps rounding from making a huge Gram matrix indefinite.
        gram[np.diag_indices_from(gram)] += 1 + 1e-15 * np.trace(gram)
        self._root = np.linalg.cholesky(gram)

    def best(self, errors: np.ndarray) -> np.ndarray:
        """The z that minimises |errors - G z|^2 + |z|^2."""
        if not self.slopes.size:
            return np.zeros((self.slopes.shape[1], *errors.shape[1:]))
        if self._by_rows:
            return self.slopes.T @ linalg.cho_solve((self._root, True), errors, check_finite=False)
        return linalg.cho_solve((self._root, True), self.slopes.T @ errors, check_finite=False)

    def whitened(self, errors: np.ndarray) -> np.ndarray:
        """A linear map of `errors`, a vector or columns, whose squared norm is that minimum."""
        if not self.slopes.size:
            return errors
        if self._by_rows:
            return linalg.solve_triangular(self._root, errors, lower=True, check_finite=False)
        best = self.best(errors)
        return np.concatenate([errors - self.slopes @ best, best])
