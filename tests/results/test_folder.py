import csv
import json
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leakopt.errors import InputError
from leakopt.results import Result, add_files, check_writable, load, reserve, save

AWKWARD_IDS = ["010", "1.10", "NA", "1e3", "=1+1", "-5", "'=x", "@a", 'a"b,c', "é", "1-2", "True"]


def result_with(scenario=None, **tables):
    return Result("optimal", {"mean": 1.5}, scenario or {}, {"seed": 0}, tables, {"steps": []})


def cells(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row[0] for row in csv.reader(file)][1:]


@pytest.mark.parametrize("spreadsheet_ids", [False, True])
def test_a_result_loads_as_it_was_saved(tmp_path, spreadsheet_ids):
    count = len(AWKWARD_IDS)
    table = pd.DataFrame(
        {
            "node": AWKWARD_IDS,
            "010": [n / 3 - 1 for n in range(count)],
            "stages": range(count),
            "parent": pd.array([None, *range(count - 1)], dtype="Int64"),
            "proven": [n % 2 == 0 for n in range(count)],
        }
    )
    save(result_with({"spreadsheet_ids": spreadsheet_ids}, cases=table), tmp_path / "r")
    loaded = load(tmp_path / "r")
    pd.testing.assert_frame_equal(loaded.cases, table, check_exact=True)
    assert (loaded.status, loaded.summary, loaded.plan) == ("optimal", {"mean": 1.5}, {"steps": []})


@settings(max_examples=40)
@given(st.lists(st.text("01.e-+='\",@ NA\t", min_size=1), min_size=1), st.booleans())
def test_any_text_comes_back_as_typed(tmp_path_factory, ids, spreadsheet_ids):
    folder = tmp_path_factory.mktemp("r")
    table = pd.DataFrame({"node": ids})
    save(result_with({"spreadsheet_ids": spreadsheet_ids}, sensors=table), folder)
    assert list(load(folder).sensors["node"]) == ids


def test_no_cell_can_run_as_a_formula_and_numbers_are_guarded_on_request(tmp_path):
    table = pd.DataFrame({"node": ["=1+1", "010", "12", "J-1"]})
    save(result_with(sensors=table), tmp_path)
    assert cells(tmp_path / "sensors.csv") == ["'=1+1", "010", "12", "J-1"]
    save(result_with({"spreadsheet_ids": True}, sensors=table), tmp_path)
    assert cells(tmp_path / "sensors.csv") == ["'=1+1", '="010"', "12", "J-1"]


def test_a_rerun_replaces_its_own_files_and_no_others(tmp_path):
    save(result_with(old=pd.DataFrame({"a": [1]})), tmp_path)
    add_files(tmp_path, {"report.html": b"old"})
    (tmp_path / "notes.csv").write_text("mine")
    save(result_with(new=pd.DataFrame({"a": [2]})), tmp_path)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"result.json", "plan.json", "new.csv", "notes.csv"}


def test_a_name_clash_loses_neither_file(tmp_path):
    save(result_with(), tmp_path)
    (tmp_path / "cases.csv").write_text("mine")
    with pytest.raises(InputError, match="new result is in"):
        save(result_with(cases=pd.DataFrame({"a": [1]})), tmp_path)
    with pytest.raises(InputError, match="did not write"):
        add_files(tmp_path, {"cases.csv": b""})
    assert (tmp_path / "cases.csv").read_text() == "mine"
    assert list(load(next(tmp_path.glob("unsaved-*"))).cases["a"]) == [1]


@pytest.mark.parametrize("name", ["thesis.tex", "result.json"])
def test_somebody_elses_folder_is_refused_before_the_run(tmp_path, name):
    (tmp_path / name).write_text('{"format": 1}')
    for folder in (tmp_path, tmp_path / name, tmp_path / name / "below"):
        with pytest.raises(InputError, match="--out"):
            check_writable(folder)


def test_a_run_may_not_replace_its_own_input(tmp_path):
    save(result_with(candidates=pd.DataFrame({"node": ["a"]})), tmp_path)
    with pytest.raises(InputError, match="its own input"):
        check_writable(tmp_path, [tmp_path / "candidates.csv"])


def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    save(result_with(cases=pd.DataFrame({"a": [1]})), tmp_path)

    def full(path, content):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(InputError, match="No space"):
        save(result_with(cases=pd.DataFrame({"a": [2]})), tmp_path)
    assert list(load(tmp_path).cases["a"]) == [1]


def test_unfinished_damaged_and_later_results_are_named(tmp_path):
    reserve(tmp_path)
    with pytest.raises(InputError, match="did not finish"):
        load(tmp_path)
    save(result_with(cases=pd.DataFrame({"a": [1]})), tmp_path)
    (tmp_path / "cases.csv").write_text("b\n1\n")
    with pytest.raises(InputError, match="cases.csv"):
        load(tmp_path)
    (tmp_path / "result.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="later leakopt"):
        load(tmp_path)
