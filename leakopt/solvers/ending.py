"""What a backend claims, and the status and bound that can be printed once it is checked."""

import math
from dataclasses import dataclass
from typing import Literal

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


def stated_bound(ending: Ending, *, trusted: bool) -> float | None:
    """Backends write "no bound" as None, an infinity, 1e20 or 1e40."""
    if trusted and ending.bound is not None and abs(ending.bound) < 1e19:
        return ending.bound
    return None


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
    if bound is None and proof_claimed:
        return Status.OPTIMAL, objective - sign * abs_gap
    shortfall = math.inf if bound is None else sign * (objective - bound)
    noise = TOLERANCES * max(1.0, abs(objective))
    if shortfall < -noise:  # a bound that a checked solution beats is no bound
        return Status.FEASIBLE, None
    if shortfall <= ROUNDING * abs(objective):
        return Status.OPTIMAL, objective
    if shortfall <= abs_gap + (noise if proof_claimed else 0.0):
        return Status.OPTIMAL, bound
    return Status.WITHIN_GAP if converged and gap_allowed else Status.FEASIBLE, bound
