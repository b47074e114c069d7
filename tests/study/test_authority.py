"""The model decides: edits in models/, model options, and the defaults of a study."""

import shutil
from pathlib import Path

import pytest

import leakopt
from leakopt.bundled import MODELS
from leakopt.scenario.draft import parse_assignments, read_scenario
from leakopt.study.jobs import settings_of
from leakopt.study.single import check_one
from leakopt.study.sweep.points import expand
from leakopt.tasks import formulations, model_digests


@pytest.mark.parametrize("file", sorted(MODELS.glob("*.py")), ids=lambda file: file.stem)
def test_each_models_file_is_the_one_that_its_shortcuts_were_tested_against(file):
    assert not model_digests.edited(file), (
        "Its shortcuts are off. If the edit keeps every optimum, run "
        f"`python -m leakopt.tasks.model_digests {file.name}`, and then the task's tests."
    )


def test_only_a_change_of_code_is_an_edit(tmp_path, monkeypatch):
    monkeypatch.setattr(model_digests, "RECORDS", tmp_path)
    (file := tmp_path / "m.py").write_text('N = 1\ndef f(x):\n    return f"{x:>{N}}", x + 0\n')
    model_digests.record(file)
    file.write_bytes(
        b'"""Doc."""\r\nN = 1  # why\r\ndef f(\r\n x,\r\n):\r\n'
        b"  \"Doc.\"\r\n  return (f'{x:>{N}}', x+0)\r\n"
    )
    assert model_digests.edited(file) == set()
    file.write_text('N = 2\ndef f(x):\n    return f"{x:>{N}}", x + 1\ndef g(): pass\n')
    assert model_digests.edited(file) == {"(module)", "f", "g"}


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Adds code to a copy of models/bisection.py, which stands in for the installed one."""
    monkeypatch.setattr(formulations, "MODELS", shutil.copytree(MODELS, tmp_path / "installed"))
    file = tmp_path / "installed/bisection.py"
    return lambda code: file.write_text(f"{file.read_text('utf-8')}\n{code}\n", "utf-8")


def test_an_edited_model_takes_effect(town, edit):
    assert leakopt.run(town).summary["shortcut_decisions"] > 0
    edit("def spare(problem): pass")
    result = leakopt.run(town)
    assert result.summary["shortcut_decisions"] == 0
    assert result.summary["solver_decisions"] >= result.summary["cuts"]
    assert "bisection.py is edited" in result.warnings[0]
    assert "No step built your model spare" in result.warnings[-1]
    edit("def goal(problem): raise KeyError('edited')")
    with pytest.raises(leakopt.InputError, match=r"bisection.py, line \d+.*KeyError"):
        leakopt.run(town)


def test_model_options_reach_the_users_function_with_their_types(town):
    goal, got = leakopt.built_in_formulation("bisection.py", "goal"), []

    def mine(problem, share=None, nodes=None):
        got.append((share, nodes))
        return goal(problem)

    options = {"share": "0.5", "nodes": ["010", "7", "true"]}
    leakopt.build_model(town | {"model": mine, "model_options": options})
    assert got == [(0.5, ["010", 7, True])]
    for model in (mine, None):
        with pytest.raises(leakopt.InputError, match="model_options.shar: no formulation takes"):
            leakopt.check(town | {"model": model, "model_options": {"shar": 1}})


def test_a_study_of_solvers_has_no_shortcuts_unless_asked(town):
    def shortcuts(**keys):
        draft = read_scenario(town | keys)
        return (
            expand(draft)[1][0].settings if "sweep" in keys else settings_of(draft)[1]
        ).shortcuts

    solvers = {"solver": ["highs", "scip"]}
    assert not shortcuts(sweep=solvers) and not shortcuts(compare="all")
    assert shortcuts(sweep=solvers, shortcuts=True) and shortcuts(compare="all", shortcuts=True)
    assert shortcuts(sweep={"seed": [1, 2]})


def test_formulations_meet_the_same_instances_in_one_study(town):
    Path("rivals.py").write_text(
        "from leakopt import built_in_formulation\n"
        "def scaled(problem, factor):\n"
        "    m = built_in_formulation('bisection.py', 'goal')(problem)\n"
        "    m.objective.expr = factor * m.objective.expr\n"
        "    return m\n"
    )
    study = {"model": "rivals.py:scaled", "sweep": {"model_options.factor": [1, 2]}}
    result = leakopt.run(town | study | {"compare": {"solvers": ["highs"], "instances": 1}})
    table = result.compare
    assert table[["instance", "formulation"]].values.tolist() == [[1, "factor=1"], [1, "factor=2"]]
    assert table["objective"][1] == pytest.approx(2 * table["objective"][0])
    assert (table["root_bound"] < table["objective"]).all() and table["nodes"].notna().all()
    assert set(result.compare_profile["formulation"]) == {"factor=1", "factor=2"}
    assert result.summary["disagreements"] == 0


def test_a_sweep_saves_the_defaults_that_its_points_had(town):
    result = leakopt.run(town | {"resolution": 6, "sweep": {"solver": ["highs"]}})
    assert result.scenario["shortcuts"] is False and result.sweep["shortcut_decisions"][0] == 0


@pytest.mark.slow
def test_the_leak_formulations_share_an_instance(town):
    pytest.importorskip("pyscipopt")
    trials = {"random_leaks": 1, "flow": ["1 L/s", "2 L/s"]}
    inverse = {"task": "leak_inverse", "network": "town.inp", "max_leaks": 1, "trials": trials}
    study = {"compare": {"solvers": ["scip"]}, "sweep": {"formulation": ["big_m", "miqp"]}}
    totals = leakopt.run(inverse | study | {"solver": "scip"}).compare_solvers
    assert list(totals["formulation"]) == ["big_m", "miqp"] and totals["solved"].all()


def test_a_fault_in_a_list_from_the_command_line_is_not_blamed_on_the_file():
    draft = read_scenario("bundled:flow-pipes", parse_assignments(["meters=[nowhere]"]))
    with pytest.raises(leakopt.InputError, match="^--set.*nowhere"):
        check_one(draft)


def test_an_unused_model_in_a_guided_step_is_named(town):
    trials = {"random_leaks": 1, "flow": ["1 L/s", "2 L/s"]}
    chain = {"task": "guided_campaign", "network": "town.inp", "inverse": {"trials": trials}}
    for method in ("goal", "spectral"):
        campaign = {"method": method, "model": "models.py:fine", "resolution": 6}
        warnings = leakopt.run(chain | {"campaign": campaign}).warnings
        assert any("built your model fine" in text for text in warnings) == (method == "spectral")
