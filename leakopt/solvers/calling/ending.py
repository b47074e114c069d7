"""What a backend claims, and the status and bound that can be printed once it is checked."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from typing import Literal

from leakopt.solvers.backends import LogPatterns
from leakopt.solvers.outcome import Status

ROUNDING = 1e-9
TOLERANCES = 1e-5  # how far feasibility tolerances may move an objective from its bound

Reason = Literal["converged", "stopped", "infeasible", "unbounded", "either", "failed"]


@dataclass(frozen=True)
class Ending:
    """With `loaded`, the backend's values are in the model, not yet checked."""

    reason: Reason
    loaded: bool = False
    bound: float | None = None
    log: str = ""
    seconds: float | None = None  # inside the backend, without handing the model over
    nodes: int | None = None
    exhausted: bool = False  # it left nothing to search, so its last bound is out of date
    gap: float = 0.0  # it pruned what could improve by no more than this share,
    abs_gap: float = 0.0  # or by this amount,
    cutoff: float | None = None  # and all that is worse than this


def with_log_read(
    ending: Ending, patterns: LogPatterns, options: Mapping[str, object], *, maximise: bool
) -> Ending:
    """Correct what Pyomo's interface reports with what the backend's log says."""

    def says(pattern: re.Pattern[str] | None) -> bool:
        return bool(pattern and pattern.search(ending.log))

    reason = ending.reason
    if ending.loaded:
        reason = "converged" if says(patterns.converged) else reason
    elif says(patterns.infeasible):
        reason = "infeasible"
    elif says(patterns.unbounded):
        reason = "either"
    elif patterns.infeasible and reason == "infeasible":
        reason = "stopped"
    bound = ending.bound
    if patterns.bound:
        printed = patterns.bound.findall(ending.log)
        bound = _weakened(printed[-1], maximise) if printed else None
    # Some backends echo each setting under its full name; the others take only that name.
    settings = "".join(f"{name} = {value}\n" for name, value in options.items()) + ending.log
    nodes, cutoff = _numbers(patterns.nodes, ending.log), _numbers(patterns.cutoff, settings)

    def largest(pattern: re.Pattern[str] | None) -> float:
        return max(map(abs, _numbers(pattern, settings)), default=0.0)

    # A printed bound allows for the gap at which the search stopped, but not for the increment.
    gap, abs_gap = (
        0.0 if says(patterns.bound) else largest(each) for each in (patterns.gap, patterns.abs_gap)
    )
    return replace(
        ending,
        reason=reason,
        # Backends write "no bound" as None, an infinity, 1e20 or 1e40.
        bound=bound if abs(bound or 0) < 1e19 else None,
        nodes=int(nodes[-1]) if nodes else ending.nodes,
        exhausted=reason == "converged" and says(patterns.proven),
        gap=gap,
        abs_gap=max(abs_gap, largest(patterns.increment)),
        cutoff=cutoff[-1] if cutoff and abs(cutoff[-1]) < 1e19 else None,
    )


def proven_bound(ending: Ending, objective: float | None, sign: int) -> float | None:
    """The backend's bound, weakened by what it pruned unproven. `sign` is -1 for a maximum."""
    bound = objective if ending.exhausted else ending.bound
    if bound is None:
        return None
    bounds = [sign * bound]
    if ending.cutoff is not None:  # backends differ on the sign of a maximum's cutoff
        bounds.append(ending.cutoff if sign > 0 else -abs(ending.cutoff))
    if objective is not None and (ending.gap or ending.abs_gap > ROUNDING):
        # The gap is a share of the larger of objective and bound.
        scale = abs(objective)
        if sign * objective <= 0:
            scale /= max(1 - ending.gap, ROUNDING)
        bounds.append(sign * objective - max(ending.abs_gap, ending.gap * scale))
    return sign * min(bounds)


def _numbers(pattern: re.Pattern[str] | None, text: str) -> list[float]:
    numbers = []
    for printed in pattern.findall(text) if pattern else ():
        with suppress(TypeError, ValueError):
            numbers.append(float(printed))
    return numbers


def _weakened(printed: str, maximise: bool) -> float | None:
    """A printed bound is rounded, so only half a last digit further out is it sure to hold."""
    try:
        number = Decimal(printed)
        half_digit = 10.0 ** int(number.as_tuple().exponent) / 2
    except (InvalidOperation, ValueError):
        return None
    return float(number) + (half_digit if maximise else -half_digit)


def judge(
    objective: float,
    bound: float | None,
    *,
    converged: bool,
    gap_allowed: bool,
    abs_gap: float,
    maximise: bool,
) -> tuple[Status, float | None]:
    """The status and bound of a checked solution."""
    proof_claimed = converged and not gap_allowed
    sign = -1 if maximise else 1
    shortfall = math.inf if bound is None else sign * (objective - bound)
    noise = TOLERANCES * max(1.0, abs(objective))
    if shortfall < -noise:  # a bound that a checked solution beats is no bound
        return Status.FEASIBLE, None
    if shortfall <= abs_gap + (noise if proof_claimed else ROUNDING * abs(objective)):
        return Status.OPTIMAL, objective  # `abs_gap` says that no value lies in between
    return Status.WITHIN_GAP if converged and gap_allowed else Status.FEASIBLE, bound
