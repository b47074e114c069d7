"""Localise leaks in water networks. `__all__` and `leakopt.problems` are the public interface.

Everything heavy is imported on first use, so that `leakopt --help` answers at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from leakopt.errors import InputError, LeakoptError, NoAnswerError, SolverUnavailableError
from leakopt.version import __version__

if TYPE_CHECKING:
    from leakopt.api import Result, build_model, built_in_formulation, check, load, run

__all__ = [
    "InputError",
    "LeakoptError",
    "NoAnswerError",
    "Result",
    "SolverUnavailableError",
    "__version__",
    "build_model",
    "built_in_formulation",
    "check",
    "load",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'leakopt' has no attribute '{name}'")
    return getattr(import_module("leakopt.api"), name)


def __dir__() -> list[str]:
    return __all__
