"""Fix some of a model's variables for a while, to ask whether the model allows their values."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pyomo.core import Var

from leakopt.errors import InputError
from leakopt.solvers.audit import TOLERANCE
from leakopt.solvers.warm_start import Assignment


@contextmanager
def fixed(model: Any, assignment: Assignment) -> Iterator[bool]:
    """Fix the variables, and yield True; or yield False if one of them cannot take its value."""
    pairs = list(_pairs(model, assignment))
    if not all(_can_take(x, number) for x, number in pairs):
        yield False
        return
    free = [(x, number) for x, number in pairs if x is not None and not x.fixed]
    for x, number in free:
        x.fix(number, skip_validation=True)
    try:
        yield True
    finally:
        for x, _ in free:
            x.unfix()


def _pairs(model: Any, assignment: Assignment) -> Iterator[tuple[Any, float]]:
    for name, numbers in assignment.items():
        variable = model.component(name)
        if not isinstance(variable, Var):
            raise InputError(
                f"the model {model.name} has no variable `{name}`",
                key="model",
                remedy="Keep that name: the task reads its answer from it.",
            )
        for index, number in numbers.items() if isinstance(numbers, Mapping) else [(None, numbers)]:
            yield (variable[index] if index in variable else None), float(number)  # noqa: SIM401


def _can_take(x: Any, number: float) -> bool:
    if x is None:  # a model that leaves an index out allows nothing there
        return number == 0
    lower, upper = (x.value, x.value) if x.fixed else x.bounds
    return not (
        (lower is not None and number < lower - TOLERANCE)
        or (upper is not None and number > upper + TOLERANCE)
        or (x.is_integer() and abs(number - round(number)) > TOLERANCE)
    )
