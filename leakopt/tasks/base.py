"""What a task offers the runner, and what the runner hands it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from leakopt.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from pyomo.environ import ConcreteModel

    from leakopt.network import Network
    from leakopt.solvers import Solver
    from leakopt.tasks.formulations import Formulation, Formulations

S = TypeVar("S", bound=Scenario)
Progress = Callable[[str, float, float | None], None]  # label, done, total if known


def no_progress(label: str, done: float, total: float | None) -> None:
    """The Progress that shows nothing."""


def quoted(name: str) -> str:
    """An ID as a starter writes it in YAML."""
    return "'" + name.replace("'", "''") + "'"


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
class FieldAdvice:
    """Where a campaign in the field stands, given its log."""

    lines: Sequence[str]  # for the crew: the balance, what is suspected, what to do next
    suspects: Sequence[str]
    sheet: pd.DataFrame  # rows in the log's format, to fill in and append; empty when done
    done: bool
    contradictions: Sequence[str] = field(default_factory=tuple)


@dataclass(frozen=True)
class Task(Generic[S]):
    name: str
    settings: type[S]
    models_file: str | None  # in models/
    check: Callable[[Job[S]], object]  # reads and validates every input, and solves nothing
    run: Callable[[Job[S]], Output]
    first_model: Callable[[Job[S]], ConcreteModel]  # unsolved, for `leakopt export`
    starter: Callable[[Network], str]  # commented YAML that runs, less `task` and `network`
    field: Callable[[Job[S], Path], FieldAdvice] | None = None  # the log may not exist yet
