"""A user's constraints hold in every output, and the rival formulations agree."""

import shutil
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from leak_inverse.cases import JUNCTIONS, SENSORS, coefficients, epanet_run, grid, run, scenario
from leak_inverse.test_models import alike_leaks, least_l1
from scipy.optimize import nnls
from solvers.support import solver

import leakopt
from leakopt.bundled import MODELS
from leakopt.estimation.programs.solving import proof_summary, solve_mip
from leakopt.solvers import Outcome, Status, UnsupportedModelError
from leakopt.tasks import formulations

METHODS = ["joint", "berglund"]


def readings(folder, leaks, sensors=JUNCTIONS):
    return scenario(folder, grid(), pressures=epanet_run(grid(), [13], leaks)[0][sensors])


def constrained(rule, name="mip"):
    def mine(fit):
        model = leakopt.built_in_formulation("leak_inverse.py", name)(fit)
        model.mine = pyo.Constraint(expr=rule(model))
        return model

    return mine


def chance(result, node):
    return result.candidates.set_index("node").probability[node]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("how", ["mip", "lp", "edit"])
def test_a_forbidden_node_is_in_no_table(tmp_path, monkeypatch, method, how):
    keys = {"method": method, "max_leaks": 1, "noise": {"pressure": "0.02 m"}}
    if how == "edit":
        monkeypatch.setattr(formulations, "MODELS", shutil.copytree(MODELS, tmp_path / "models"))
        file, line = tmp_path / "models/leak_inverse.py", "    _errors(m, fit)\n"
        ban = "    m.ban = pyo.Constraint(expr=m.x['J11'] == 0)\n"
        file.write_text(file.read_text("utf-8").replace(line, line + ban), "utf-8")
    else:
        keys["model"] = {how: constrained(lambda m: m.x["J11"] == 0, how)}
    result = run(readings(tmp_path, {"J11": 0.4}), **keys)
    assert len(result.leaks) == 1 and "J11" not in coefficients(result)
    assert result.summary["solver_decisions"] > 0 == result.summary["shortcut_decisions"]
    if method == "joint":
        assert chance(result, "J11") == 0 and "J11" not in set(result.groups.node)
        assert result.candidates.probability.sum() == pytest.approx(1)


def test_two_nodes_that_exclude_each_other(tmp_path):
    model = constrained(lambda m: m.z["J03"] + m.z["J20"] <= 1)
    settings = readings(tmp_path, {"J03": 0.5, "J20": 0.3}) | {"noise": {"pressure": "0.01 m"}}
    result = run(settings, model=model, leak_count=2)
    (kept,) = {"J03", "J20"} & set(coefficients(result))
    assert chance(result, "J03" if kept == "J20" else "J20") == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_required_leak_is_reported_without_evidence(tmp_path, method):
    model = constrained(lambda m: m.x["J12"] * m.unit["J12"] * 1000 >= 0.05)
    result = run(readings(tmp_path, {"J03": 0.001}), model=model, method=method, max_leaks=1)
    assert coefficients(result) == pytest.approx({"J12": 0.05}, rel=1e-3)


def test_a_limit_on_size_holds_in_the_groups(tmp_path):
    model = constrained(lambda m: sum(m.x[j] * m.unit[j] for j in m.NODES) * 1000 <= 0.2)
    settings = readings(tmp_path, {"J11": 0.4}, SENSORS) | {"noise": {"pressure": "0.2 m"}}
    result = run(settings, model=model, leak_count=1)
    assert result.leaks.coefficient.tolist() == pytest.approx([0.2], rel=1e-3)
    assert len(result.groups) > 1 and result.groups.flow_lps.max() < 0.2 * 55**0.5


@pytest.mark.slow
def test_without_shortcuts_the_solver_chooses_among_all_candidates(tmp_path):
    settings = readings(tmp_path, {"J03": 0.5, "J20": 0.3}) | {"leak_count": 3}
    seen = []
    spy = constrained(lambda m: seen.append(len(m.NODES)) or pyo.Constraint.Feasible)
    run(settings, model=spy)
    assert set(seen) == {14}
    settings["leak_count"] = 2
    quick, whole = run(settings), run(settings, shortcuts=False)
    assert coefficients(whole) == pytest.approx(coefficients(quick), rel=1e-3)
    placed = whole.solves.step.str.startswith("place").sum()
    assert (whole.summary["solver_decisions"], whole.summary["shortcut_decisions"]) == (placed, 0)
    assert "nominate" not in set(whole.solves.step) and quick.summary["shortcut_decisions"] > 0


@pytest.mark.parametrize("method", [pytest.param("joint", marks=pytest.mark.slow), "berglund"])
def test_the_formulations_find_the_same_leaks(tmp_path, method):
    leaks = {"J03": 0.05, "J20": 0.03}
    settings = readings(tmp_path, leaks) | {"method": method, "leak_count": 2}
    for formulation in ("big_m", "sos1", "miqp"):
        result = run(settings, formulation=formulation, solver=solver("scip").name, shortcuts=False)
        assert coefficients(result) == pytest.approx(leaks, rel=0.03)
        assert f"leak_{formulation}".replace("big_m", "mip") in set(result.solves.model)
    for formulation in ("sos1", "miqp"):
        with pytest.raises(UnsupportedModelError, match=r"highs cannot.*These can: .*scip"):
            run(settings, formulation=formulation)


def job_of(formulation, backend, shortcuts=False):
    return SimpleNamespace(
        solver=solver(backend),
        shortcuts=shortcuts,
        own_model=False,
        settings=SimpleNamespace(model=None, formulation=formulation),
        formulation=lambda name, main=True: leakopt.built_in_formulation("leak_inverse.py", name),
    )


@pytest.mark.parametrize("backend", ["scip", "gurobi"])
@pytest.mark.parametrize("shortcuts", [True, False])
def test_each_rival_equals_enumeration(backend, shortcuts):
    linear, fit = alike_leaks(1, 2)
    pairs = [linear.response[:, pair] for pair in combinations(range(12), 2)]
    found = solve_mip(job_of("sos1", backend, shortcuts), fit, np.zeros(12))
    least = min(least_l1(pair, linear.change, signed=False) for pair in pairs)
    assert found.objective == pytest.approx(least, rel=1e-3)
    found = solve_mip(job_of("miqp", backend, shortcuts), fit, np.zeros(12))
    least = min(nnls(pair, linear.change)[1] ** 2 for pair in pairs)
    assert linear.misfit(found.coefficients) == pytest.approx(least, rel=1e-3)


def test_a_group_takes_one_leak():
    _, fit = alike_leaks(1, 2)
    job = job_of("big_m", "highs", shortcuts=True)
    found = solve_mip(job, replace(fit, groups=(fit.nodes,)), np.zeros(12))
    alone = solve_mip(job, replace(fit, max_leaks=1), np.zeros(12))
    assert found.coefficients == pytest.approx(alone.coefficients, rel=1e-3)


def test_a_solve_that_stops_short_is_told_with_its_gap(caplog):
    solves = [Outcome("m", "s", Status.OPTIMAL, 2, 2), Outcome("m", "s", Status.FEASIBLE, 4, 3)]
    assert proof_summary(solves[:1]) == {}
    assert proof_summary(solves) == {"unproven_solves": 1, "largest_gap": 0.25}
    assert "25 %" in caplog.text
