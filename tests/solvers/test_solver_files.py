"""Backends are data: a user's file adds or changes one."""

import pytest
from solvers.support import best_worth, knapsack, need

from leakopt.errors import InputError, SolverUnavailableError
from leakopt.solvers import Solver, SolverChoice
from leakopt.solvers.backends import find_backend
from leakopt.solvers.options import native_options
from leakopt.solvers.survey import survey


@pytest.fixture
def write(tmp_path):
    def write(text, name="mine.yaml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_added_backend_solves_and_reports_the_limits_it_lacks(write, caplog):
    file = write("mine: {interface: highs, limits: {gap: mip_rel_gap}, options: {presolve: off}}")
    solver, model = Solver(SolverChoice("mine", threads=2, file=file)), knapsack()
    for _ in range(2):
        outcome = solver.solve(model)
    assert (outcome.solver, outcome.objective) == ("mine", best_worth(model))
    assert caplog.messages == ["The solver mine cannot honour `threads`, and runs without it."]


def test_matrix_route_agrees_with_pyomos_interface(write):
    through_pyomo = Solver(SolverChoice(file=write("highs: {matrix: false}")))
    for seed in range(5):
        assert through_pyomo.solve(knapsack(seed)).objective == best_worth(knapsack(seed))
        assert Solver().solve(knapsack(seed)).objective == best_worth(knapsack(seed))
    with pytest.raises(InputError, match="refuses presolv"):
        Solver(SolverChoice(options={"presolv": "off"}, file=through_pyomo.choice.file)).check()


def test_scenarios_file_lies_over_the_environments(write, monkeypatch):
    shared = write("highs: {options: {presolve: off, solver: ipm}}", "site.yaml")
    monkeypatch.setenv("LEAKOPT_SOLVERS", str(shared))
    backend = find_backend("highs", write("highs: {options: {solver: null}, limits: {seed: ~}}"))
    assert backend.options == {"presolve": "off"}
    assert (backend.limits.seed, backend.limits.gap) == (None, "mip_rel_gap")


def test_users_limits_beat_the_tasks_and_the_profile():
    choice = SolverChoice("gurobi", time_limit=5, options={"heuristics": "0.5", "mipgap": "1e-2"})
    options = native_options(find_backend("gurobi"), choice, time_limit=60, profile="good_start")
    assert options == {
        "TimeLimit": 5,
        "mipgap": 0.01,
        "MIPGapAbs": 1e-9,
        "Threads": 1,
        "heuristics": 0.5,
    }


def test_cbc_never_gets_the_seed_that_means_time_of_day():
    assert native_options(find_backend("cbc"), SolverChoice("cbc", seed=0))["randomCbcSeed"] == 1


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("highs:\n  limits:\n    gapp: x", r"line 3: highs.limits.gapp: .*'gap'"),
        ("mine:\n  api: legacy", "line 1: mine.interface"),
        ("highs: fast", "mapping"),
        ("highs: {log: {bound: '('}}", "highs.log.bound"),
        ("highs: {}\nhighs: {}", "line 2.*repeated"),
        ("highs: [", "not valid YAML"),
        ("- highs", "maps each backend"),
    ],
)
def test_faulty_file_is_named_with_the_place(write, text, complaint):
    with pytest.raises(InputError, match=f"mine.yaml.*{complaint}"):
        Solver(SolverChoice(file=write(text)))


def test_faulty_choices(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        Solver(SolverChoice(file=tmp_path / "absent.yaml"))
    with pytest.raises(InputError, match="Did you mean 'gurobi'"):
        Solver(SolverChoice("gurobbi"))
    with pytest.raises(InputError, match="same thing"):
        Solver(SolverChoice(gap=0.1, options={"mip_rel_gap": 0.2}))
    with pytest.raises(InputError, match="Did you mean 'presolve'"):
        Solver(SolverChoice(options={"presolv": "off"})).check()


def test_absent_solver_says_how_to_get_it(write, tmp_path):
    file = write(f"cbc: {{executable: '{tmp_path / 'absent'}'}}\nodd: {{interface: odd}}")
    with pytest.raises(SolverUnavailableError, match="not installed.*coinor-cbc"):
        Solver(SolverChoice("cbc", file=file)).check()
    with pytest.raises(SolverUnavailableError, match="no new interface 'odd'"):
        Solver(SolverChoice("odd", file=file)).check()


def test_survey(write, tmp_path, capfd):
    need("gurobi")
    file = write(f"cbc: {{executable: '{tmp_path / 'absent'}'}}\nscip: {{options: {{odd: 1}}}}")
    found = {each.name: each for each in survey(file)}
    assert list(found) == ["highs", "gurobi", "scip", "cbc", "glpk", "cplex", "xpress"]
    assert found["highs"].usable and found["highs"].version and not found["highs"].licence_limit
    assert found["gurobi"].licence_limit in ("", "2,000 variables and 2,000 constraints")
    assert not found["cbc"].installed and "coinor-cbc" in found["cbc"].note
    assert not found["scip"].usable
    assert capfd.readouterr().out == ""
