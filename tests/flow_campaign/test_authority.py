"""An edit in models/bisection.py decides the plan, under every method that uses the model."""

import shutil

import pytest
from flow_campaign.towns import line, plan, random_pipes, replay, write_table, write_town

import leakopt
from leakopt.errors import InputError
from leakopt.problems.bisection import Bisection
from leakopt.solvers import Solver
from leakopt.tasks import formulations

RETURN = "    return m\n"
# Of a line of ten, P4 is the middle.
SPARE_P4 = """    if len(problem.weights) == 10:
        m.spared = pyo.Constraint(expr=m.t1["P4"] + m.t2["P4"] == 0)
"""


@pytest.fixture
def edit(tmp_path, monkeypatch):
    models = shutil.copytree(formulations.MODELS, tmp_path / "models")
    monkeypatch.setattr(formulations, "MODELS", models)

    def add_to(function, lines):
        text = (models / "bisection.py").read_text()
        end = text.index(RETURN, text.index(f"def {function}("))
        (models / "bisection.py").write_text(text[:end] + lines + text[end:])

    return add_to


@pytest.mark.parametrize(
    "keys", [{}, {"method": "lookahead"}, {"spectral_above": 5}, {"formulation": "multicommodity"}]
)
def test_a_goal_that_raises_stops_the_run(edit, keys):
    edit("goal", "    raise ValueError('edited')\n")
    with pytest.raises(InputError, match="ValueError: edited"):
        leakopt.run("bundled:flow-net3", overrides=keys)


@pytest.mark.parametrize(
    ("function", "keys"),
    [
        ("goal", {}),
        ("goal", {"method": "lookahead"}),
        ("goal", {"method": "lookahead", "resolution": 1}),
        ("goal", {"spectral_above": 5}),
        ("goal", {"formulation": "anchored"}),
        ("lexicographic", {"method": "lexicographic"}),
        ("lexicographic", {"method": "lexicographic", "formulation": "multicommodity"}),
        ("anchored", {}),
        ("multicommodity", {}),
        ("_cut", {}),
    ],
)
def test_a_forbidden_link_is_not_measured(tmp_path, edit, function, keys):
    costs = write_table(tmp_path, "c.csv", "link,cost", {"P4": 0.5})
    keys = {"network": write_town(tmp_path, line(10)), "resolution": 6, "link_costs": costs} | keys
    assert plan(**keys).plan["steps"][0]["measure"] == ["P4"]
    edit(function, SPARE_P4)
    result = plan(**keys)
    assert "P4" not in result.plan["steps"][0]["measure"]
    replay(result, keys["network"], costs={"P4": 0.5})


@pytest.mark.parametrize("formulation", [None, "multicommodity"])
def test_an_upper_limit_on_the_lighter_side_holds(tmp_path, edit, formulation):
    edit("goal", "    m.uneven = pyo.Constraint(expr=m.side_weight <= 4)\n")
    costs = write_table(tmp_path, "c.csv", "link,cost", {"P4": 0.5})
    keys = {"resolution": 6, "link_costs": costs, "formulation": formulation}
    steps = plan(write_town(tmp_path, line(10)), **keys).plan["steps"]
    assert steps[0]["measure"] in (["P3"], ["P5"])


def test_the_look_ahead_keeps_its_gain_where_the_model_allows(tmp_path):
    network = write_town(tmp_path, random_pipes(1, 14, 5))
    goal = formulations.built_in_formulation("bisection.py", "goal")
    free, checked = (plan(network, method="lookahead", model=model) for model in (None, goal))
    assert checked.summary["mean"] == pytest.approx(free.summary["mean"])
    assert checked.summary["mean"] < checked.summary["goal_expected_cost"]


@pytest.mark.parametrize("keys", [{}, {"method": "lookahead"}, {"shortcuts": False}])
def test_the_exported_model_is_the_runs_first(tmp_path, keys):
    scenario = {"task": "flow_campaign", "network": write_town(tmp_path, line(4)), **keys}
    model, first = leakopt.build_model(scenario), leakopt.run(scenario).solves.iloc[0]
    assert (model.name, first["solver"]) == (first["model"], "highs")


@pytest.mark.parametrize(("name", "weights"), [("anchored", {3, 7}), ("multicommodity", {3})])
def test_side_weight_keeps_its_released_meaning(name, weights):
    links = {f"P{i}": (str(i), str(i + 1)) for i in range(9)}
    costs, found = dict.fromkeys(links, 2.0) | {"P2": 1.0}, set()
    for anchor in "09":
        problem = Bisection(dict.fromkeys("0123456789", 1), links, costs, 2, 5, 1.0, anchor=anchor)
        model = formulations.built_in_formulation("bisection.py", name)(problem).clone()
        assert Solver().solve(model).objective == pytest.approx(0.7)
        found.add(round(model.side_weight()))
    assert found == weights


def test_a_replaced_rival_is_the_one_solved(tmp_path):
    network = write_town(tmp_path, line(4))
    own = formulations.built_in_formulation("bisection.py", "anchored")
    result = plan(network, model={"anchored": own})
    assert set(result.solves["model"]) == {"anchored"} and not result.warnings
    assert (
        "`formulation` has no effect" in plan(network, model=own, formulation="paper").warnings[0]
    )


def test_an_edited_helper_that_no_step_calls_is_named(tmp_path, edit):
    edit("_cut", SPARE_P4)
    result = plan(write_town(tmp_path, line(10)), method="spectral")
    assert "No step built your model _cut" in result.warnings[-1]
