"""What a backend claims, and the status and bound that can be printed once it is checked."""

import math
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


def with_log_read(ending: Ending, patterns: LogPatterns, *, maximise: bool) -> Ending:
    """Correct what Pyomo's interface reports with what the backend's log says."""
    if patterns.converged and ending.loaded and patterns.converged.search(ending.log):
        ending = replace(ending, reason="converged")
    if patterns.unbounded and not ending.loaded and patterns.unbounded.search(ending.log):
        ending = replace(ending, reason="either")
    if patterns.bound:
        printed = patterns.bound.findall(ending.log)
        ending = replace(ending, bound=_weakened(printed[-1], maximise) if printed else None)
    # Backends write "no bound" as None, an infinity, 1e20 or 1e40.
    return ending if abs(ending.bound or 0) < 1e19 else replace(ending, bound=None)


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
