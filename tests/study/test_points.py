"""From the `sweep` key to points."""

from pathlib import Path

import pytest

import leakopt
from leakopt.scenario.draft import parse_assignments, read_scenario
from leakopt.study.sweep.axes import read_sweep
from leakopt.study.sweep.points import expand
from leakopt.study.sweep.table import Entry, sweep_table, swept_columns


def points(text, *assignments, solver=None):
    Path("s.yaml").write_text(f"task: flow_campaign\nnetwork: town.inp\n{text}")
    return expand(read_scenario("s.yaml", parse_assignments(assignments), solver))[1]


pytestmark = pytest.mark.usefixtures("town")


def test_grid_of_ranges_seeds_and_cases():
    found = points("""sweep:
      gamma: {from: 0.1, to: 0.3, step: 0.1}
      seed: {from: 4, to: 5}
      cases: [{solver: scip, solver.gap: 0.5}, {}]""")
    assert [(p.settings.gamma, p.settings.seed, p.settings.solver.gap) for p in found] == [
        (gamma, seed, gap) for gamma in (0.1, 0.2, 0.3) for seed in (4, 5) for gap in (0.5, None)
    ]
    assert swept_columns(found)["solver"].tolist() == ["scip", "highs"] * 6


@pytest.mark.parametrize(
    ("limits", "values"),
    [
        (("10 m", "30 m", "10 m"), ["10 m", "20 m", "30 m"]),
        ((1, 0, -0.4), ["1", "0.6", "0.2"]),
        (("1e-4", "2e-4", "1e-4"), ["0.0001", "0.0002"]),
    ],
)
def test_ranges(limits, values):
    typed = dict(zip(("from", "to", "step"), limits, strict=True))
    assert [each["x"] for each in read_sweep({"x": typed})[0][0]] == values


@pytest.mark.parametrize(
    ("sweep", "complaint"),
    [
        ("[1, 2]", "expected keys"),
        ("{}", "expected keys"),
        ("{gamma: null}", "expected keys"),
        ("{gamma: 0.1}", "sweep.gamma: expected the values"),
        ("{gamma: []}", "expected the values"),
        ("{gama: [0.1, 0.2]}", "^[^\n]*Did you mean 'gamma'[^\n]*$"),
        ("{gamma: {from: 0, to: 0.4}}", "needs a `step`"),
        ("{gamma: {from: 0, to: 1, stp: 1}}", "Did you mean 'step'"),
        ("{gamma: {from: 0, to: 1, step: 0}}", "do not lead"),
        ("{gamma: {from: 1, to: 0, step: 1}}", "do not lead"),
        ("{gamma: {from: 0 m, to: 1 ft, step: 1 m}}", "one unit"),
        ("{gamma: {from: 0, to: .inf, step: 1}}", "numbers"),
        ("{gamma: {from: 0, to: 1, step: 1e-40}}", "may have 10,000"),
        ("{seed: {from: 1, to: 200}, solver.threads: {from: 1, to: 200}}", "40,000 points"),
        ("{cases: [a]}", "list of mappings"),
        ("{solver: [scip], cases: [{solver.name: cbc}]}", "swept twice"),
        ("{extends: [a.yaml]}", "cannot be swept"),
        ("{seed: [1], timeout: 0}", "positive"),
        ("{seed: [1], timeout: soon}", "sweep.timeout"),
    ],
)
def test_faulty_sweep_is_refused_with_its_line(sweep, complaint):
    with pytest.raises(leakopt.InputError, match=complaint) as caught:
        points(f"sweep: {sweep}")
    assert "s.yaml, line 3" in str(caught.value)


def test_bare_solver_name_keeps_the_limits():
    found = points(
        "solver: {time_limit: 7, options: {presolve: off}}\nsweep: {solver: [highs, cbc]}"
    )
    solvers = [point.settings.solver for point in found]
    assert [(s.time_limit, s.options) for s in solvers] == [(7, {"presolve": "off"}), (7, {})]


def test_command_line_has_the_last_word(caplog):
    sweep = "sweep: {gamma: [0, 0.1], solver: [{name: cbc, gap: 0.1}, {name: glpk}]}"
    found = points(sweep, "gamma=0.3", "solver.gap=0.2")
    assert [(p.settings.gamma, p.settings.solver.gap) for p in found] == [(0.3, 0.2)] * 2
    assert "gamma is set outside the scenario" in caplog.text
    assert [p.settings.solver.name for p in points(sweep, solver="scip")] == ["scip"] * 2
    assert len(points(sweep, "sweep.gamma=null", "sweep.seed=[1, 2, 3]")) == 2 * 3
    assert len(points("sweep: {seed: [1, 2]}", "sweep.solver.threads=[1, 2, 3]")) == 2 * 3


def test_paths_are_relative_to_the_file_and_folders_are_distinct(tmp_path):
    for name in ("a", "A b", "a_b"):
        (tmp_path / "study" / name).mkdir(parents=True)
        (tmp_path / "study" / name / "x.inp").touch()
    Path("study/s.yaml").write_text(
        "task: flow_campaign\nsweep: {network: [a/x.inp, A b/x.inp, a_b/x.inp, ../town.inp]}"
    )
    found = expand(read_scenario("study/s.yaml"))[1]
    assert found[1].settings.network == tmp_path / "study/A b/x.inp"
    assert len({point.folder.lower() for point in found}) == 4
    assert {len(Path(point.folder).parts) for point in found} == {2}


def test_table_keeps_text_as_typed_and_renames_a_clashing_figure():
    found = points("sweep: {title: [010, 1.10], gamma: [0.10]}")
    entries = [Entry("optimal", summary={"gamma": 0.1, "title": ["a", "b"]})] * 2
    table = sweep_table(swept_columns(found), entries)
    assert list(table) == ["title", "gamma", "status", "folder", "summary.title", "error"]
    assert table[["title", "gamma", "summary.title"]].values.tolist() == [
        ["010", 0.1, "a b"],
        ["1.10", 0.1, "a b"],
    ]


def test_check_counts_on_every_point(town):
    leakopt.check(town | {"sweep": {"gamma": [0.1, 0.2]}})
    with pytest.raises(leakopt.InputError, match="gamma"):
        leakopt.check(town | {"sweep": {"gamma": [0.1, 7]}})
