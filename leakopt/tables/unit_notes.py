"""Units that a table states about itself, in its header or in a row below it."""

from collections.abc import Iterable

from leakopt.errors import InputError
from leakopt.units import UNITS, to_si


def unit_factor(text: str, dimensions: Iterable[str] = UNITS) -> float | None:
    """The factor to SI if `text` is a unit, with or without brackets."""
    for dimension in dimensions:
        try:
            return to_si(text.strip("()[] "), dimension)
        except InputError:
            continue
    return None
