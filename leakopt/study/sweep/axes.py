"""Read the `sweep` key: lists, ranges, listed cases and the timeout."""

import math
import re
from decimal import Decimal
from typing import Any

from leakopt.errors import InputError, did_you_mean, raise_all
from leakopt.units import parse_quantity

MAX_POINTS = 10_000

Axis = list[dict[str, Any]]  # its alternatives, each a value for one or more dotted keys

_NOT_SWEEPABLE = ("sweep", "extends")
_RANGE_KEYS = ("from", "to", "step")
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*([A-Za-z].*)?")
_FORMS = "Give a list such as [0.1, 0.2], or a range such as {from: 0.1, to: 0.9, step: 0.1}."


def read_sweep(typed: Any) -> tuple[list[Axis], float | None]:
    """The axes, and the seconds that each point may take."""
    flat = _flattened(typed) if isinstance(typed, dict) else {}
    if not flat.keys() - {"timeout"}:
        remedy = "For example: `sweep: {gamma: [0.1, 0.2]}`. `null` switches it off."
        raise InputError("expected keys, each with the values to run", key="sweep", remedy=remedy)
    axes, timeout, faults = [], None, []
    for key, values in flat.items():
        try:
            if key == "timeout":
                timeout = _seconds(values)
            else:
                axes.append(_cases(values) if key == "cases" else _axis(key, values))
        except InputError as fault:
            fault.key = f"sweep.{key}"
            faults.append(fault)
    raise_all(faults)
    _refuse_clashes(axes)
    _refuse_beyond_limit(math.prod(map(len, axes)))
    return axes, timeout


def _flattened(typed: dict[str, Any]) -> dict[str, Any]:
    """`noise: {demand: [...]}` means `noise.demand: [...]`, and is what --set makes of it."""
    flat: dict[str, Any] = {}
    for key, values in typed.items():
        nested = isinstance(values, dict) and values and key not in ("cases", "timeout")
        if nested and all(isinstance(inner, list | dict) for inner in values.values()):
            flat |= {f"{key}.{inner}": each for inner, each in _flattened(values).items()}
        elif values is not None:  # how a scenario drops an axis of the one it extends
            flat[key] = values
    return flat


def _axis(key: str, values: Any) -> Axis:
    if isinstance(values, dict):
        values = _range(values)
    if not isinstance(values, list) or not values:
        raise InputError("expected the values to run", remedy=_FORMS)
    return [{key: value} for value in values]


def _cases(cases: Any) -> Axis:
    if not isinstance(cases, list) or not cases or not all(isinstance(c, dict) for c in cases):
        remedy = "For example: [{method: goal, gamma: 0.1}, {method: spectral}]."
        raise InputError("expected a list of mappings", remedy=remedy)
    return cases


def _range(typed: dict[str, Any]) -> list[str]:
    """Both ends included. In decimal arithmetic, so that 0.1 and 0.2 make 0.3."""
    for key in typed.keys() - _RANGE_KEYS:
        raise InputError(f"a range has no '{key}'", remedy=did_you_mean(key, _RANGE_KEYS) or _FORMS)
    parts = [_NUMBER_AND_UNIT.fullmatch(str(typed.get(key)).strip()) for key in _RANGE_KEYS]
    numbers = [Decimal(part[1]) for part in parts if part]
    units = {part[2] for part in parts if part}
    if None in parts[:2] or len(numbers) != len(typed) or len(units) != 1:
        raise InputError("`from`, `to` and `step` must be numbers in one unit", remedy=_FORMS)
    first, last, step = (*numbers, Decimal(1))[:3]
    if "step" not in typed and any(end != int(end) for end in numbers):
        raise InputError("a range of fractions needs a `step`", remedy=_FORMS)
    if not step or (last - first) / step < 0:
        raise InputError(f"steps of {step} do not lead from {first} to {last}", remedy=_FORMS)
    count = int((last - first) / step) + 1
    _refuse_beyond_limit(count)
    unit = units.pop() or ""
    return [f"{(first + n * step).normalize():f} {unit}".strip() for n in range(count)]


def _seconds(typed: Any) -> float:
    bare = (parts := _NUMBER_AND_UNIT.fullmatch(str(typed))) and not parts[2]
    seconds = float(typed) if bare else parse_quantity(str(typed), "time")
    if not 0 < seconds < 1e9:
        raise InputError("expected a positive duration", remedy="For example: 10 min.")
    return seconds


def _refuse_clashes(axes: list[Axis]) -> None:
    seen: set[str] = set()
    for axis in axes:
        for key in {same_key(key) for values in axis for key in values}:
            if key.split(".")[0] in _NOT_SWEEPABLE:
                raise InputError(f"`{key}` cannot be swept", key="sweep", remedy="Remove it.")
            if key in seen:
                raise InputError(f"`{key}` is swept twice", key="sweep", remedy="Keep one.")
            seen.add(key)


def same_key(key: str) -> str:
    return "solver" if key == "solver.name" else key


def _refuse_beyond_limit(count: int) -> None:
    if count > MAX_POINTS:
        fault = f"this makes {count:,} points, and a sweep may have {MAX_POINTS:,}"
        remedy = "Take larger steps, list `cases`, or split the study."
        raise InputError(fault, key="sweep", remedy=remedy)
