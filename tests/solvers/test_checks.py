"""Unsafe data is refused, and a backend's word is never taken for a solution."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from solvers.support import best_worth, knapsack, solver

from leakopt.errors import InputError, NoAnswerError
from leakopt.solvers import Status, UnsupportedModelError
from leakopt.solvers.calling import interfaces
from leakopt.solvers.calling.ending import Ending, judge


@pytest.mark.parametrize("number", [math.inf, -math.inf, math.nan, 1e15, -1e18])
@pytest.mark.parametrize("place", ["fits", "worth"])
def test_unsafe_coefficient_is_refused_by_name(number, place):
    model = knapsack()
    term = number * model.x[0]
    model.component(place).set_value(term <= 1 if place == "fits" else term)
    with pytest.raises(InputError, match=f"knapsack has the number .* in {place}"):
        solver().solve(model)


def test_nan_in_a_limit_or_a_bound_is_refused():
    model = knapsack()
    model.limit = pyo.Param(initialize=math.nan, mutable=True, within=pyo.Any)
    model.capped = pyo.Constraint(expr=model.x[0] <= model.limit)
    with pytest.raises(InputError, match="capped"):
        solver().solve(model)
    model.capped.deactivate()
    model.x[0].setub(model.limit)
    with pytest.raises(InputError, match=r"x\[0\]"):
        solver().solve(model)


def test_what_cannot_be_checked_is_refused():
    model = knapsack()
    model.holds = pyo.BooleanVar()
    model.one = pyo.LogicalConstraint(expr=model.holds)
    with pytest.raises(InputError, match="LogicalConstraint"):
        solver().solve(model)
    model.one.deactivate()
    model.worth.deactivate()
    with pytest.raises(InputError, match="0 active objectives"):
        solver().solve(model)


def test_model_with_everything_fixed():
    model = knapsack()
    model.x.fix(0)
    assert solver().solve(model).objective == 7
    model.x.fix(1)
    assert solver().solve(model).status is Status.INFEASIBLE


def tampering(monkeypatch, tamper, name="highs", always=False):
    """A solver, with the answer to its first call, or to all, changed by `tamper`."""
    backend, honest = solver(name), interfaces.call
    backend.check()

    def call(*arguments, **keywords):
        if not always:
            monkeypatch.setattr(interfaces, "call", honest)
        ending = honest(*arguments, **keywords)
        return tamper(ending) or ending

    monkeypatch.setattr(interfaces, "call", call)
    return backend


@pytest.mark.parametrize(
    ("level", "complaint"),
    [(1, "fits is broken"), (0.25, "whole number"), (-1, "outside"), (math.nan, "no value")],
)
def test_wrong_solution_is_caught(monkeypatch, level, complaint):
    model = knapsack()
    wrong = dict.fromkeys(range(8), level)
    backend = tampering(
        monkeypatch, lambda _: model.x.set_values(wrong, skip_validation=True), always=True
    )
    with pytest.raises(NoAnswerError, match=complaint):
        backend.solve(model)


@pytest.mark.parametrize("name", ["highs", "gurobi"])
def test_a_solution_that_fails_its_check_gets_a_careful_second_try(monkeypatch, name):
    model = knapsack()
    backend = tampering(monkeypatch, lambda _: model.x.set_values(dict.fromkeys(range(8), 1)), name)
    outcome = backend.solve(model)
    assert (outcome.status, outcome.objective) == (Status.OPTIMAL, best_worth(model))
    assert len(backend.outcomes) == 1


def test_flow_through_a_nearly_shut_big_m_is_mended_and_not_called_optimal(monkeypatch):
    model = pyo.ConcreteModel("big M")
    model.open = pyo.Var(within=pyo.Binary)
    model.flow = pyo.Var(bounds=(0, 1))
    model.gate = pyo.Constraint(expr=model.flow <= 1e6 * model.open)
    model.cost = pyo.Objective(expr=10 * model.open - model.flow)

    def leak_through(ending):
        model.open.set_value(1e-6, skip_validation=True)
        model.flow.value = 1
        return replace(ending, bound=-1 + 1e-5)

    outcome = tampering(monkeypatch, leak_through).solve(model)
    assert (model.open.value, model.flow.value, model.open.fixed) == (0, 0, False)
    assert (outcome.status, outcome.objective) == (Status.FEASIBLE, 0)


def test_backend_error_is_no_answer(monkeypatch):
    with pytest.raises(NoAnswerError, match="no usable answer to knapsack"):
        tampering(monkeypatch, lambda _: Ending("failed")).solve(knapsack())


def test_gap_given_as_a_native_option_is_no_proof_either():
    model = knapsack(size=40)
    outcome = solver(options={"mip_rel_gap": "0.3"}).solve(model)
    assert outcome.status is Status.WITHIN_GAP
    assert outcome.objective <= best_worth(model) <= outcome.bound


def test_whole_number_objective_is_proven_by_a_bound_less_than_one_away():
    model = knapsack(size=20)
    outcome = solver().solve(model, abs_gap=0.9)
    assert (outcome.status, outcome.bound, outcome.gap) == (Status.OPTIMAL, best_worth(model), 0)


def test_nonlinear_model_is_solved_and_checked_where_the_backend_takes_it():
    model = knapsack()
    model.apart = pyo.Constraint(expr=model.x[0] * model.x[1] + model.x[2] ** 2 == 2)
    assert solver("scip").solve(model).status is Status.OPTIMAL
    assert [model.x[i].value for i in range(3)] == [1, 1, 1]
    with pytest.raises(UnsupportedModelError, match="highs cannot.*These can: gurobi, scip"):
        solver().solve(model)


@pytest.mark.parametrize(
    ("bound", "converged", "gap_allowed", "abs_gap", "status"),
    [
        (100, False, True, 0, "optimal"),
        (99.5, True, False, 0.9, "optimal"),
        (99.99999, True, True, 0, "within_gap"),
        (None, True, True, 0, "within_gap"),
        (99, True, False, 0, "feasible"),
        (99, False, True, 0, "feasible"),
        (101, True, False, 0, "feasible"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_only_a_bound_makes_a_proof(bound, converged, gap_allowed, abs_gap, status, sign):
    terms = {"converged": converged, "gap_allowed": gap_allowed, "abs_gap": abs_gap}
    assert judge(sign * 100, bound and sign * bound, maximise=sign < 0, **terms)[0] == status
