"""Whatever the method, no cut is used that the model forbids."""

import shutil

import pytest
from valve_campaign.districts import cells, chain
from valve_campaign.test_field import Crew

import leakopt
from leakopt.tasks import formulations


@pytest.fixture
def edited(tmp_path, monkeypatch):
    """A district whose plan shuts V1_2, and a models folder that forbids that valve."""
    scenario = cells(tmp_path / "n.inp", [*chain(5), (1, 3)], fed=(0, 4))
    assert "V1_2" in "".join(leakopt.run(scenario).stages.closed)
    file = shutil.copytree(formulations.MODELS, tmp_path / "models") / "valve_bisection.py"
    row = "    m.forbidden = pyo.Constraint(expr=m.closed['V1_2'] == 0)\n"
    file.write_text(file.read_text().replace("    return m\n", row + "    return m\n", 1))
    monkeypatch.setattr(formulations, "MODELS", file.parent)
    return scenario


@pytest.mark.parametrize(
    "keys",
    [{}, {"formulation": "multi_commodity"}, {"method": "lookahead"}, {"method": "karger"}],
    ids=str,
)
def test_a_valve_forbidden_in_the_models_file_is_never_closed(edited, tmp_path, keys):
    result = leakopt.run(
        edited | keys | {"leaks": [{"pipe": "p2", "flow": "2 L/s"}], "front": True}
    )
    assert result.summary["leaks_found"] == 1
    assert len(result.stages) == 3  # cells 1 and 2 cannot be told apart
    assert "V1_2" not in "".join(
        [*result.stages.closed, *result.campaign.closed, *result.front.closed]
    )

    crew = Crew(edited | keys, tmp_path / "log.csv", {2: 2.0})
    while not (advice := crew.ask()).done:
        assert "V1_2" not in set(advice.sheet.id)
        crew.work(advice)
    assert "p2" in advice.suspects


def test_a_users_objective_decides_and_is_reported(tmp_path):
    def shut_the_last_valve(problem):
        model = formulations.built_in_formulation("valve_bisection.py", "valve_bisection")(problem)
        model.objective.expr += 10 - 5 * model.closed["V2_3"]
        return model

    result = leakopt.run(cells(tmp_path / "n.inp", chain(4)) | {"model": shut_the_last_valve})
    assert result.summary["first_cut"] == ["V2_3"]
    assert result.stages.objective[0] == pytest.approx(result.solves.objective[0])
    assert (result.status, result.summary["solver_decisions"]) == ("optimal", 3)
