"""The points of a sweep: each one's draft, settings and name."""

import hashlib
import itertools
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from leakopt.errors import InputError, raise_all
from leakopt.scenario.draft import Draft
from leakopt.scenario.schema import Scenario
from leakopt.study.jobs import settings_of
from leakopt.study.sweep.axes import Axis, read_sweep, same_key
from leakopt.tasks import get_task

_log = logging.getLogger(__name__)
_ABSENT = object()


@dataclass(frozen=True, eq=False)
class Point:
    """One run of a sweep. It has either `settings` or a `fault`."""

    values: dict[str, Any]  # of the swept keys, as typed
    draft: Draft
    settings: Scenario | None = None
    fault: InputError | None = None

    @property
    def label(self) -> str:
        return _label(self.values)

    @property
    def folder(self) -> str:
        """Named by the values alone, so that it survives a change to the other points."""
        readable = "_".join(f"{key}-{shown(value)[-24:]}" for key, value in self.values.items())
        digest = hashlib.sha256(self.label.encode()).hexdigest()[:8]
        return f"points/{re.sub(r'[^A-Za-z0-9_.]+', '-', readable)[:60].strip('-.')}_{digest}"


def has_sweep(draft: Draft) -> bool:
    return draft.data.get("sweep") is not None


def expand(draft: Draft) -> tuple[float | None, list[Point]]:
    """The timeout, and every point, the last key varying fastest. Raises only if none is valid."""
    with draft.faults_located():
        axes, timeout = read_sweep(draft.data["sweep"])
    pinned = _pinned_keys(draft, axes)
    distinct: dict[str, dict[str, Any]] = {}
    combinations = list(itertools.product(*axes))
    for combination in combinations:
        values = {key: value for part in combination for key, value in part.items()}
        values |= {key: swept_value(draft.data, key) for key in values if key in pinned}
        if distinct.setdefault(_label(values), values) != values:
            message = f"two different points are both called {_label(values)}"
            raise InputError(message, key="sweep", remedy="Give each function its own name.")
    if len(distinct) < len(combinations) and not pinned:
        _log.warning(
            "The sweep repeats some points, and runs each once. Sweep `seed` to replicate."
        )
    points = [_point(draft, values, pinned) for values in distinct.values()]
    if all(point.fault for point in points):
        raise_distinct([point.fault for point in points if point.fault])
    return timeout, points


def raise_distinct(errors: list[InputError]) -> None:
    """Many points share a fault, which is listed once."""
    raise_all({str(fault): fault for error in errors for fault in error.faults}.values())


def value_at(data: Any, key: str, default: Any = None) -> Any:
    """What a dotted key holds. A part may itself hold dots, as an ID does."""
    parts = key.replace('"', "").split(".")
    for length in range(len(parts), 0, -1):
        head, rest = ".".join(parts[:length]), ".".join(parts[length:])
        if isinstance(data, Mapping) and head in data:
            return value_at(data[head], rest, default) if rest else data[head]
        if isinstance(data, list) and head.isdecimal() and int(head) < len(data):
            return value_at(data[int(head)], rest, default) if rest else data[int(head)]
    return default


def swept_value(data: Any, key: str) -> Any:
    return value_at(data, "solver.name" if key == "solver" else key)


def shown(value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {shown(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(shown, value)) + "]"
    return "null" if value is None else getattr(value, "__qualname__", None) or str(value)


def _label(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={shown(value)}" for key, value in values.items()) or "the base case"


def _pinned_keys(draft: Draft, axes: list[Axis]) -> set[str]:
    """The swept keys that --set or --solver has fixed: the command line has the last word."""
    swept = dict.fromkeys(key for axis in axes for values in axis for key in values)
    pinned = set()
    for key, given in itertools.product(swept, draft.overridden):
        if same_key(key) == same_key(given):
            _log.warning("%s is set outside the scenario, so it is not swept.", key)
            pinned.add(key)
        elif key.startswith(f"{given}.") and value_at(draft.data, key, _ABSENT) is not _ABSENT:
            _log.warning("The sweep replaces %s. To fix it, set that very key.", key)
    return pinned


def _point(base: Draft, values: dict[str, Any], pinned: set[str]) -> Point:
    plain = {key: value for key, value in base.data.items() if key not in ("sweep", "title")}
    draft = replace(base, data=plain)
    try:
        with base.faults_located():
            for key in sorted(values.keys() - pinned, key=lambda k: (same_key(k).count("."), k)):
                draft = _with_value(draft, key, values[key], base)
            defaults = get_task(draft.data.get("task")).settings.sweep_defaults(values)
        draft = replace(draft, data=defaults | draft.data)
        return Point(values, draft, settings=settings_of(draft)[1])
    except InputError as fault:
        return Point(values, draft, fault=fault)


def _with_value(draft: Draft, key: str, value: Any, base: Draft) -> Draft:
    if same_key(key) == "solver" and isinstance(value, str):
        return draft.with_solver(value)
    inside = [given for given in base.overridden if given.startswith(f"{key}.")]
    return draft.with_values({key: value} | {given: value_at(base.data, given) for given in inside})
