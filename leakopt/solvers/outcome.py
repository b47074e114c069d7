"""How a solver call ended, in the same words for every backend."""

from dataclasses import dataclass
from enum import StrEnum

COLUMNS = (
    "model",
    "solver",
    "status",
    "objective",
    "bound",
    "gap",
    "seconds",
    "variables",
    "constraints",
    "step",
    "root_bound",
    "nodes",
)


class Status(StrEnum):
    OPTIMAL = "optimal"  # proven
    WITHIN_GAP = "within_gap"  # ended inside the gap that the user allowed, without proof
    FEASIBLE = "feasible"  # stopped by a limit, with a solution
    NO_SOLUTION = "no_solution"  # stopped by a limit, with none
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LICENCE_LIMITED = "licence_limited"


@dataclass(frozen=True)
class Outcome:
    """One row of solves.csv. `bound` is None where the backend proved none."""

    model: str
    solver: str
    status: Status
    objective: float | None = None
    bound: float | None = None
    seconds: float = 0.0
    variables: int = 0
    constraints: int = 0
    backend_seconds: float = 0.0  # the part of `seconds` left after handing the model over
    step: str = ""  # the task's label for what this solve decides
    root_bound: float | None = None  # the optimum of the continuous relaxation
    nodes: int | None = None  # of branch and bound, as the backend counts them

    @property
    def has_solution(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.WITHIN_GAP, Status.FEASIBLE)

    @property
    def gap(self) -> float | None:
        """|objective - bound| as a share of the larger of the two in size."""
        if self.objective is None or self.bound is None:
            return None
        scale = max(abs(self.objective), abs(self.bound))
        return abs(self.objective - self.bound) / scale if scale else 0.0

    def row(self) -> dict[str, object]:
        return {column: getattr(self, column) for column in COLUMNS} | {"status": str(self.status)}
