"""Load formulations from Python files. Built-in ones take the same path as a user's own."""

import hashlib
import inspect
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

from leakopt.bundled import MODELS
from leakopt.errors import InputError, did_you_mean
from leakopt.scenario.schema import FunctionInFile

Formulation = Callable[[Any], Any]  # a frozen dataclass to a ConcreteModel
_MAIN = ""


class Formulations:
    """A task's formulations, with those that the scenario's `model` key replaces."""

    def __init__(self, models_file: str | None, replacements: Any = None) -> None:
        self._built_in = _functions_in(MODELS / models_file) if models_file else {}
        if not isinstance(replacements, Mapping):
            replacements = {_MAIN: replacements} if replacements else {}
        for name in replacements.keys() - {_MAIN} - self._built_in.keys():
            choices = f"This task has: {', '.join(self._built_in) or 'none'}."
            raise InputError(
                f"there is no formulation '{name}' to replace",
                key="model",
                remedy=did_you_mean(name, self._built_in) or choices,
            )
        self._own = {name: _load(reference) for name, reference in replacements.items()}
        self._used: set[str] = set()

    def get(self, name: str, main: bool) -> Formulation:
        key = _MAIN if main and name not in self._own else name
        build = partial(self._build_own, key) if key in self._own else self._built_in[name]

        def timed(problem: Any) -> Any:
            started = time.perf_counter()
            model = build(problem)
            model._build_seconds = time.perf_counter() - started
            return model

        return timed

    def unused(self) -> list[str]:
        """The user's formulations that no step has built."""
        return [_name_of(own) for key, own in self._own.items() if key not in self._used]

    def _build_own(self, key: str, problem: Any) -> Any:
        from pyomo.environ import ConcreteModel

        self._used.add(key)
        function = self._own[key]
        try:
            model = function(problem)
        except Exception as error:
            code = getattr(function, "__code__", None)
            raise _users_fault(error, code.co_filename if code else None) from error
        if not isinstance(model, ConcreteModel):
            raise InputError(
                f"{_name_of(function)} returned {type(model).__name__}",
                key="model",
                remedy="Return the Pyomo ConcreteModel.",
            )
        return model


def built_in_formulation(file: str, name: str) -> Formulation:
    """The function `name` in `models/FILE`, for a user's own model to start from."""
    return _load(FunctionInFile(MODELS / file, name))


def _name_of(function: Formulation) -> str:
    return getattr(function, "__name__", repr(function))


def _load(reference: FunctionInFile | Formulation) -> Formulation:
    if not isinstance(reference, FunctionInFile):
        return reference
    function = getattr(_module(reference.file), reference.function, None)
    if not callable(function):
        names = _functions_in(reference.file)
        raise InputError(
            f"{reference.file} has no function '{reference.function}'",
            key="model",
            remedy=did_you_mean(reference.function, names) or f"It has: {', '.join(names)}.",
        )
    return function


def _functions_in(file: Path) -> dict[str, Formulation]:
    module = _module(file)
    return {
        name: function
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    }


def _module(file: Path) -> ModuleType:
    # Cached by content, so that a file edited between two runs in one process is run again.
    return _execute(file, file.read_bytes())


@cache
def _execute(file: Path, source: bytes) -> ModuleType:
    module = ModuleType(f"leakopt_models_{hashlib.sha256(bytes(file) + source).hexdigest()[:12]}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses look their module up there
    try:
        exec(compile(source, file, "exec"), module.__dict__)
    except Exception as error:
        raise _users_fault(error, str(file)) from error
    return module


def _users_fault(error: Exception, file: str | None) -> InputError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    return InputError(
        f"the model raised {type(error).__name__}: {error}",
        file=file,
        line=lines[-1] if lines else getattr(error, "lineno", None),
        remedy="Mend it, or remove `model` from the scenario to use the built-in one.",
    )
