"""An independent reading of a model: refuse unsafe data before a solve, check the answer after."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import Constraint, LogicalConstraint, Objective, SOSConstraint, Var, maximize, value
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunction
from pyomo.repn import generate_standard_repn
from scipy import sparse

from leakopt.errors import InputError
from leakopt.solvers.backends import Feature

LARGEST_COEFFICIENT = 1e15  # from here up, HiGHS drops every constraint and reports optimal
TOLERANCE = 1e-5  # ten times the solvers' own, since they apply theirs to a scaled model
_UNCHECKABLE = {LogicalConstraint, Disjunction}


@dataclass(frozen=True, slots=True)
class Row:
    """lower <= constant + coefficients . variables + nonlinear <= upper"""

    component: Any
    coefficients: Sequence[float]
    variables: Sequence[Any]
    constant: float
    nonlinear: Any
    lower: float
    upper: float
    quadratic: Any = None  # `nonlinear` multiplied out by Pyomo, if it is of degree 2

    def terms(self) -> list[float]:
        terms = [a * x.value for a, x in zip(self.coefficients, self.variables, strict=True)]
        return [*terms, self.constant, 0.0 if self.nonlinear is None else value(self.nonlinear)]

    def violation(self) -> float:
        """By how much the current values break this row; 0 within tolerance."""
        terms = self.terms()
        level = sum(terms)
        excess = max(self.lower - level, level - self.upper)
        # Files carry solutions with eight digits, hence the part that grows with the terms.
        return 0.0 if excess <= TOLERANCE + 1e-7 * sum(map(abs, terms)) else excess


@dataclass(frozen=True, slots=True)
class OrderedSet:
    """SOS1: at most one member is not 0. SOS2: at most two, and they are neighbours."""

    component: Any
    members: Sequence[Any]

    def is_broken(self, fixed_only: bool = False) -> bool:
        places = [
            place
            for place, x in enumerate(self.members)
            if (x.fixed or not fixed_only) and abs(x.value) > TOLERANCE
        ]
        return bool(places) and places[-1] - places[0] >= self.component.level


class Audit:
    """The active rows of a model, and the free variables that appear in them."""

    def __init__(self, model: Any) -> None:
        self.model = model
        for kind in model.collect_ctypes(active=True) & _UNCHECKABLE:
            raise self._refusal(
                f"has a {kind.__name__}, which not every solver takes and leakopt cannot check",
                "Reformulate it with binary variables, for instance by a Pyomo transformation.",
            )
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise self._refusal(f"has {len(objectives)} active objectives", "Keep exactly one.")
        self.maximise = objectives[0].sense == maximize
        self.sign = -1 if self.maximise else 1
        self.objective = self._row(objectives[0], None, objectives[0].expr, None)
        self.rows = [
            self._row(constraint, *constraint.to_bounded_expression())
            for constraint in model.component_data_objects(Constraint, active=True)
        ]
        self._used = {id(x): x for row in [self.objective, *self.rows] for x in _variables(row)}
        self.sets = [
            OrderedSet(sos, [x for x, _ in sorted(sos.get_items(), key=lambda item: item[1])])
            for sos in model.component_data_objects(SOSConstraint, active=True)
        ]
        self._used |= {id(x): x for sos in self.sets for x in sos.members if not x.fixed}
        self.variables = list(self._used.values())
        self.integers = [x for x in self.variables if x.is_integer()]
        self.bounds = [self._bounds(x) for x in self.variables]
        self.is_linear = all(row.nonlinear is None for row in [self.objective, *self.rows])
        self.is_discrete = bool(self.integers or self.sets)

    @property
    def is_boxed(self) -> bool:
        return bool(np.isfinite(self.bounds).all())

    @cached_property
    def hessian(self) -> sparse.csc_matrix | None:
        """Of a quadratic objective, in the order of `variables`."""
        if (form := self.objective.quadratic) is None:
            return None
        column = {id(x): j for j, x in enumerate(self.variables)}
        places = [[column[id(pair[k])] for pair in form.quadratic_vars] for k in (0, 1)]
        half = sparse.csc_matrix((form.quadratic_coefs, places), (len(column),) * 2, dtype=float)
        return half + half.T

    @cached_property
    def has_convex_objective(self) -> bool:
        """Convex if it is minimised, concave if it is maximised."""
        if self.hessian is None:
            return self.objective.nonlinear is None
        used = np.unique(self.hessian.indices)
        block = self.sign * self.hessian[used][:, used]
        diagonal = block.diagonal()
        if (diagonal <= 0).any() or block.nnz == len(used):
            return bool((diagonal > 0).all())
        scaled = block.toarray() / np.sqrt(np.outer(diagonal, diagonal))
        return bool(np.linalg.eigvalsh(scaled)[0] >= -1e-10 * len(used))

    @property
    def is_convex(self) -> bool:
        """Whether its continuous relaxation is an LP or a convex QP."""
        return self.is_linear or (
            all(row.nonlinear is None for row in self.rows) and self.has_convex_objective
        )

    @property
    def features(self) -> list[Feature]:
        """What it needs of a backend beyond mixed-integer linear programming."""
        quadratic, rows = self.hessian is not None, [self.objective, *self.rows]
        has: dict[Feature, bool] = {
            "qp": quadratic and not self.is_discrete,
            "miqp": quadratic and self.is_discrete,
            "nonconvex": quadratic and not self.has_convex_objective,
            "qcp": any(row.quadratic is not None for row in self.rows),
            "nonlinear": any(row.nonlinear is not None and row.quadratic is None for row in rows),
            "sos": bool(self.sets),
        }
        return [feature for feature, present in has.items() if present]

    def plainly_infeasible(self) -> bool:
        """Crossed bounds or a broken constant row, on which some interfaces raise."""
        if any(sos.is_broken(fixed_only=True) for sos in self.sets):
            return True
        return any(lower > upper for lower, upper in self.bounds) or any(
            row.lower > row.upper or (not _variables(row) and row.violation()) for row in self.rows
        )

    def objective_value(self) -> float:
        return math.fsum(self.objective.terms())

    def fill_unused(self) -> None:
        """Solvers skip a variable that appears in no row; give it a value within its bounds."""
        for x in self.model.component_data_objects(Var):
            if id(x) not in self._used and not x.fixed:
                lower, upper = self._bounds(x)
                if x.is_integer():
                    lower, upper = float(np.ceil(lower)), float(np.floor(upper))
                x.set_value(min(max(x.value or 0, lower), upper), skip_validation=True)

    def round_integers(self) -> bool:
        """Make the integers exact; whether any moved."""
        moved = any(x.value != round(x.value) for x in self.integers)
        for x in self.integers:
            x.set_value(round(x.value), skip_validation=True)
        return moved

    def first_violation(self) -> str | None:
        for x, (lower, upper) in zip(self.variables, self.bounds, strict=True):
            if x.value is None or not math.isfinite(x.value):
                return f"{x.name} has no value"
            if max(lower - x.value, x.value - upper) > TOLERANCE + 1e-7 * abs(x.value):
                return f"{x.name} = {x.value:g} is outside its bounds"
        for x in self.integers:
            if abs(x.value - round(x.value)) > 2 * TOLERANCE:
                return f"{x.name} = {x.value:g} is not a whole number"
        for row in self.rows:
            if excess := row.violation():
                return f"{row.component.name} is broken by {excess:g}"
        for sos in self.sets:
            if sos.is_broken():
                return f"{sos.component.name} has too many members that are not 0"
        return None

    def _row(self, component: Any, lower: Any, body: Any, upper: Any) -> Row:
        form = generate_standard_repn(body, quadratic=False)
        quadratic, products = None, ()
        if form.nonlinear_expr is not None:
            expanded = generate_standard_repn(form.nonlinear_expr, quadratic=True)
            products = (*expanded.quadratic_coefs, *expanded.linear_coefs, expanded.constant)
            quadratic = expanded if expanded.nonlinear_expr is None else None
        low = -math.inf if lower is None else value(lower)
        high = math.inf if upper is None else value(upper)
        sides = [side for side, free in ((low, -math.inf), (high, math.inf)) if side != free]
        for number in (*form.linear_coefs, form.constant, *sides, *products):
            if not abs(number) < LARGEST_COEFFICIENT:
                raise self._refusal(
                    f"has the number {number:g} in {component.name}",
                    f"Solvers answer wrongly unless all numbers are below {LARGEST_COEFFICIENT:g}. "
                    "Look for a missing, infinite or huge cost, weight or reading.",
                )
        parts = form.linear_coefs, form.linear_vars, form.constant, form.nonlinear_expr
        return Row(component, *parts, low, high, quadratic)

    def _bounds(self, x: Any) -> tuple[float, float]:
        try:
            lower, upper = x.bounds
        except ValueError as error:
            raise self._refusal(f"has an invalid bound on {x.name}", str(error)) from None
        return -math.inf if lower is None else lower, math.inf if upper is None else upper

    def _refusal(self, fault: str, remedy: str) -> InputError:
        return InputError(f"The model {self.model.name} {fault}.", remedy=remedy)


def _variables(row: Row) -> Sequence[Any]:
    if row.nonlinear is None:
        return row.variables
    return [*row.variables, *identify_variables(row.nonlinear, include_fixed=False)]
