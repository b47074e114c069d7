"""YAML to a draft: text as typed, `extends`, `--set` and the limits."""

import pytest

from leakopt.errors import InputError
from leakopt.scenario.draft import MAX_BYTES, MAX_EXTENDS, parse_assignments, read_scenario
from leakopt.scenario.fields import existing_file


def written(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def test_scalars_that_yaml_would_convert_stay_as_typed(tmp_path):
    file = written(tmp_path / "s.yaml", "ids: [010, 1.10, 1_2, NO, 2:00, 1e-4, 'null']\nnone: null")
    ids = ["010", "1.10", "1_2", "NO", "2:00", "1e-4", "null"]
    assert read_scenario(file).data == {"ids": ids, "none": None}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "s.yaml").write_bytes("title: Réseau\r\nseed: 1\r\n".encode(encoding))
    assert read_scenario(tmp_path / "s.yaml").data == {"title": "Réseau", "seed": "1"}


def test_extends_merges_mappings_and_replaces_lists(tmp_path):
    written(tmp_path / "base.yaml", "solver: scip\nnoise: {a: 1, b: 2}\nids: [x, y]")
    text = "extends: base.yaml\nsolver: {time_limit: 5}\nnoise: {b: 3}\nids: [z]"
    assert read_scenario(written(tmp_path / "s.yaml", text)).data == {
        "solver": {"name": "scip", "time_limit": "5"},
        "noise": {"a": "1", "b": "3"},
        "ids": ["z"],
    }


def test_anchors_and_merge_keys(tmp_path):
    file = written(tmp_path / "s.yaml", "a: &one {x: 1, y: 2}\nb: {y: 3, <<: *one}")
    assert read_scenario(file).data["b"] == {"x": "1", "y": "3"}


def test_a_path_is_relative_to_where_it_was_typed(tmp_path, monkeypatch):
    tables = [written(tmp_path / name / "t.csv", "") for name in ("base", "own", "cwd")]
    written(tmp_path / "base/b.yaml", "a: t.csv")
    file = written(tmp_path / "own/s.yaml", "extends: ../base/b.yaml\nb: t.csv")
    monkeypatch.chdir(tmp_path / "cwd")
    data = read_scenario(file, parse_assignments(["c=t.csv"])).data
    assert [existing_file(data[key]) for key in "abc"] == tables


@pytest.mark.parametrize(
    ("assignment", "key", "expected"),
    [
        ("noise={c: 4}", "noise", {"c": "4"}),
        ("noise.b=4", "noise", {"a": "1", "b": "4"}),
        ("solver.gap=0.1", "solver", {"name": "scip", "gap": "0.1"}),
        ("users.0.node=010", "users", [{"node": "010"}]),
        ("costs.1.10=7", "costs", {"1.10": "7"}),
        ('costs."2.5"=7', "costs", {"1.10": "1", "2.5": "7"}),
        ("noise=null", "noise", None),
    ],
)
def test_set_replaces_the_value_at_a_key(assignment, key, expected):
    base = {"solver": "scip", "noise": {"a": "1"}, "users": [{"node": "1"}], "costs": {"1.10": "1"}}
    assert read_scenario(base, parse_assignments([assignment])).data[key] == expected
    assert base["noise"] == {"a": "1"}


@pytest.mark.parametrize("assignment", ["gamma", "a..b=1", "=1", "users.3=x", "a=[1", "extends=x"])
def test_a_bad_assignment_is_refused(assignment):
    with pytest.raises(InputError) as caught:
        read_scenario({"users": ["a"]}, parse_assignments([assignment]))
    assert caught.value.remedy


def test_another_solver_keeps_the_limits_and_drops_native_options(caplog):
    scenario = {"solver": {"name": "gurobi", "gap": 0.1, "options": {"MIPFocus": 1}}}
    assert read_scenario(scenario, solver="scip").data["solver"] == {"name": "scip", "gap": 0.1}
    assert "options are for gurobi" in caplog.text
    assert read_scenario(scenario, solver="gurobi").data == scenario


def doubling_aliases(levels):
    lines = [f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, levels)]
    return "\n".join(["a0: &a0 x", *lines])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        pytest.param("", "not a scenario", id="empty"),
        pytest.param("a: 1\n\tb: 2", "line 2.*not tabs", id="tab"),
        pytest.param("a: 1\nb:\xa02\nc: 3", "no-break spaces", id="no-break space"),
        pytest.param("a: 1\nb: [1\nc: 2", "line 3.*from line 2", id="bracket"),
        pytest.param("a: 1\n---\na: 2", "line 2.*second document", id="documents"),
        pytest.param("a: 1\nb: \x01", "line 2.*control character", id="control"),
        pytest.param("a: !!python/name:os.getcwd x", "tag", id="tag"),
        pytest.param("a: &a [*a]", "refers to nothing", id="self-reference"),
        pytest.param("a: " + "[" * 5000, "nested deeper", id="nesting"),
        pytest.param(doubling_aliases(40), "aliases are expanded", id="aliases"),
        pytest.param("#" * (MAX_BYTES + 1), "limit", id="size"),
        pytest.param("extends: s.yaml", "circle", id="cycle"),
        pytest.param("\nextends: z.yaml", "line 2.*Did you mean 's.yaml'", id="missing base"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"s.yaml.*{complaint}"):
        read_scenario(written(tmp_path / "s.yaml", text))


def test_a_long_chain_of_bases_is_refused(tmp_path):
    for number in range(MAX_EXTENDS + 2):
        written(tmp_path / f"{number}.yaml", f"extends: {number + 1}.yaml")
    with pytest.raises(InputError, match="deep"):
        read_scenario(tmp_path / "0.yaml")
