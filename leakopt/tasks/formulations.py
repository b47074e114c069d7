"""Load formulations from Python files. Built-in ones take the same path as a user's own."""

import hashlib
import inspect
import logging
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, Self
from weakref import WeakKeyDictionary

from leakopt.bundled import MODELS
from leakopt.errors import InputError, did_you_mean
from leakopt.scenario.contents import FunctionInFile
from leakopt.tasks import model_digests

Formulation = Callable[[Any], Any]  # a frozen dataclass to a ConcreteModel
Options = Mapping[str, Any]
_MAIN = ""
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Build:
    problem: Any
    seconds: float


BUILDS: WeakKeyDictionary[Any, Build] = WeakKeyDictionary()  # by model, for a comparison


class Formulations:
    """A task's formulations, with those that the scenario's `model` key replaces."""

    def __init__(
        self, models_file: str | None, replacements: Any = None, options: Options | None = None
    ) -> None:
        self._file = MODELS / models_file if models_file else None
        self._built_in = _functions_in(self._file) if self._file else {}
        # The functions that differ from those that the shortcuts were tested against.
        self.edited = model_digests.edited(self._file) if self._file else set()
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
        self._steps: dict[str, Self] = {}
        self._options = options or {}
        self._check_options()
        if self.edited:
            _log.warning("models/%s is edited, so its shortcuts are off.", models_file)

    @property
    def own(self) -> bool:
        """Whether the user has replaced or edited a formulation."""
        return bool(self._own or self.edited)

    def get(self, name: str, main: bool) -> Formulation:
        key = _MAIN if main and name not in self._own else name
        if key not in self._own and name not in self._built_in:
            raise InputError(f"it has no function '{name}'", file=self._file, remedy="Restore it.")
        return partial(self._build, key if key in self._own else name)

    def of_step(self, models_file: str | None, replacements: Any, options: Options) -> Self:
        """Those of a step that another task carries out. Kept, so that `unused` covers them."""
        if (key := repr((models_file, replacements, options))) not in self._steps:
            self._steps[key] = type(self)(models_file, replacements, options)
        return self._steps[key]

    def unused(self) -> list[str]:
        """The user's formulations, and the edited functions, that no step has built."""
        unused = [_name_of(own) for key, own in self._own.items() if key not in self._used]
        if self._file and self.edited and not self._own:
            defined, reached = model_digests.definitions(self._file), self._used
            while more := {n for x in reached & defined.keys() for n in defined[x].names} - reached:
                reached = reached | more
            functions = defined.keys() - {model_digests.TOP_LEVEL}
            unused += sorted((self.edited & functions) - reached)
        return unused + [name for step in self._steps.values() for name in step.unused()]

    def _check_options(self) -> None:
        takers = [*self._own.values(), *(self._built_in.values() if self.edited else ())]
        taken = {name for function in takers for name in _taken(function, self._options)}
        for name in sorted(self._options.keys() - taken):
            remedy = f"Name your function with `model`, and give it a parameter `{name}`."
            raise InputError("no formulation takes it", key=f"model_options.{name}", remedy=remedy)

    def _build(self, key: str, problem: Any) -> Any:
        self._used.add(key)
        function, started = self._own.get(key) or self._built_in[key], time.perf_counter()
        if key in self._own or self.edited:
            model = _build_users(function, problem, _taken(function, self._options))
        else:
            model = function(problem)
        BUILDS[model] = Build(problem, time.perf_counter() - started)
        return model


def _taken(function: Formulation, options: Options) -> Options:
    """The options for which `function` has a parameter, after the problem."""
    parameters = list(inspect.signature(function).parameters.values())[1:] if options else []
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return options
    return {each.name: options[each.name] for each in parameters if each.name in options}


def _build_users(function: Formulation, problem: Any, options: Options) -> Any:
    from pyomo.environ import ConcreteModel

    try:
        model = function(problem, **options)
    except Exception as error:
        code = getattr(function, "__code__", None)
        raise _users_fault(error, code.co_filename if code else None) from error
    if not isinstance(model, ConcreteModel):
        message = f"{_name_of(function)} returned {type(model).__name__}"
        raise InputError(message, key="model", remedy="Return the Pyomo ConcreteModel.")
    return model


def built_in_formulation(file: str, name: str) -> Formulation:
    """A built-in formulation, for a user's own model to start from.

    Args:
        file: Its file in `models/`, such as "bisection.py".
        name: Its function there, such as "goal".
    """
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
        remedy="Mend it, or go back to the built-in model.",
    )
