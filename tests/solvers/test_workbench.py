"""What tasks and the runner ask of a solver beyond an optimum, and models beyond linear ones."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog, nnls
from solvers.support import BACKENDS, REQUIRED, best_worth, knapsack, market_split, solver

from leakopt.errors import InputError
from leakopt.solvers import Outcome, Status, UnsupportedModelError, set_start
from leakopt.solvers.audit import Audit

A, B = np.random.default_rng(0).random((7, 5)), np.random.default_rng(1).random(7)


def least_squares(kind, sense=pyo.minimize):
    """Non-negative least squares; for `miqp` and `sos`, on two columns at most."""
    model = pyo.ConcreteModel(kind)
    model.x = pyo.Var(range(5), bounds=(0, 9))
    misfit = sum((pyo.sum_product(a.tolist(), model.x) - b) ** 2 for a, b in zip(A, B, strict=True))
    model.misfit = pyo.Objective(expr=misfit if sense == pyo.minimize else -misfit, sense=sense)
    if kind != "qp":
        model.off = pyo.Var(range(5), within=pyo.Binary)
        model.few = pyo.Constraint(expr=sum(model.off.values()) >= 3)
    if kind == "miqp":
        model.gate = pyo.Constraint(range(5), rule=lambda m, j: m.x[j] <= 9 * (1 - m.off[j]))
    if kind == "sos":
        model.gate = pyo.SOSConstraint(range(5), rule=lambda m, j: [m.x[j], m.off[j]], sos=1)
    return model


@pytest.mark.parametrize("name", REQUIRED)
@pytest.mark.parametrize("kind", ["qp", "miqp", "sos"])
@pytest.mark.parametrize(
    "sense", [pyo.minimize, pytest.param(pyo.maximize, marks=pytest.mark.slow)]
)
def test_least_squares_equals_enumeration_or_is_refused(name, kind, sense):
    backend, model = solver(name, root_bound=True), least_squares(kind, sense)
    if name in ("cbc", "glpk") or (name == "highs" and kind != "qp"):
        with pytest.raises(UnsupportedModelError, match=f"{name} cannot .*can: .*gurobi, scip"):
            backend.solve(model)
        return
    supports = combinations(range(5), 5 if kind == "qp" else 2)
    best = min(nnls(A[:, list(support)], B)[1] ** 2 for support in supports)
    outcome = backend.solve(model)
    assert outcome.status is Status.OPTIMAL
    assert outcome.objective == pytest.approx(int(sense) * best, abs=1e-5)
    assert outcome.root_bound == pytest.approx(int(sense) * nnls(A, B)[1] ** 2, abs=1e-5)


def test_nonconvex_objective_is_solved_globally_or_refused():
    model = pyo.ConcreteModel("saddle")
    model.x = pyo.Var([0, 1], bounds=(-1, 2))
    model.f = pyo.Objective(expr=model.x[0] ** 2 + model.x[1] ** 2 - 3 * model.x[0] * model.x[1])
    with pytest.raises(UnsupportedModelError, match="nonconvex"):
        solver().solve(model)
    for name in ("gurobi", "scip"):
        outcome = solver(name).solve(model)
        assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(-4, abs=1e-5))


@pytest.mark.parametrize("name", ["gurobi", "scip"])
@pytest.mark.parametrize(("level", "best"), [(1, 5), (2, 7)])
def test_ordered_sets_hold_and_are_audited(name, level, best):
    model = pyo.ConcreteModel("sets")
    model.x = pyo.Var(range(4), bounds=(0, 1))
    model.set = pyo.SOSConstraint(var=model.x, sos=level)
    model.f = pyo.Objective(expr=pyo.sum_product([5, 1, 3, 4], model.x), sense=pyo.maximize)
    backend = solver(name)
    assert backend.solve(model).objective == pytest.approx(best)
    assert backend.complete(model, {"x": {1: 1}}).objective == pytest.approx([1, 6][level - 1])
    assert not backend.accepts(model, {"x": {0: 1, 2: 1}})
    assert "too many members" in Audit(model).first_violation()


@pytest.mark.parametrize("name", BACKENDS)
def test_step_root_bound_and_nodes(name):
    model = knapsack(size=12)
    relaxed = linprog(-np.array(model.worths), [model.weights], [model.capacity], bounds=(0, 1))
    row = solver(name, root_bound=True).solve(model, step="first").row()
    assert (row["step"], row["root_bound"]) == ("first", pytest.approx(7 - relaxed.fun))
    assert isinstance(row["nodes"], int)
    assert pyo.value(model.worth) == best_worth(model)
    assert solver(name).solve(model).root_bound is None


@pytest.mark.parametrize("name", [name for name in BACKENDS if name != "glpk"])
def test_node_limit_replaces_the_clock_and_repeats(name):
    first, second = (
        solver(name).solve(market_split(True, 3, 24), node_limit=5, time_limit=seconds)
        for seconds in (1e-6, 60)
    )
    assert first.status is Status.FEASIBLE
    assert (first.objective, first.bound, first.nodes) == (
        second.objective,
        second.bound,
        second.nodes,
    )


def test_decisions_and_the_hook():
    backend, seen = solver(), []
    backend.before_solve.append(lambda model, step: seen.append((step, model.x[0].value)))
    backend.solve(knapsack(), step="a")
    backend.solve(knapsack(), step="b", decides=False)
    for _ in range(2):
        backend.record(Outcome("knapsack", "greedy", Status.OPTIMAL))
    assert seen == [("a", None), ("b", None)]
    assert backend.decisions == {"solver": 1, "shortcut": 2}


@pytest.mark.parametrize("edit", ["none", "row", "fix", "bound", "through another variable"])
def test_every_way_of_forbidding_is_noticed(edit):
    backend, model = solver(), knapsack()
    model.y = pyo.Var(bounds=(0, 0.5 if edit == "through another variable" else 1))
    model.link = pyo.Constraint(expr=model.x[0] <= model.y)
    if edit == "row":
        model.ban = pyo.Constraint(expr=model.x[0] == 0)
    elif edit == "fix":
        model.x[0].fix(0)
    elif edit == "bound":
        model.x[0].setub(0)
    assert backend.accepts(model, {"x": {i: int(i == 0) for i in range(8)}}) == (edit == "none")
    assert [x.fixed for x in model.x.values()] == [edit == "fix"] + [False] * 7
    assert backend.decisions == {"solver": 0, "shortcut": 0}


def test_a_full_start_is_checked_without_a_solve():
    backend, model = solver(), knapsack()
    set_start(model, x=dict.fromkeys(range(8), 0))
    assert backend.accepts(model, {"x": {0: 1, "absent": 0}})
    assert not backend.accepts(model, {"x": {"absent": 1}})
    assert not backend.accepts(model, {"x": {0: 0.5}})
    assert not backend.outcomes
    with pytest.raises(InputError, match="no variable `side`"):
        backend.accepts(model, {"side": {0: 1}})
