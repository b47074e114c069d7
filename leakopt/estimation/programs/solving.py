"""Hand a linearised fit to the Pyomo models, and check what comes back."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pyomo.environ as pyo

from leakopt.errors import NoAnswerError
from leakopt.estimation.linear import Linear
from leakopt.estimation.programs.incumbent_and_bounds import Presolve
from leakopt.problems.leak_inverse import LeakFit
from leakopt.solvers import Outcome, Solver, Status, set_start

logger = logging.getLogger(__name__)

_CHANGE_NORM = 100.0  # rows are scaled to this, well above the solvers' absolute tolerances
_SAME_OBJECTIVE = 1e-5 * _CHANGE_NORM  # what a z within a solver's tolerance of 0 can change
_FIRST_M = 2.0  # twice the leak that would explain the whole change alone
_LARGEST_PROVEN_M = 100.0  # a larger one times a solver's tolerance on z would hide a leak
_WIDENINGS = 4
_TRACE = 1e-9  # an x below this is a solver's rounding
_TIME_LIMIT = 60.0
_FUNCTIONS = {"big_m": "mip", "sos1": "sos1", "miqp": "miqp"}  # in models/leak_inverse.py


class InfeasibleFitError(NoAnswerError):
    """A user's constraints admit no solution with so few leaks."""


class ModelJob(Protocol):
    """What is needed of a task's job. Its settings may have a `formulation`."""

    @property
    def settings(self) -> Any: ...

    @property
    def solver(self) -> Solver: ...

    @property
    def shortcuts(self) -> bool: ...

    @property
    def own_model(self) -> bool: ...

    def formulation(self, name: str, main: bool = True) -> Callable[[Any], Any]: ...


@dataclass(frozen=True)
class Solution:
    coefficients: np.ndarray
    objective: float  # in the rows' own units

    def widened(self, columns: Sequence[int], nodes: int) -> "Solution":
        """From a fit on `columns` to all of so many nodes."""
        coefficients = np.zeros(nodes)
        coefficients[columns] = self.coefficients
        return replace(self, coefficients=coefficients)


def leak_fit(nodes: Sequence[str], linear: Linear) -> LeakFit:
    """The L1 fit, well scaled for a solver."""
    size = float(np.linalg.norm(linear.change)) or 1.0
    strength = np.linalg.norm(linear.response, axis=0)
    responds = strength > 0
    return LeakFit(
        nodes=tuple(nodes),
        response=linear.response,
        change=linear.change,
        weights=np.full(len(linear.change), _CHANGE_NORM / size),
        unit=np.divide(size, strength, out=np.zeros_like(strength), where=responds),
        largest=np.where(responds, linear.largest, 0) * strength / size,
        big_m=np.full(len(nodes), _FIRST_M),
        max_leaks=len(nodes),
        signed=linear.signed,
    )


def as_least_squares(fit: LeakFit, start: np.ndarray) -> LeakFit:
    """Price errors by chords of a parabola, up to the largest error that could beat `start`."""
    reach = max(float(np.linalg.norm(_errors(fit, start))), 1e-4 * _CHANGE_NORM)
    knots = reach * np.array([0, 0.08, 0.16, 0.25, 0.36, 0.5, 0.7, 1])
    chords = zip(knots[:-1].tolist(), knots[1:].tolist(), strict=True)
    return replace(fit, loss=tuple(((a + b) / reach, a * b / reach) for a, b in chords))


def formulation_of(job: ModelJob) -> str:
    return getattr(job.settings, "formulation", "big_m")


def solve_lp(job: ModelJob, fit: LeakFit, *, step: str = "") -> Solution:
    """The best leaks, however many. This places none, so it is not counted as a decision."""
    model = job.formulation("lp", main=False)(fit)
    _require_solution(job.solver.solve(model, step=step, decides=False, time_limit=_TIME_LIMIT))
    return _solution(fit, _read(model.x, fit))


def solve_mip(job: ModelJob, fit: LeakFit, start: np.ndarray, *, step: str = "") -> Solution:
    """The best `fit.max_leaks` leaks. A big M that binds is widened, and the MIP solved again.

    With shortcuts, `start` is a heuristic's. The choice is then the solver's only if it differs.
    """
    formulation, start_x = formulation_of(job), _as_x(fit, start)
    fit = replace(fit, big_m=np.maximum(fit.big_m, _FIRST_M * np.abs(start_x)))
    profile = "good_start" if job.shortcuts else None
    if job.shortcuts and not (fit.loss or fit.signed or fit.groups or formulation == "miqp"):
        (fit, start_x), profile = _presolved(job.solver, fit, start_x), "prove_dense"
    proposed = start_x != 0
    for widenings_left in reversed(range(_WIDENINGS)):
        model = build_mip(job, fit)
        set_start(model, **start_values(fit, start_x))
        outcome = job.solver.solve(
            model,
            step=step,
            decides=False,
            warm_start=bool(start_x.any()),  # an empty one only slows SCIP
            time_limit=_TIME_LIMIT,
            abs_gap=_SAME_OBJECTIVE**2 if formulation == "miqp" else _SAME_OBJECTIVE,
            profile=profile,
        )
        if outcome.status is Status.INFEASIBLE and widenings_left:
            # A user's constraint may require a far larger leak than the readings suggest.
            fit = replace(fit, big_m=100 * fit.big_m)
            continue
        _require_solution(outcome)
        # A z within the solver's tolerance of 0 lets a trickle of x through.
        x = np.where(_read(model.z, fit) > 0.5, _read(model.x, fit), 0.0)
        binding = (np.abs(x) > fit.big_m * (1 - 1e-6)) & (fit.big_m < fit.largest)
        if formulation == "sos1" or not binding.any():
            break
        fit, start_x = replace(fit, big_m=np.where(binding, 10 * fit.big_m, fit.big_m)), x
    else:
        raise NoAnswerError(
            f"The leak at node {fit.nodes[int(np.argmax(binding))]} grows without bound, because "
            "another leak cancels its effect. Allow fewer leaks, or leave the node out of "
            "`candidates`."
        )
    # Without its trickles the answer may be worse than the start, which a built-in model allows.
    if not job.own_model and _cost(fit, start_x, formulation) < _cost(fit, x, formulation):
        x = start_x
    if np.count_nonzero(fit.largest) > fit.max_leaks > 0:  # there was a choice
        confirmed = job.shortcuts and np.array_equal(np.abs(x) > _TRACE, proposed)
        job.solver.decisions["shortcut" if confirmed else "solver"] += 1
    return _solution(fit, x)


