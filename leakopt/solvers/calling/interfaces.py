"""Pyomo's two families of solver interfaces, behind one call."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.opt import OptSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from leakopt.solvers.audit import Audit
from leakopt.solvers.backends import Backend
from leakopt.solvers.calling import highs_matrix
from leakopt.solvers.calling.ending import Ending, Reason
from leakopt.solvers.choice import OptionValue
from leakopt.solvers.quiet import captured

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
_NODE_COUNTS = ("mip_node_count", "NodeCount", "NNodes", "node_count", "mip_number_nodes")


def is_registered(backend: Backend) -> bool:
    return backend.interface in (NewFactory if backend.api == "new" else pyo.SolverFactory)


def _open(backend: Backend) -> Any:
    """A fresh interface object: a reused one keeps the options of its last solve."""
    where = {"executable": backend.executable} if backend.executable else {}
    return (NewFactory if backend.api == "new" else pyo.SolverFactory)(backend.interface, **where)


def open_if_installed(backend: Backend) -> Any | None:
    keywords = {} if backend.api == "new" else {"exception_flag": False}
    with captured():
        interface = _open(backend)
        return interface if interface.available(**keywords) else None


def version(interface: Any) -> str:
    with captured():
        return ".".join(map(str, (interface.version() or ())[:3]))


def call(
    backend: Backend,
    audit: Audit,
    options: Mapping[str, OptionValue],
    *,
    warm_start: bool = False,
    log: bool = False,
) -> Ending:
    """Solve the audited model. The ending holds the backend's log if `log`, and may otherwise."""
    if "highs" in backend.interface:
        highs_matrix.reset_threads()
        is_qp = audit.is_convex and not audit.integers
        if backend.matrix and not audit.sets and (audit.is_linear or is_qp):
            return highs_matrix.solve(audit, options, warm_start=warm_start, log=log)
    if backend.quadratic_interface and (audit.sets or not audit.is_linear):
        backend = backend.model_copy(update={"interface": backend.quadratic_interface})
    keywords = {backend.warm_start: warm_start} if backend.warm_start else {}
    solve = _call_new if backend.api == "new" else _call_legacy
    with captured() as printed:
        ending = solve(_open(backend), audit, dict(options), keywords)
    return replace(ending, log=ending.log + printed.getvalue())


def _call_new(interface: Any, audit: Audit, options: dict, keywords: dict) -> Ending:
    results = interface.solve(
        audit.model,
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
    timer = getattr(results.timing_info, "timer", None)
    seconds = timer.get_total_time("optimize") if timer and "optimize" in timer.timers else None
    counts = (_number(getattr(results.extra_info, key, None)) for key in _NODE_COUNTS)
    nodes = next((int(count) for count in counts if count is not None and count >= 0), None)
    return Ending(reason, loaded, results.objective_bound, results.solver_log or "", seconds, nodes)


def _call_legacy(interface: Any, audit: Audit, options: dict, keywords: dict) -> Ending:
    if isinstance(interface, PersistentSolver):
        interface.set_instance(audit.model)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder, "solver.log")
        log.touch()
        # APPSI and the wrapped new interfaces write no log file, but can print their log.
        logging = {"logfile": str(log)} if isinstance(interface, OptSolver) else {"tee": True}
        results = interface.solve(
            audit.model, options=options, load_solutions=False, **logging, **keywords
        )
        text = log.read_text(errors="replace")
    condition = results.solver.termination_condition.name
    nodes = None
    if getattr(interface, "type", None) in ("cplexdirect", "cplex_persistent"):
        solution = interface._solver_model.solution
        # CPLEX catches Ctrl-C, and Pyomo reports that like a node limit.
        if "aborted" in solution.get_status_string().lower():
            raise KeyboardInterrupt
        nodes = solution.progress.get_num_nodes_processed() if audit.is_discrete else None
    reason = _reason(condition)
    loaded = (
        reason in ("converged", "stopped")
        and condition != "intermediateNonInteger"
        and len(results.solution) > 0
        and len(results.solution(0).variable) > 0
    )
    if loaded:
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses a stopped solve's values
        audit.model.solutions.load_from(results)
    bound = results.problem.upper_bound if audit.maximise else results.problem.lower_bound
    report = results.solver
    seconds = getattr(report, "time", None) or getattr(report, "wallclock_time", None)
    return Ending(reason, loaded, _number(bound), text, _number(seconds), nodes)


def _number(field: object) -> float | None:
    return field if isinstance(field, int | float) else None


def _reason(condition: str) -> Reason:
    if condition in ("interrupted", "userInterrupt"):  # the backend caught Ctrl-C itself
        raise KeyboardInterrupt
    return _REASONS.get(condition, "stopped")
