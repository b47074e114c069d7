"""Warns about readings far from the model's values, and names the likely mistake."""

import logging
from collections.abc import Iterator, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from leakopt.units import UNITS, to_si

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

Array = NDArray[np.float64]
# Readings are far off when they miss by this share of the model's value, and by this much in SI.
# Leaks and demand errors move flows much more than pressures.
_FAR = {"pressure": (0.25, 3.0), "flow": (0.6, 1e-3), "length": (0.6, 1.0)}
_EXPLAINED = 0.3  # a mistake explains the readings if undoing it leaves this share of the misfit
_LISTED = 8


def warn_if_implausible(
    file: str | PathLike[str],
    measured: "pd.DataFrame",
    modelled: "pd.DataFrame",
    *,
    dimension: str,
    unit: str,
    elevations: Sequence[float] | Array | None = None,
) -> None:
    """Compare readings with the model's values at the same times. Both are in SI.

    `unit` is the one that the readings were said to be in. `elevations` has one per column.
    """
    read, model = np.asarray(measured, dtype=float), np.asarray(modelled, dtype=float)
    compared = np.isfinite(read) & np.isfinite(model)
    used = compared.any(axis=0)
    read, model = (np.where(compared, values, np.nan)[:, used] for values in (read, model))
    if not used.any():
        return
    ground = None if elevations is None else np.asarray(elevations, dtype=float)[used]
    share, least = _FAR[dimension]
    misfit = _typical(read - model)
    far = misfit > np.maximum(share * _typical(model), least)
    mistakes = {
        cause: _typical(undone - model) for cause, undone in _undone(read, dimension, unit, ground)
    }
    # Where the ground is low, heads given as pressures are not far off, but still explain it all.
    cause = min(mistakes, key=lambda cause: float(np.median(mistakes[cause])))
    explained = mistakes[cause] < _EXPLAINED * misfit
    if np.mean(explained & (misfit > least)) > 0.5 and (far.any() or "heads" in cause):
        logger.warning("%s: the readings are far from the model's values: %s", file, cause)
        return
    to_unit = 1 / to_si(unit, dimension)
    remarks = []
    for column in np.flatnonzero(far):
        cause = min(mistakes, key=lambda cause: mistakes[cause][column])
        clear = mistakes[cause][column] < _EXPLAINED**2 * misfit[column]
        reading, expected = (np.nanmedian(values[:, column]) * to_unit for values in (read, model))
        remarks.append(
            f"'{measured.columns[used][column]}' reads {reading:.4g} {unit} "
            f"where the model has {expected:.4g}" + (f" ({cause})" if clear else "")
        )
    if remarks:
        more = f"; and {len(remarks) - _LISTED} more" if len(remarks) > _LISTED else ""
        listed = "; ".join(remarks[:_LISTED]) + more
        logger.warning("%s: readings are far from the model's values: %s", file, listed)


def _typical(values: Array) -> Array:
    return np.asarray(np.nanmedian(np.abs(values), axis=0))


def _undone(
    read: Array, dimension: str, unit: str, ground: Array | None
) -> Iterator[tuple[str, Array]]:
    """Each common mistake, and what the readings would be without it."""
    declared = to_si(unit, dimension)
    for other, factor in UNITS[dimension].items():
        if factor != declared:
            yield f"they look like {other} given as {unit}", read * factor / declared
    if ground is not None:
        quantity = "pressures" if dimension == "pressure" else "levels"
        yield f"they look like heads given as {quantity}; subtract the elevation", read - ground
    if dimension == "flow":
        yield "the sign looks reversed; flow is positive from a link's start node", -read
