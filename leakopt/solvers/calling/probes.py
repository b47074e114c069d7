"""Small trial solves that tell whether a backend works, and accepts the user's options."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from leakopt.errors import InputError, SolverUnavailableError
from leakopt.solvers.audit import Audit
from leakopt.solvers.backends import Backend
from leakopt.solvers.calling import interfaces
from leakopt.solvers.choice import OptionValue, SolverChoice
from leakopt.solvers.options import native_options

WAY_OUT = "`leakopt solvers` lists the backends that work here."


def trial_model(size: int = 2) -> Any:
    model = pyo.ConcreteModel("trial")
    model.x = pyo.Var(range(size), within=pyo.Binary)
    model.some = pyo.Constraint(expr=sum(model.x.values()) >= 1)
    model.cost = pyo.Objective(expr=sum((i + 1) * x for i, x in model.x.items()))
    return model


def require_installed(name: str, backend: Backend) -> Any:
    """The backend's interface object. While it is held, Gurobi keeps its licence open."""
    if not interfaces.is_registered(backend):
        other = "legacy" if backend.api == "new" else "new"
        is_other = interfaces.is_registered(backend.model_copy(update={"api": other}))
        remedy = f"Set `api: {other}`" if is_other else "Check `interface` and `api`"
        raise SolverUnavailableError(
            f"Pyomo has no {backend.api} interface {backend.interface!r} for the solver {name}. "
            f"{remedy} in the solver file.",
        )
    try:
        interface, cause = interfaces.open_if_installed(backend), ""
    except Exception as error:  # each interface fails in a class of its own
        interface, cause = None, f" ({first_line(error)})"
    if interface is None:
        raise SolverUnavailableError(
            f"The solver {name} is not installed, or has no valid licence{cause}. "
            f"To get it: {backend.install}. {WAY_OUT}",
        )
    return interface


def require_working(name: str, backend: Backend, choice: SolverChoice) -> Backend:
    """The backend as it is built here. Some raise on a bad option; others only log it."""
    options = native_options(backend, choice)
    if not _complaint(backend, options):
        return backend
    if complaint := _complaint(backend, {}):
        raise SolverUnavailableError(
            f"The solver {name} fails on a trial model: {complaint}. {WAY_OUT}"
        )
    if (threads := backend.limits.threads) and _complaint(backend, {threads: 1}):
        serial = backend.limits.model_copy(update={"threads": None})  # built without threads
        return require_working(name, backend.model_copy(update={"limits": serial}), choice)
    alone = ((f"{key} = {v}", _complaint(backend, {key: v})) for key, v in options.items())
    together = ("these options together", _complaint(backend, options))
    culprit, complaint = next((pair for pair in alone if pair[1]), together)
    raise InputError(
        f"The solver {name} refuses {culprit}: {complaint}",
        key="solver.options",
        remedy="Options go to the backend as typed: look up the name and its range in its manual.",
    )


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _complaint(backend: Backend, options: Mapping[str, OptionValue]) -> str | None:
    try:
        ending = interfaces.call(backend, Audit(trial_model()), options)
    except Exception as error:
        return first_line(error)
    logged = backend.log.bad_option and backend.log.bad_option.search(ending.log)
    return logged.group().strip() if logged else None
