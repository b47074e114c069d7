"""The same models on each backend."""

import json
from pathlib import Path

import pandas as pd
import pytest
from solvers.support import REQUIRED, best_worth, knapsack, need

import leakopt
from leakopt.progress import no_progress
from leakopt.scenario.solver_settings import CompareSettings
from leakopt.solvers import SolverChoice
from leakopt.solvers.calling.probes import trial_model
from leakopt.study.compare import ComparingSolver
from leakopt.study.compare_tables import COLUMNS, comparison_tables, flag_disagreements


def test_backends_agree_on_a_runs_models_and_an_absent_one_is_a_row(town, tmp_path):
    need(*REQUIRED)
    Path("mine.yaml").write_text(
        f"absent: {{interface: cbc, api: legacy, executable: '{tmp_path / 'none'}', install: ask}}"
    )
    plain = town | {"shortcuts": False, "solver": {"file": "mine.yaml", "logs": True}}
    compare = {"solvers": [*REQUIRED, "absent"], "instances": 2}
    leakopt.run(plain | {"compare": compare}, out="out")
    result, without = leakopt.load("out"), leakopt.run(plain)
    table = result.compare
    assert (result.plan, len(result.solves)) == (without.plan, len(without.solves))
    assert table["status"].tolist() == [*["optimal"] * 5, "unavailable"] * 2
    assert table["variables"][0] == result.solves["variables"].max()
    assert table["objective"][:5].tolist() == pytest.approx([result.solves["objective"][0]] * 5)
    assert (table[["build_seconds", "solve_seconds"]][:5] > 0).all(axis=None)
    assert "To get it: ask" in table["note"][5]
    assert (result.summary["instances_compared"], result.summary["disagreements"]) == (2, 0)
    assert result.compare_solvers["solved"].tolist() == [2] * 5 + [0]
    assert len(list(Path("out/logs/compare/scip").iterdir())) == 2


def test_largest_models_are_kept_as_they_were_when_solved():
    solver = ComparingSolver(SolverChoice(), None, CompareSettings(solvers=["highs"], instances=2))
    models = [knapsack(size=size) for size in (5, 9, 4, 7)]
    for model in models:
        solver.solve(model)
        model.x.fix(0)
    objectives = solver.compare(no_progress)["objective"].tolist()
    assert objectives == [best_worth(models[1]), best_worth(models[3])]


def test_licence_limit_is_a_row():
    need("gurobi")
    solver = ComparingSolver(SolverChoice(), None, CompareSettings(solvers=["gurobi"]))
    solver.solve(trial_model(2001))
    row = solver.compare(no_progress).iloc[0]
    assert row["objective"] == 1 or (row["status"], "2,001" in row["note"]) == (
        "licence_limited",
        True,
    )


def test_faulty_compare_and_nothing_to_compare(town):
    with pytest.raises(leakopt.InputError, match="compare.*Did you mean 'scip'"):
        leakopt.check(town | {"compare": ["scipp"]})
    with pytest.raises(leakopt.InputError, match="`all` or a list"):
        leakopt.check(town | {"compare": "scip"})
    result = leakopt.run(town | {"method": "spectral", "compare": "all"}, out="out")
    assert leakopt.load("out").compare.empty
    assert "none is compared" in " ".join(result.warnings)


def rows(*cells, names):
    return (
        pd.DataFrame(cells, columns=names.split())
        .reindex(columns=list(COLUMNS))
        .astype({"note": object})
    )


@pytest.mark.parametrize(("sense", "sign"), [("minimise", 1), ("maximise", -1)])
def test_only_refuted_claims_are_flagged(sense, sign):
    table = rows(
        ("right", "optimal", sign * 10, sign * 10),
        ("rounded", "optimal", sign * 10.000001, sign * 10.000001),
        ("stopped", "feasible", sign * 12, sign * 9),
        ("wrong", "optimal", sign * 11, sign * 11),
        ("denies", "infeasible", None, None),
        ("absent", "unavailable", None, None),
        names="solver status objective bound",
    )
    flagged = flag_disagreements(table.assign(instance=1, sense=sense))
    assert flagged["solver"][flagged["disagrees"]].tolist() == ["wrong", "denies"]


def test_performance_profile_by_hand():
    table = rows(
        (1, "a", "optimal", 1.0),
        (1, "b", "optimal", 4.0),
        (2, "a", "feasible", 0.5),
        (2, "b", "optimal", 3.0),
        (3, "a", "optimal", 6.0),
        (3, "b", "optimal", 3.0),
        (4, "a", "no_solution", 9.0),
        (4, "b", "licence_limited", None),
        names="instance solver status solve_seconds",
    )
    profile = comparison_tables(table.assign(disagrees=False))["compare_profile"]
    assert profile.values.tolist() == [["a", 1, 0.25], ["a", 2, 0.5], ["b", 1, 0.5], ["b", 4, 0.75]]


def test_compare_is_a_command(town, command):
    need("scip")
    Path("s.yaml").write_text(json.dumps(town))
    code, out, _ = command("compare", "s.yaml", "--solvers", "highs,scip", "--instances", 2)
    table = leakopt.load("results/s-compare").compare
    assert code == 0 and "compare_solvers.csv" in out
    assert table["solver"].tolist() == ["highs", "scip"] * 2
    assert (table["root_bound"] <= table["objective"]).all() and table["nodes"].notna().all()
