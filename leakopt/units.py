"""Quantities with units. Inside leakopt all is SI, and pressure is metres of water."""

import math
import re

from leakopt.errors import InputError

_FOOT = 0.3048
_US_GALLON = 0.003785411784
_DAY = 86400.0
# EPANET's constants, 0.05 % off the physical ones, so that pressures it prints read back exactly.
_PSI = _FOOT / 0.4333

# Factors to SI. The first unit of each dimension is the SI one.
UNITS: dict[str, dict[str, float]] = {
    "length": {
        "m": 1.0,
        "km": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft": _FOOT,
        "in": 0.0254,
        "mi": 1609.344,
    },
    "pressure": {"m": 1.0, "ft": _FOOT, "psi": _PSI, "kPa": _PSI / 6.895, "bar": _PSI / 0.068948},
    "flow": {
        "m3/s": 1.0,
        "m3/h": 1 / 3600,
        "m3/d": 1 / _DAY,
        "L/s": 1e-3,
        "L/min": 1e-3 / 60,
        "L/h": 1e-3 / 3600,
        "gpm": _US_GALLON / 60,
        "cfs": _FOOT**3,
        "mgd": 1e6 * _US_GALLON / _DAY,
        "imgd": 4546.09 / _DAY,
        "afd": 43560 * _FOOT**3 / _DAY,
        "mld": 1e3 / _DAY,
    },
    "time": {"s": 1.0, "min": 60.0, "h": 3600.0, "d": _DAY, "week": 7 * _DAY},
}

_OTHER_SPELLINGS = {
    "m": "metre metres meter meters mh2o mwc",
    "ft": "foot feet",
    "m3/s": "cms",
    "m3/h": "cmh m3/hr",
    "m3/d": "cmd m3/day",
    "L/s": "lps",
    "L/min": "lpm",
    "gpm": "gal/min",
    "cfs": "ft3/s",
    "s": "sec second seconds",
    "min": "minute minutes",
    "h": "hr hour hours",
    "d": "day days",
    "week": "weeks",
}
_UNIT_BY_SPELLING = {
    spelling: unit
    for units in UNITS.values()
    for unit in units
    for spelling in (unit.lower(), *_OTHER_SPELLINGS.get(unit, "").split())
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,:].*?)?\s*")


def si_unit(dimension: str) -> str:
    return next(iter(UNITS[dimension]))


def unit_factor(text: str, *dimensions: str) -> float | None:
    """The factor to SI if `text` is a unit, of one of the `dimensions` if any are given."""
    unit = _UNIT_BY_SPELLING.get(re.sub(r"[\s^]", "", text).replace("³", "3").lower(), "")
    return next((UNITS[each][unit] for each in dimensions or UNITS if unit in UNITS[each]), None)


def to_si(unit: str, dimension: str) -> float:
    """The factor that turns a value in `unit` into SI. Letter case is ignored."""
    if (factor := unit_factor(unit, dimension)) is None:
        raise InputError(f"'{unit}' is not a unit of {dimension}", remedy=_choices(dimension))
    return factor


def is_true_pressure(unit: str) -> bool:
    """Whether it is a force per area, so that its head depends on the liquid's specific gravity."""
    return unit.replace(" ", "").lower() in ("psi", "kpa", "bar", "mh2o", "mwc")


def parse_quantity(text: str, dimension: str) -> float:
    """The SI value of text such as "3 L/s". Only zero may go without a unit."""
    match = _QUANTITY.fullmatch(text)
    if not match or not math.isfinite(number := float(match[1])):
        raise InputError(
            f"'{text}' is not a {dimension}",
            remedy=f"Write a number with a decimal point, then a unit. {_choices(dimension)}",
        )
    if match[2]:
        return number * to_si(match[2], dimension)
    if number != 0:
        raise InputError(f"the {dimension} {match[1]} needs a unit", remedy=_choices(dimension))
    return 0.0


def in_lps(flow: float) -> str:
    """A flow as messages give it. Adding 0.0 turns -0.0 into 0.0."""
    return f"{round(flow * 1e3, 2) + 0.0:.2f} L/s"


def _choices(dimension: str) -> str:
    return f"Use one of: {', '.join(UNITS[dimension])}."
