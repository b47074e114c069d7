"""The time at which a record changes, as when a leak begins: one break in a regression.

The test is Quandt's (1960) largest likelihood ratio over all breaks. Each sensor's error is
regressed on its own modelled value, so that a model's error, which follows the demand, is no break.
"""

from typing import NamedTuple

import numpy as np

_FEWEST_ROWS = 3  # on each side
_TERMS = 5
_CLEAR = 10.0  # times less unexplained variance with the break than without
_EVIDENCE = (30.0, 40.0)  # twice the log likelihood ratio: of a clear break, and of any other
_WHITE = 0.2  # errors whose lag-one correlation is less are taken as independent


class Break(NamedTuple):
    row: int  # the first after it
    sensor: int  # that shows it best
    shift: float  # of that sensor's readings


def find_break(errors: np.ndarray, fitted: np.ndarray, deviations: np.ndarray) -> Break | None:
    """`errors` and `fitted` are rows by sensors, and `deviations` each sensor's noise."""
    best, most = None, 0.0
    for sensor, deviation in enumerate(deviations):
        rows = np.flatnonzero(np.isfinite(errors[:, sensor]))
        if len(rows) > _TERMS + _FEWEST_ROWS:
            at, shift, evidence = _best_break(
                errors[rows, sensor] / deviation, fitted[rows, sensor]
            )
            if evidence > most:
                best, most = Break(int(rows[at]), sensor, shift * deviation), evidence
    return best


def _best_break(errors: np.ndarray, fitted: np.ndarray) -> tuple[int, float, float]:
    """Its position, its mean shift, and its evidence, which is 0 unless it is more than chance."""
    count = len(errors)
    load = (fitted - fitted.mean()) / (fitted.std() + 1e-9)
    left, sizes, _ = np.linalg.svd(np.vander(load, 3), full_matrices=False)
    basis, added = left[:, sizes > 1e-6 * sizes[0]], np.vander(load, 2)
    rest = errors - basis @ (basis.T @ errors)

    def after_each_row(products: np.ndarray) -> np.ndarray:
        return np.cumsum(products[::-1], axis=0)[::-1][_FEWEST_ROWS : count - _FEWEST_ROWS + 1]

    shared = after_each_row(added[:, :, None] * basis[:, None, :])
    gram = after_each_row(added[:, :, None] * added[:, None, :]) - shared @ shared.swapaxes(1, 2)
    moments = after_each_row(added * rest[:, None])
    sizes = np.linalg.solve(gram + 1e-6 * np.eye(2), moments[:, :, None])[:, :, 0]
    best = int(np.argmax(np.sum(sizes * moments, axis=1)))
    at = best + _FEWEST_ROWS
    step = added @ sizes[best] * (np.arange(count) >= at)
    remaining = rest - step + basis @ (basis.T @ step)

    freedom, floor = count - _TERMS, 1e-4 * count
    unexplained = remaining @ remaining + floor
    ratio, shift = (rest @ rest + floor) / unexplained, float(step[at:].mean())
    evidence = freedom * float(np.log(ratio))
    correlation = max(remaining[1:] @ remaining[:-1] / unexplained, 0)
    stands_out = correlation < _WHITE or abs(shift) > 3 * np.sqrt(unexplained / freedom)
    is_clear = ratio > _CLEAR and evidence > _EVIDENCE[0] and abs(shift) > 3
    is_sure = evidence * (1 - correlation) / (1 + correlation) > _EVIDENCE[1] and abs(shift) > 1
    return at, shift, evidence if is_clear or (is_sure and stands_out) else 0.0
