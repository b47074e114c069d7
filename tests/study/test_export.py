"""Exported files are read back by other programs, and solved."""

import json
import re
import subprocess
from pathlib import Path

import highspy
import pandas as pd
import pyomo.environ as pyo
import pytest
from solvers.support import best_worth, knapsack, need

import leakopt
from leakopt.scenario.draft import read_scenario
from leakopt.solvers import Solver
from leakopt.study.export import export_all, export_model
from leakopt.study.model_files import write_model

IDS = ["J-1", "J_1", "J 1", "J_1)_2", "Ünï", "水", "火", "1e3", "a:b<=c", "x" * 300, "x" * 301]


def by_highs(file):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(file)) != highspy.HighsStatus.kError
    highs.run()
    return highs.getObjectiveValue()


def by_scip(file):
    from pyscipopt import Model

    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    scip.optimize()
    return scip.getObjVal()


def by_gurobi(file):
    import gurobipy

    with gurobipy.read(str(file)) as model:
        model.optimize()
        return model.ObjVal


def by_cbc(file):
    log = subprocess.check_output(["cbc", file, "solve"], text=True)
    return float(re.search(r"Objective value: +(\S+)", log)[1])


def by_glpk(file):
    kind = "--lp" if file.suffix == ".lp" else "--freemps"
    subprocess.run(["glpsol", kind, file, "-o", f"{file}.out"], check=True)
    return float(re.search(r"Objective: .* = (\S+)", Path(f"{file}.out").read_text())[1])


def awkward_model():
    model = pyo.ConcreteModel("awkward *\\ ñ")
    model.inflow = pyo.Var(IDS, within=pyo.Integers, bounds=(-3, 50))
    model.end = pyo.Var()
    model.e1 = pyo.Var(within=pyo.Binary)
    model.free = pyo.Constraint(expr=pyo.inequality(-2.5, model.end + model.e1, 4))
    model.floor = pyo.Constraint(IDS, rule=lambda m, i: m.inflow[i] >= IDS.index(i) - 1.5)
    model.min = pyo.Objective(expr=sum(model.inflow.values()) + model.end + 0.5 * model.e1 + 100)
    return model, sum(range(-1, len(IDS) - 1)) - 3 + 100


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("read", [by_highs, by_scip, by_gurobi, by_cbc, by_glpk])
def test_awkward_names_stay_distinct_and_legal(tmp_path, read, suffix):
    need(read.__name__.removeprefix("by_"))
    model, optimum = awkward_model()
    write_model(model, file := tmp_path / f"model{suffix}")
    assert read(file) == pytest.approx(optimum)
    assert all(name in file.read_text() for name in ("inflow(J_1)", "inflow(Uni)", "floor(1e3)"))


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_maximisation_survives(tmp_path, suffix):
    write_model(knapsack(), file := tmp_path / f"model{suffix}")
    assert by_highs(file) == pytest.approx(best_worth(knapsack()))


def test_file_and_python_model_are_the_runs_first_model(town):
    scenario = town | {"shortcuts": False}
    first = leakopt.run(scenario).solves["objective"][0]
    assert Solver().solve(leakopt.build_model(scenario)).objective == pytest.approx(first)
    for _ in range(2):  # its own file may be replaced
        export_model(read_scenario(scenario | {"sweep": {"seed": [0, 1]}}), Path("new/first.lp"))
    assert by_highs("new/first.lp") == pytest.approx(first)


def test_other_files_are_never_replaced(town):
    Path("mine.lp").write_text("my own")
    for name, complaint in [("mine.lp", "did not write it"), ("town.inp", r"\.lp or \.mps")]:
        with pytest.raises(leakopt.InputError, match=complaint):
            export_model(read_scenario(town), Path(name))
    assert Path("mine.lp").read_text() == "my own"


def test_worked_example_adds_a_constraint_that_binds():
    own = leakopt.build_model("bundled:own-model")
    plain = leakopt.build_model("bundled:own-model", overrides={"model": None, "shortcuts": False})
    assert Solver().solve(own).objective > Solver().solve(plain).objective
    assert pyo.value(own.side_weight) >= 0.48 * len(own.nodes) > pyo.value(plain.side_weight)


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_every_exported_instance_gives_the_manifests_objective(town, command, kind):
    Path("s.yaml").write_text(json.dumps(town | {"shortcuts": False}))
    for _ in range(2):  # its own folder may be replaced
        assert command("export", "s.yaml", "all", "--all", "--format", kind)[0] == 0
    manifest, solves = pd.read_csv("all/manifest.csv"), leakopt.run("s.yaml").solves
    assert list(manifest)[:3] == ["file", "step", "model"]
    assert manifest["objective"].tolist() == pytest.approx(solves["objective"].tolist())
    found = [by_highs(Path("all", file)) for file in manifest["file"]]
    assert found == pytest.approx(manifest["objective"].tolist())
    Path("all/notes.txt").touch()
    assert command("export", "s.yaml", "all", "--all")[0] == 2


def test_export_gives_a_model_that_the_run_solves_or_says_why_not(town):
    solves = leakopt.run(town).solves.query("solver == 'highs'")
    model = leakopt.build_model(town)
    assert (model.name, Solver().solve(model).variables) == tuple(
        solves[["model", "variables"]].iloc[0]
    )
    assert leakopt.build_model(town | {"method": "spectral"}).name == leakopt.build_model(town).name
    with pytest.raises(leakopt.InputError, match="solves no Pyomo model"):
        export_all(read_scenario(town | {"method": "spectral"}), Path("none"), ".lp")
