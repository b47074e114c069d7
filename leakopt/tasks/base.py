"""What a task offers the runner, and what the runner hands it."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from leakopt.errors import InputError
from leakopt.progress import Progress, no_progress
from leakopt.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from pyomo.environ import ConcreteModel

    from leakopt.campaign.field_mode import FieldAdvice
    from leakopt.network import Network
    from leakopt.solvers import Solver
    from leakopt.tasks.formulations import Formulation, Formulations

S = TypeVar("S", bound=Scenario)


@dataclass(frozen=True)
class Output:
    """A task's answer.

    `status` is "optimal" only when every step is proven, and otherwise "feasible" (a solver
    stopped short) or "heuristic" (the method offers no proof). `summary` is flat: numbers, text,
    booleans, None and short lists, with the unit in the key (`region_length_m`). Each table is
    saved as NAME.csv without its index, and `plan` as plan.json.
    """

    status: str
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    plan: dict[str, Any] | None = None


@dataclass(frozen=True)
class Job(Generic[S]):
    """One scenario, ready to run."""

    settings: S
    network: Network
    solver: Solver
    formulations: Formulations
    progress: Progress = no_progress

    def formulation(self, name: str, main: bool = True) -> Formulation:
        """The function `name` in the task's models file, or the user's replacement for it.

        A lone `model: file.py:function` replaces the formulations asked for as `main`.
        """
        return self.formulations.get(name, main)

    @property
    def shortcuts(self) -> bool:
        """Whether a step may bypass the model. Nothing is known of a user's own model."""
        return self.settings.shortcuts and self.settings.model is None


@dataclass(frozen=True)
class Task(Generic[S]):
    """A folder in `leakopt/tasks`. Its `task.py` holds these functions of a `Job`:

    - `check` reads and validates every input, and solves nothing;
    - `run` returns the `Output`;
    - `first_model`, if the task has a model, builds it unsolved;
    - `field`, if crews follow the task, also takes a log's path and returns `FieldAdvice`.
    """

    package: str  # the folder's `__name__`
    settings: type[S]
    models_file: str | None = None  # in models/

    @property
    def name(self) -> str:
        return self.package.rpartition(".")[2]

    @property
    def _steps(self) -> ModuleType:
        """Imported late: reading a scenario should not wait for Pyomo."""
        return import_module(f"{self.package}.task")

    def check(self, job: Job[S]) -> object:
        return self._steps.check(job)

    def run(self, job: Job[S]) -> Output:
        return self._steps.run(job)

    def first_model(self, job: Job[S]) -> ConcreteModel:
        if not hasattr(self._steps, "first_model"):
            raise InputError(f"{self.name} solves no Pyomo model", key="task")
        return self._steps.first_model(job)

    def field(self, job: Job[S], log: Path) -> FieldAdvice:
        if not hasattr(self._steps, "field"):
            remedy = "Field mode follows a flow_campaign or a valve_campaign."
            raise InputError(f"{self.name} has no field mode", key="task", remedy=remedy)
        return self._steps.field(job, log)
