"""Pyomo's two families of solver interfaces, behind one call."""

import logging
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from leakopt.solvers.backends import Backend
from leakopt.solvers.choice import OptionValue

Reason = Literal["converged", "stopped", "infeasible", "unbounded", "either", "failed"]

# Termination conditions of both families, by name. Any other means that a limit stopped it.
_REASONS: dict[str, Reason] = {
    "convergenceCriteriaSatisfied": "converged",
    "optimal": "converged",
    "globallyOptimal": "converged",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "infeasibleOrUnbounded": "either",
    "solverFailure": "failed",
    "internalSolverError": "failed",
    "licensingProblems": "failed",
}


@dataclass(frozen=True)
class Ending:
    """What the backend claims. With `loaded`, its values are in the model, not yet checked."""

    reason: Reason
    loaded: bool = False
    bound: float | None = None
    log: str = ""


def is_registered(backend: Backend) -> bool:
    return backend.interface in (NewFactory if backend.api == "new" else pyo.SolverFactory)


def open_interface(backend: Backend) -> Any:
    """A fresh interface object: a reused one keeps the options of its last solve."""
    where = {"executable": backend.executable} if backend.executable else {}
    if backend.api == "new":
        return NewFactory(backend.interface, **where)
    with _pyomo_silenced():
        return pyo.SolverFactory(backend.interface, **where)


def is_installed(backend: Backend, interface: Any) -> bool:
    with _pyomo_silenced():
        if backend.api == "new":
            return bool(interface.available())
        return bool(interface.available(exception_flag=False))


def call(
    backend: Backend, model: Any, options: Mapping[str, OptionValue], *, warm_start: bool = False
) -> Ending:
    keywords = {backend.warm_start: warm_start} if backend.warm_start else {}
    solve = _call_new if backend.api == "new" else _call_legacy
    if backend.interface == "highs":
        _reset_highs_threads()
    with _pyomo_silenced():
        return solve(open_interface(backend), model, dict(options), keywords)


def _call_new(interface: Any, model: Any, options: dict, keywords: dict) -> Ending:
    results = interface.solve(
        model,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        **keywords,
    )
    condition = results.termination_condition.name
    loaded = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if loaded:
        results.solution_loader.load_vars()
    reason = "failed" if condition == "error" else _reason(condition)
    return Ending(reason, loaded, results.objective_bound, results.solver_log or "")


def _call_legacy(interface: Any, model: Any, options: dict, keywords: dict) -> Ending:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "solver.log")
        log.touch()
        results = interface.solve(
            model, options=options, load_solutions=False, logfile=str(log), **keywords
        )
        text = log.read_text(errors="replace")
    condition = results.solver.termination_condition.name
    reason = _reason(condition)
    loaded = (
        reason in ("converged", "stopped")
        and condition != "intermediateNonInteger"
        and len(results.solution) > 0
        and len(results.solution(0).variable) > 0
    )
    if loaded:
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses a stopped solve's values
        model.solutions.load_from(results)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    bound = (
        results.problem.lower_bound if objective.is_minimizing() else results.problem.upper_bound
    )
    return Ending(reason, loaded, bound if isinstance(bound, int | float) else None, text)


def _reason(condition: str) -> Reason:
    if condition in ("interrupted", "userInterrupt"):  # the backend caught Ctrl-C itself
        raise KeyboardInterrupt
    return _REASONS.get(condition, "stopped")


def _reset_highs_threads() -> None:
    """HiGHS sizes one thread pool per process, and fails on any other `threads` afterwards."""
    import highspy

    highspy.Highs.resetGlobalScheduler(True)


@contextmanager
def _pyomo_silenced() -> Iterator[None]:
    """Pyomo logs to stdout what is reported here as an outcome or an error."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using the Community license")
            yield
    finally:
        logger.setLevel(level)
