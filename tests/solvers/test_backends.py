"""Every backend, really run, gives the same words for the same ending."""

import pyomo.environ as pyo
import pytest
from solvers.support import BACKENDS, best_worth, knapsack, market_split, solver

from leakopt.errors import InputError, SolverUnavailableError
from leakopt.solvers import Status
from leakopt.solvers.calling.probes import trial_model

pytestmark = pytest.mark.parametrize("name", BACKENDS)


def test_optimum_equals_dynamic_programming_and_nothing_is_printed(name, capfd):
    backend = solver(name, seed=3, threads=1, time_limit=60)
    for seed, sense, sign in [(0, pyo.maximize, 1), (1, pyo.minimize, -1), (2, pyo.maximize, 1)]:
        model = knapsack(seed, sense=sense)
        outcome = backend.solve(model, profile="good_start")
        assert outcome.status is Status.OPTIMAL
        assert outcome.objective == sign * best_worth(model) == pyo.value(model.worth)
        assert outcome.bound == pytest.approx(outcome.objective)
        assert (outcome.variables, outcome.constraints) == (8, 1)
        assert 0 < outcome.backend_seconds <= outcome.seconds
    assert len(backend.outcomes) == 3
    assert capfd.readouterr() == ("", "")


def test_every_profile_is_accepted(name):
    backend = solver(name).backend
    for options in backend.profiles.values():
        assert solver(name, options=options).solve(knapsack()).objective == best_worth(knapsack())


def test_small_objective_differences_are_not_swallowed(name):
    model = knapsack(size=14, scale=1e-5)
    outcome = solver(name).solve(model)
    assert outcome.objective == pytest.approx(1e-5 * best_worth(model), abs=1e-9)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_ending_inside_a_gap_is_not_a_proof(name, sense):
    model = knapsack(size=40, sense=sense)
    best = best_worth(model)
    outcome = solver(name, gap=0.3).solve(model)
    assert outcome.status is Status.WITHIN_GAP or abs(outcome.objective) == best
    assert abs(outcome.objective) <= best <= abs(outcome.bound) + 1e-6
    assert outcome.gap <= 0.3


def test_time_limit_with_an_incumbent(name):
    outcome = solver(name, time_limit=0.3).solve(market_split(slack=True))
    assert outcome.status is Status.FEASIBLE
    assert outcome.objective > 5
    assert 5 - 1e-3 <= outcome.bound <= 5 + 1e-6


def test_time_limit_without_an_incumbent(name):
    outcome = solver(name).solve(market_split(slack=False), time_limit=0.1)
    assert (outcome.status, outcome.objective, outcome.gap) == (Status.NO_SOLUTION, None, None)


def test_warm_start_is_used_or_reported_once(name, caplog):
    backend, model = solver(name), market_split(slack=False)
    if name == "glpk":
        assert [backend.solve(knapsack(), warm_start=True).status for _ in "ab"] == ["optimal"] * 2
        assert caplog.text.count("cannot honour a warm start") == 1
        return
    model.x.set_values(dict(enumerate(model.planted)))
    assert backend.solve(model, warm_start=True, time_limit=20).objective == pytest.approx(5)


def test_a_start_among_many_continuous_variables_is_not_refused(name, capfd):
    model = knapsack()
    model.spare = pyo.Var(range(100), bounds=(0, 1))
    model.shared = pyo.Constraint(expr=sum(model.spare.values()) == model.x[0])
    model.x.set_values(dict.fromkeys(range(8), 0))
    assert solver(name).solve(model, warm_start=True).objective == best_worth(model)
    assert "ignore partial solution" not in "".join(capfd.readouterr())


def test_poor_start_is_not_taken_for_a_negative_maximum(name):
    model = knapsack()
    model.worth.expr -= 10_000
    model.x.set_values({i: int(i < 2) for i in range(8)})
    assert solver(name).solve(model, warm_start=True).objective == best_worth(model) - 10_000
    assert model.worth.sense == pyo.maximize


