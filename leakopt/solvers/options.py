"""Translate portable limits into a backend's own options."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from leakopt.errors import InputError
from leakopt.solvers.backends import Backend, with_bundled_options
from leakopt.solvers.choice import OptionValue, SolverChoice

SEEDS = 2_000_000_000  # the smallest range among the backends (Gurobi's)
SMALLEST_ABS_GAP = 1e-9  # the usual default, 1e-6, would swallow an objective in m3/s
_CAREFUL = "careful"  # the profile for a second try


@dataclass(frozen=True)
class Terms:
    """The native options of one solve."""

    options: Mapping[str, OptionValue]
    plain: Mapping[str, OptionValue]  # the same without the user's native options
    careful: Mapping[str, OptionValue] | None  # for a second try, after a failed check
    abs_gap: float | None

    @property
    def has_own_options(self) -> bool:
        """Whether the user gave native options, any of which might weaken the backend's claims."""
        return self.options != self.plain


def terms_of(
    backend: Backend, choice: SolverChoice, profile: str | None = None, **limits: float | None
) -> Terms:
    """The user's `choice` laid over a task's `limits`, which `Solver.solve` describes."""
    if choice.time_limit is not None:
        limits["node_limit"] = None
    if backend.limits.node_limit and (limits.get("node_limit"), choice.node_limit) != (None, None):
        limits["time_limit"] = None
    bundled = with_bundled_options(choice.name, backend)
    careful = _CAREFUL in backend.profiles
    return Terms(
        native_options(backend, choice, profile, **limits),
        native_options(bundled, replace(choice, options={}), profile, **limits),
        native_options(backend, choice, _CAREFUL, **limits) if careful else None,
        limits.get("abs_gap"),
    )


def native_options(
    backend: Backend, choice: SolverChoice, profile: str | None = None, **limits: float | None
) -> dict[str, OptionValue]:
    """Weakest first: leakopt's defaults, the profile, the solver file, the scenario."""
    defaults = {
        "time_limit": limits.get("time_limit"),
        "node_limit": limits.get("node_limit"),
        "gap": 0.0,
        "abs_gap": limits.get("abs_gap") or SMALLEST_ABS_GAP,
        "threads": 1,
    }
    layers = (
        _translate(backend, defaults),
        backend.profiles.get(profile or "", {}),
        backend.options,
        _translate(backend, _chosen(choice)),
        choice.options,
    )
    # Several backends ignore case, so `mipgap` has to displace `MIPGap`.
    merged = {name.lower(): (name, value) for layer in layers for name, value in layer.items()}
    return {name: typed_option(value) for name, value in merged.values()}


def option_value(options: Mapping[str, OptionValue], name: str | None) -> OptionValue | None:
    return {key.lower(): value for key, value in options.items()}.get((name or "").lower())


def allows_gap(backend: Backend, options: Mapping[str, OptionValue], abs_gap: float | None) -> bool:
    """Whether these options let the backend stop short of a proof."""
    exact = {backend.limits.gap: 0.0, backend.limits.abs_gap: abs_gap or SMALLEST_ABS_GAP}
    return backend.limits.gap is None or any(
        float(option_value(options, name) or 0) > most for name, most in exact.items() if name
    )


def unhonoured(backend: Backend, choice: SolverChoice) -> list[str]:
    """The limits that were asked for, would change something, and have no native option."""
    harmless = {"threads": 1, "seed": 0}
    return [
        limit
        for limit, value in _chosen(choice).items()
        if value not in (None, harmless.get(limit)) and getattr(backend.limits, limit) is None
    ]


def refuse_conflicts(backend: Backend, choice: SolverChoice) -> None:
    given = {name.lower(): name for name in choice.options}
    for limit in ("time_limit", "node_limit", "gap", "threads"):
        native = (getattr(backend.limits, limit) or "").lower()
        if getattr(choice, limit) is not None and native in given:
            raise InputError(
                f"`{limit}` and the option {given[native]} set the same thing.",
                key="solver.options",
                remedy="Remove one of them.",
            )


def _chosen(choice: SolverChoice) -> dict[str, float | None]:
    limits = ("time_limit", "node_limit", "gap", "threads", "seed")
    return {limit: getattr(choice, limit) for limit in limits}


def _translate(backend: Backend, limits: Mapping[str, float | None]) -> dict[str, OptionValue]:
    options: dict[str, OptionValue] = {}
    for limit, value in limits.items():
        name = getattr(backend.limits, limit)
        if name is None or value is None or math.isinf(value):
            continue
        in_whole_seconds = limit == "time_limit" and backend.whole_seconds
        if limit == "seed":
            options[name] = backend.first_seed + int(value) % SEEDS
        elif limit in ("threads", "node_limit") or in_whole_seconds:
            options[name] = max(1, math.ceil(value))
        else:
            options[name] = max(0.0, float(value))
    return options


def typed_option(value: OptionValue) -> OptionValue:
    """YAML reaches here as the text typed; `on` and `off` stay text, as HiGHS and CBC expect."""
    if not isinstance(value, str):
        return value
    for number in (int, float):
        try:
            return number(value)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(value.lower(), value)
