"""Turn a draft into the job that a task runs."""

import logging
from pathlib import Path
from typing import Any

from leakopt.network import load_network
from leakopt.progress import Progress, no_progress
from leakopt.scenario.draft import Draft
from leakopt.scenario.schema import Scenario
from leakopt.scenario.validation import validate
from leakopt.solvers import Solver, SolverChoice
from leakopt.study.compare import ComparingSolver
from leakopt.tasks import get_task
from leakopt.tasks.base import Job, Task
from leakopt.tasks.formulations import Formulations

_log = logging.getLogger(__name__)


def settings_of(draft: Draft) -> tuple[Task[Any], Scenario]:
    with draft.faults_located():
        task = get_task(draft.data.get("task"))
    return task, validate(draft, task.settings)


def solver_choice(settings: Scenario) -> SolverChoice:
    return SolverChoice(seed=settings.seed, **settings.solver.model_dump(exclude={"logs"}))


def new_job(
    task: Task[Any],
    settings: Scenario,
    progress: Progress = no_progress,
    log_dir: Path | None = None,
) -> Job[Any]:
    for warning in settings.idle_key_warnings():
        _log.warning("%s", warning)
    choice, compare = solver_choice(settings), settings.compare
    return Job(
        settings=settings,
        solver=ComparingSolver(choice, log_dir, compare) if compare else Solver(choice, log_dir),
        network=load_network(settings.network),
        formulations=Formulations(task.models_file, settings.model),
        progress=progress,
    )