def build_mip(job: ModelJob, fit: LeakFit) -> Any:
    """The chosen formulation. The constraints of a user's `lp` hold in it too."""
    model = job.formulation(_FUNCTIONS[formulation_of(job)])(fit)
    if isinstance(job.settings.model, Mapping) and "lp" in job.settings.model:
        model.own_lp = own = job.formulation("lp", main=False)(fit)
        for objective in own.component_objects(pyo.Objective):
            objective.deactivate()
        model.same_leaks = pyo.Constraint(fit.nodes, rule=lambda m, j: m.x[j] == own.x[j])
    return model


def proof_summary(solves: Sequence[Outcome]) -> dict[str, Any]:
    """How many solves stopped short of a proof, and their largest gap; with a warning if any."""
    short = [row for row in solves if row.status in (Status.FEASIBLE, Status.WITHIN_GAP)]
    if not short:
        return {}
    gap = max(1.0 if row.gap is None else row.gap for row in short)
    if any(row.status is Status.FEASIBLE for row in short):
        logger.warning(
            "%d solves ended without proof, with gaps of up to %.3g %%, so other leaks may fit "
            "better. See solves.csv, and raise the solver's limit or set `shortlist`.",
            len(short),
            100 * gap,
        )
    return {"unproven_solves": len(short), "largest_gap": gap}


def _presolved(solver: Solver, fit: LeakFit, start_x: np.ndarray) -> tuple[LeakFit, np.ndarray]:
    """A better start, and Ms that hold for every solution as good as it."""
    presolve = Presolve(fit, solver)
    start_x = presolve.improved(start_x)
    proven = presolve.largest_leaks(presolve.misfit(start_x) + _SAME_OBJECTIVE)
    guessed = np.maximum(fit.big_m, _FIRST_M * start_x)
    return replace(fit, big_m=np.where(proven <= _LARGEST_PROVEN_M, proven, guessed)), start_x


def _require_solution(outcome: Outcome) -> None:
    if outcome.status is Status.INFEASIBLE:
        raise InfeasibleFitError(
            f"The model {outcome.model} is infeasible. Check the constraints of your own model, "
            "and that `max_leaks` or `leak_count` allows the leaks that they require."
        )
    if not outcome.has_solution:
        raise NoAnswerError(
            f"The model {outcome.model} ended {outcome.status}. "
            "Raise the solver's limit, or check the constraints of your own model."
        )


def _as_x(fit: LeakFit, coefficients: np.ndarray) -> np.ndarray:
    x = np.divide(coefficients, fit.unit, out=np.zeros_like(coefficients), where=fit.unit > 0)
    return np.clip(x, -fit.largest, fit.largest)


def _cost(fit: LeakFit, x: np.ndarray, formulation: str) -> float:
    errors = _errors(fit, x * fit.unit)
    return float(np.sum(errors**2 if formulation == "miqp" else _prices(fit, errors)))


def _read(variable: Any, fit: LeakFit) -> np.ndarray:
    return np.array([variable[node].value or 0.0 for node in fit.nodes])


def _errors(fit: LeakFit, coefficients: np.ndarray) -> np.ndarray:
    return fit.weights * (fit.change - fit.response @ coefficients)


def _prices(fit: LeakFit, errors: np.ndarray) -> np.ndarray:
    return np.max([slope * np.abs(errors) - offset for slope, offset in fit.loss or [(1, 0)]], 0)


def _solution(fit: LeakFit, x: np.ndarray) -> Solution:
    coefficients = np.where((np.abs(x) if fit.signed else x) > _TRACE, x * fit.unit, 0.0)
    prices = _prices(fit, _errors(fit, coefficients))
    return Solution(coefficients, float(np.sum(prices / fit.weights)))


def start_values(fit: LeakFit, x: np.ndarray) -> dict[str, dict[Any, float]]:
    """Every variable of the built-in models, by name, for these leaks."""
    errors = _errors(fit, x * fit.unit)
    return {
        "x": dict(zip(fit.nodes, x.tolist(), strict=True)),
        "z": dict(zip(fit.nodes, (x != 0).astype(int).tolist(), strict=True)),
        "intact": dict(zip(fit.nodes, (x == 0).astype(int).tolist(), strict=True)),
        "under": dict(enumerate(np.maximum(errors, 0).tolist())),
        "over": dict(enumerate(np.maximum(-errors, 0).tolist())),
        "price": dict(enumerate(_prices(fit, errors).tolist())),
    }
