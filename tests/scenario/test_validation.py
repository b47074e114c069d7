"""A draft to settings: units, IDs, and faults worded for the person who typed them."""

import pickle
from pathlib import Path
from typing import Annotated, Literal

import pytest
from pydantic import Field

from leakopt.errors import InputError
from leakopt.scenario.contents import found_in
from leakopt.scenario.draft import parse_assignments, read_scenario
from leakopt.scenario.fields import ClockTime, Flow, Id, Pressure, Settings, TableFile
from leakopt.scenario.schema import Scenario
from leakopt.scenario.validation import validate
from leakopt.units import parse_quantity


class User(Settings):
    node: Id
    min_pressure: Pressure


class Example(Scenario):
    method: Literal["goal", "spectral"] = "goal"
    gamma: float = Field(0.1, le=0.5)
    users: list[User] = Field(default_factory=list)
    leak: Flow | tuple[Flow, Flow] = 0.0
    start: ClockTime = Field(0.0, alias="from")
    costs: TableFile | None = None
    flows: list[Annotated[Flow, Field(gt=0)]] = Field(default_factory=list)
    least: Flow | None = Field(None, gt=0)


def settings_from(tmp_path, text, *assignments):
    (tmp_path / "s.yaml").write_text(f"task: example\nnetwork: wntr:Net1\n{text}")
    return validate(read_scenario(tmp_path / "s.yaml", parse_assignments(assignments)), Example)


@pytest.mark.parametrize(
    ("text", "dimension", "expected"),
    [
        ("3 L/s", "flow", 0.003),
        ("36m³/h", "flow", 0.01),
        ("1000 GPM", "flow", 0.0630902),
        ("1 mgd", "flow", 0.0438126),
        ("20 psi", "pressure", 14.0688),
        ("1 bar", "pressure", 10.2025),
        ("100 ft", "length", 30.48),
        ("7 d", "time", 604800),
        ("1e-1 km", "length", 100),
        ("0", "pressure", 0),
    ],
)
def test_quantities_against_hand_conversion(text, dimension, expected):
    assert parse_quantity(text, dimension) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("text", ["15", "15 L/s", "1,5 m", "1 500 m", "m", "nan m", "1e999 m"])
def test_an_unclear_pressure_is_refused(text):
    with pytest.raises(InputError, match="psi"):
        parse_quantity(text, "pressure")


def test_the_saved_scenario_validates_to_the_same_settings(tmp_path):
    (tmp_path / "c.csv").touch()
    text = "users: [{node: 010, min_pressure: 20 psi}]\nfrom: 2:30\ngamma: 1e-4\ncosts: c.csv\n"
    settings = settings_from(tmp_path, text + "solver: {time_limit: 2 min, options: {a: 1e-4}}")
    assert (settings.users[0].node, settings.start, settings.gamma) == ("010", 9000, 1e-4)
    assert (settings.solver.time_limit, settings.solver.options) == (120, {"a": 1e-4})
    assert found_in(settings, Path) == [tmp_path / "c.csv"]
    saved = settings.model_dump(mode="json", by_alias=True)
    assert validate(read_scenario(saved), Example).model_dump() == settings.model_dump()


def test_all_faults_are_listed_together_with_file_line_and_near_match(tmp_path):
    text = "gama: 0.2\nmethod: spectrl\nusers:\n- node: 1\n  min_presure: 15 m\nseed: 1\nseed: 2"
    with pytest.raises(InputError) as caught:
        settings_from(tmp_path, text, "gamma=0.9")
    message = str(pickle.loads(pickle.dumps(caught.value)))
    for expected in [
        "s.yaml, line 3: gama: unknown key. Did you mean 'gamma'?",
        "line 4: method: expected 'goal' or 'spectral', not 'spectrl'. Did you mean 'spectral'?",
        "line 6: users.0.min_pressure: this is required",
        "line 7: users.0.min_presure: unknown key. Did you mean 'min_pressure'?",
        "line 9: 'seed' is repeated, first on line 8",
        "--set: gamma: it should be less than or equal to 0.5",
    ]:
        assert expected in message


@pytest.mark.parametrize("text", ["least: -2 L/s", "flows: [1 L/s, -2 L/s]"])
def test_a_quantity_out_of_bounds_is_shown_as_typed(tmp_path, text):
    with pytest.raises(InputError, match="greater than 0, not '-2 L/s'"):
        settings_from(tmp_path, text)


def test_a_value_with_several_forms_gets_one_fault(tmp_path):
    with pytest.raises(InputError, match=r"leak: the flow 3 needs a unit") as caught:
        settings_from(tmp_path, "leak: 3")
    assert len(caught.value.faults) == 1


def test_an_id_that_python_has_already_mangled_is_refused():
    users = [{"node": 1.10, "min_pressure": "1 m"}]
    with pytest.raises(InputError, match="quotes"):
        validate(read_scenario({"task": "x", "network": "wntr:Net1", "users": users}), Example)