def test_partial_or_infeasible_start_does_no_harm(name):
    for start in ({0: 1}, dict.fromkeys(range(8), 1), {}):
        model = knapsack()
        model.x.set_values(start)
        assert solver(name).solve(model, warm_start=True).objective == best_worth(model)


@pytest.mark.parametrize("domain", [pyo.Integers, pyo.Reals])
def test_infeasible_unbounded_and_bounded(name, domain):
    backend, model = solver(name), pyo.ConcreteModel("pair")
    model.x = pyo.Var([0, 1], within=domain, bounds=(0, None))
    model.near = pyo.Constraint(expr=pyo.inequality(1, model.x[0] - model.x[1], 2))
    model.total = pyo.Objective(expr=model.x[0] + model.x[1], sense=pyo.maximize)
    assert backend.solve(model).status is Status.UNBOUNDED
    model.cap = pyo.Constraint(expr=model.x[0] <= 4)
    outcome = backend.solve(model)
    assert (outcome.status, outcome.objective, outcome.gap) == (Status.OPTIMAL, 7, 0)
    model.far = pyo.Constraint(expr=model.x[1] >= 4)
    assert backend.solve(model).status is Status.INFEASIBLE


def test_no_whole_solution_is_infeasible(name):
    model = knapsack()
    model.odd = pyo.Constraint(expr=2 * sum(model.x.values()) == 3)
    assert solver(name).solve(model).status is Status.INFEASIBLE


def test_fixed_unused_and_cancelled_variables(name):
    model = knapsack()
    model.unused = pyo.Var(within=pyo.Integers, bounds=(1.5, 9))
    model.cancelled = pyo.Var(within=pyo.Binary)
    model.pinned = pyo.Var(initialize=2)
    model.pinned.fix()
    model.constant = pyo.Constraint(expr=model.pinned + 0 * model.cancelled <= 3)
    model.x.set_values(dict.fromkeys(range(8), 0))
    assert solver(name).solve(model, warm_start=True).objective == best_worth(model)
    assert (model.unused.value, model.pinned.value) == (2, 2)
    assert model.cancelled.value in (0, 1)


def test_constant_objective(name):
    model = knapsack()
    model.worth.expr = 4
    outcome = solver(name).solve(model)
    assert (outcome.status, outcome.objective) == (Status.OPTIMAL, 4)


def test_misspelt_option_is_refused(name):
    with pytest.raises(InputError, match="refuses presolv3 = 1"):
        solver(name, options={"presolv3": "1"}).solve(knapsack())


def test_native_options_arrive_as_typed_and_bad_values_are_refused(name):
    option, good = {
        "highs": ("presolve", "off"),
        "gurobi": ("Presolve", "0"),
        "scip": ("misc/usesmalltables", "true"),
        "cbc": ("preprocess", "off"),
        "glpk": ("cuts", ""),
        "cplex": ("preprocessing_presolve", "0"),
        "xpress": ("presolve", "0"),
    }[name]
    assert solver(name, options={option: good}).solve(knapsack()).status is Status.OPTIMAL
    with pytest.raises(InputError, match=option):
        solver(name, options={option: "sideways"}).check()


def test_logs_are_kept_on_request(name, tmp_path):
    backend = solver(name, tmp_path / "logs")
    for _ in range(2):
        backend.solve(knapsack())
    logs = sorted((tmp_path / "logs").iterdir())
    assert [log.name for log in logs] == ["00001-knapsack.log", "00002-knapsack.log"]
    assert len(logs[0].read_text()) > 100


def test_threads_may_change_within_a_process(name):
    for threads in (1, 2, 1):
        assert solver(name, threads=threads).solve(knapsack()).status is Status.OPTIMAL


def test_licence_limit_names_both_sizes_and_the_way_out(name, capfd):
    backend = solver(name)
    try:
        assert backend.solve(trial_model(5001)).objective == 1
    except SolverUnavailableError as error:
        assert name in ("gurobi", "cplex", "xpress")
        assert "5,001 variables" in str(error) and ",000 variables" in str(error)
        assert "--solver highs" in str(error)
        assert backend.outcomes[-1].status is Status.LICENCE_LIMITED
    assert capfd.readouterr() == ("", "")
