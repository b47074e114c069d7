"""`optimal` and `infeasible` hold whatever the options, the interface or the build."""

import random
import shutil
import sys
from dataclasses import replace
from functools import cache

import pyomo.environ as pyo
import pytest
from solvers.support import BACKENDS, best_worth, knapsack, need, solver

import leakopt
from leakopt.errors import SolverUnavailableError
from leakopt.solvers import Solver, SolverChoice, Status
from leakopt.solvers.calling import interfaces


def cover(sign):
    """A set cover with a gap at the root, and a poor start. With `sign` -1 it is a maximum."""
    draw, model = random.Random(3), pyo.ConcreteModel("cover")
    model.x = pyo.Var(range(24), within=pyo.Binary, initialize=1)
    model.rows = pyo.ConstraintList()
    for _ in range(60):
        model.rows.add(sum(model.x[j] for j in draw.sample(range(24), 4)) >= 1)
    cost = sum(draw.randint(10, 30) * x for x in model.x.values())
    model.cost = pyo.Objective(expr=sign * cost, sense=sign)
    return model


@cache
def least_cover():
    return solver().solve(cover(1)).objective


WEAKENING = {
    "highs": "objective_bound=90 objective_bound=-90 objective_target=400 mip_abs_gap=200 "
    "mip_max_nodes=0 mip_max_improving_sols=1",
    "gurobi": "cutoff=90 cutoff=-90 BestObjStop=400 bestbdstop=50 mipgapabs=200 MIP_Gap=0.9 "
    "SolutionLimit=1 IterationLimit=1",
    "scip": "limits/absgap=200 limits/primal=400 limits/dual=50 limits/solutions=1",
    "cbc": "ratioGap=0.9 RATIOG=0.9 allow=200 inc=100 cuto=90 cutoff=-900 maxSo=1 maxN=0 maxIt=1 "
    "seconds=0.001 ratioGap=0.9,log=0 log=0,inc=100",
    "glpk": "mipgap=0.9",
    "cplex": "mip_tolerances_uppercutoff=90 mip_tolerances_objdifference=100 "
    "mip_tolerances_relobjdifference=0.5 mip_limits_solutions=1",
    "xpress": "mipabscutoff=90 MIPADDCUTOFF=-100 miprelcutoff=0.5 maxmipsol=1",
}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        pytest.param(name, text, marks=[pytest.mark.slow] * (place > 0))
        for name, texts in WEAKENING.items()
        for place, text in enumerate(texts.split())
    ],
)
def test_no_option_makes_a_false_claim(name, text):
    backend = solver(name, options=dict(pair.split("=") for pair in text.split(",")))
    for sign, warm_start in [(1, False), (1, True), (-1, True)]:
        outcome = backend.solve(cover(sign), warm_start=warm_start)
        assert outcome.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
        assert outcome.status is not Status.OPTIMAL or sign * outcome.objective == least_cover()
        assert outcome.bound is None or sign * outcome.bound <= least_cover() + 1e-6


@pytest.mark.parametrize("line", ["Cutoff 90", "MIPGap 0.9", "BestObjStop 400"])
def test_nor_does_a_parameter_file(line, tmp_path, monkeypatch):
    need("gurobi")
    (tmp_path / "gurobi.env").write_text(line + "\n")
    monkeypatch.chdir(tmp_path)
    outcome = solver("gurobi").solve(cover(1), warm_start=True)
    assert outcome.status is not Status.INFEASIBLE
    assert outcome.status is not Status.OPTIMAL or outcome.objective == least_cover()


@pytest.mark.parametrize("name", BACKENDS)
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_infeasible_is_still_proven(name, domain):
    model = pyo.ConcreteModel("clash")
    model.x = pyo.Var(range(3), within=domain)
    model.least = pyo.Constraint(expr=sum(model.x.values()) >= 5)
    model.most = pyo.Constraint(expr=sum(model.x.values()) + model.x[1] <= 3)
    model.cost = pyo.Objective(expr=model.x[0] + model.x[1])
    harmless = {"glpk": {"nopresol": ""}, "cbc": {"cuts": "off"}, "highs": {"presolve": "off"}}
    for options in ({}, harmless.get(name, {})):
        assert solver(name, options=options).solve(model).status is Status.INFEASIBLE


def test_infeasible_said_after_the_time_limit_is_no_proof(monkeypatch):
    backend, honest = solver("cbc", time_limit=5), interfaces.call
    backend.check()
    late = {"reason": "infeasible", "loaded": False, "seconds": 5.01}
    monkeypatch.setattr(interfaces, "call", lambda *a, **k: replace(honest(*a, **k), **late))
    assert backend.solve(knapsack()).status is Status.NO_SOLUTION


@pytest.mark.parametrize(
    ("name", "interface", "api"),
    [
        *[(name, f"appsi_{name}", "legacy") for name in ("highs", "gurobi", "cbc")],
        *[(name, name, "legacy") for name in ("highs", "gurobi", "cbc", "glpk")],
        *[("gurobi", f"gurobi_{kind}", "legacy") for kind in ("direct", "persistent")],
        *[("gurobi", f"gurobi_{kind}", "new") for kind in ("direct_minlp", "persistent")],
        ("scip", "scip_direct", "legacy"),
        ("scip", "scip_persistent", "new"),
    ],
)
def test_any_interface_can_be_added(name, interface, api, tmp_path, capfd):
    need(name)
    file = tmp_path / "mine.yaml"
    file.write_text(f"mine: {{interface: {interface}, api: {api}}}")
    backend, model = Solver(SolverChoice("mine", file=file)), knapsack()
    outcome = backend.solve(model)
    assert (outcome.status, outcome.objective) == (Status.OPTIMAL, best_worth(model))
    model.odd = pyo.Constraint(expr=2 * sum(model.x.values()) == 3)
    assert backend.solve(model).status is Status.INFEASIBLE
    assert capfd.readouterr() == ("", "")


def test_a_forgotten_api_is_named(tmp_path):
    (tmp_path / "mine.yaml").write_text("mine: {interface: cbc}")
    with pytest.raises(SolverUnavailableError, match="Set `api: legacy`"):
        Solver(SolverChoice("mine", file=tmp_path / "mine.yaml")).check()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_cbc_built_without_threads(tmp_path):
    need("cbc")
    script, file = tmp_path / "cbc", tmp_path / "mine.yaml"
    script.write_text(
        '#!/bin/sh\nfor word; do shift; [ "$word" = -threads ] && word=-thr3ads\n'
        f'set -- "$@" "$word"; done\nexec "{shutil.which("cbc")}" "$@"\n'
    )
    script.chmod(0o755)
    file.write_text(f"cbc: {{executable: '{script}'}}")
    scenario = {"task": "flow_campaign", "network": "wntr:Net1", "shortcuts": False}
    result = leakopt.run(scenario | {"solver": {"name": "cbc", "file": str(file), "threads": 2}})
    assert set(result.solves["status"]) == {"optimal"}
    assert any("cannot honour `threads`" in warning for warning in result.warnings)
