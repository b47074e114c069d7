"""The numbers that loggers write when a measurement failed, known without any model."""

import re

import numpy as np

_NINES = re.compile(r"9{2,}|8{3,}")
# The limits of 16-bit and 32-bit integers, wherever the logger puts the decimal point.
_LIMITS = {str(2**bits - less) for bits in (15, 16, 31, 32) for less in (0, 1)}
_HUGE = 1e9
_LEAST_JUMP = {"pressure": 2.0, "head": 2.0, "level": 0.5}  # m


def failure_codes(values: np.ndarray, quantity: str, factor: float) -> np.ndarray:
    """Which of a sensor's values look like a code, and lie far from all its other readings.

    `values` are in the table's unit, and `factor` turns them into SI.
    """
    distinct, counts = np.unique(values, return_counts=True)
    # Most readings cannot be codes, and spelling each out would be slow.
    digits = np.abs(distinct) / 10 ** np.floor(np.log10(np.maximum(np.abs(distinct), 1)))
    near = np.isclose(digits[:, None], [0, 1, 2.147, 3.277, 4.295, 6.554, 8.885], atol=0.006)
    suspects = np.flatnonzero(near.any(axis=1) | (digits >= 9.9) | (np.abs(distinct) >= _HUGE))
    codes = [at for at in suspects if _looks_like_code(distinct[at], counts[at], quantity)]
    rest = np.delete(distinct, codes)
    if not len(rest):
        return np.asarray((values <= -99) | (values >= 9999))
    low, high = np.quantile(rest, [0.02, 0.98])
    if quantity in _LEAST_JUMP:
        jump = max((high - low) / 2, _LEAST_JUMP[quantity] / factor)
    else:  # a pump's flow jumps by all of its size
        jump = max(abs(low), abs(high)) or np.inf
    far = [code for code in distinct[codes] if np.abs(rest - code).min() > jump]
    return np.isin(values, far)


def _looks_like_code(value: float, count: int, quantity: str) -> bool:
    if value in (0, -1):
        return quantity in _LEAST_JUMP
    digits = f"{abs(value):.10g}".replace(".", "")
    if abs(value) >= _HUGE or digits in _LIMITS:
        return True
    # A single 99.9 may be a spike, or true.
    return bool(_NINES.fullmatch(digits)) and abs(value) > 9 and (count > 1 or not 0 < value < 888)
