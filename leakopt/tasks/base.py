"""What a task offers the runner, and what the runner hands it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from leakopt.errors import InputError
from leakopt.progress import Progress, no_progress
from leakopt.results.checkpoints import Checkpoint, Checkpoints
from leakopt.scenario.fingerprint import fingerprint
from leakopt.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd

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
    saved as NAME.csv without its index, `plan` as plan.json, and each of `files` under its name.
    The runner adds `solver_decisions` and `shortcut_decisions` to a summary that lacks them.
    """

    status: str
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    plan: dict[str, Any] | None = None
    files: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Job(Generic[S]):
    """One scenario, ready to run."""

    settings: S
    network: Network
    solver: Solver
    formulations: Formulations
    progress: Progress = no_progress
    checkpoints: Checkpoints | None = None  # those of the result folder, if there is one

    def formulation(self, name: str, main: bool = True) -> Formulation:
        """The function `name` in the task's models file, or the user's replacement for it.

        A lone `model: file.py:function` replaces the formulations asked for as `main`.
        """
        return self.formulations.get(name, main)

    @property
    def own_model(self) -> bool:
        """Whether `model` is set or the models file is edited. Nothing is known of such a model."""
        return self.formulations.own

    @property
    def shortcuts(self) -> bool:
        """Whether a step may bypass or reduce the model."""
        return self.settings.shortcuts and not self.own_model

    def checkpoint(self, name: str, ignoring: Collection[str] = ()) -> Checkpoint:
        """A store for finished work, in which a later run into the same folder finds it again.

        It starts empty after any change to the code, the settings or the input files, other than
        to the dotted keys in `ignoring` and the files that they name.
        """
        if self.checkpoints is None:
            return Checkpoint(None)
        # A step of another task has the solver of the whole run, not of its own settings.
        context = [self.network.sha256, repr(self.solver.choice), self.checkpoints.context]
        digest = fingerprint(self.settings, context, [*ignoring, "title", "solver"])
        return self.checkpoints.open(name, digest)

    def for_task(self, task: Task[Any], settings: Scenario) -> Job[Any]:
        """The job of a step that another task carries out."""
        models = self.formulations.of_step(task.models_file, settings.model, settings.model_options)
        job: Job[Any] = self
        return replace(job, settings=settings, formulations=models)


@dataclass(frozen=True)
class Task(Generic[S]):
    """A folder in `leakopt/tasks`. Its `task.py` holds these functions of a `Job`:

    - `check` reads and validates every input, and solves nothing. It may return a list of lines
      that say what it understood, which `leakopt check` prints;
    - `run` returns the `Output`;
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

    def check(self, job: Job[S]) -> list[str]:
        lines = self._steps.check(job)
        return lines if isinstance(lines, list) else []

    def run(self, job: Job[S]) -> Output:
        return self._steps.run(job)

    def field(self, job: Job[S], log: Path) -> FieldAdvice:
        if not hasattr(self._steps, "field"):
            remedy = "Field mode follows a flow_campaign or a valve_campaign."
            raise InputError(f"{self.name} has no field mode", key="task", remedy=remedy)
        return self._steps.field(job, log)
