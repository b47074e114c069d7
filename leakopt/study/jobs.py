"""Turn a draft into the job that a task runs."""

import logging
from pathlib import Path
from typing import Any

from leakopt.network import load_network
from leakopt.progress import Progress, no_progress
from leakopt.results.checkpoints import Checkpoints
from leakopt.scenario.draft import Draft
from leakopt.scenario.fields import in_head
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
    keys = settings.solver.model_dump(exclude={"logs"})
    if keys["root_bound"] is None:
        keys["root_bound"] = not settings.shortcuts or settings.compare is not None
    return SolverChoice(seed=settings.seed, **keys)


def new_job(
    task: Task[Any],
    settings: Scenario,
    progress: Progress = no_progress,
    log_dir: Path | None = None,
    checkpoints: Checkpoints | None = None,
) -> Job[Any]:
    for warning in settings.idle_key_warnings():
        _log.warning("%s", warning)
    choice, compare = solver_choice(settings), settings.compare
    log_dir = log_dir if settings.solver.logs else None
    network = load_network(settings.network)
    return Job(
        settings=in_head(settings, network.specific_gravity),
        solver=ComparingSolver(choice, log_dir, compare) if compare else Solver(choice, log_dir),
        network=network,
        formulations=Formulations(task.models_file, settings.model, settings.model_options),
        progress=progress,
        checkpoints=None if compare else checkpoints,  # a resumed trial brings no model
    )
