"""The tasks. Each is a folder here that exposes `TASK`."""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from leakopt.errors import InputError, did_you_mean
from leakopt.tasks.base import Task

TASK_NAMES = tuple(module.name for module in iter_modules(__path__) if module.ispkg)


def get_task(name: object) -> Task[Any]:
    if name not in TASK_NAMES:
        fault = "the scenario names no task" if name is None else f"there is no task '{name}'"
        remedy = f"{did_you_mean(str(name), TASK_NAMES)} The tasks are: {', '.join(TASK_NAMES)}."
        raise InputError(fault, key="task", remedy=remedy.strip())
    return import_module(f"{__name__}.{name}").TASK
