"""DataFrames in place of files, and columns that are spelled otherwise or not read."""

import pickle

import pandas as pd
import pytest
from network.oracles import frame_of

from leakopt.errors import InputError
from leakopt.scenario.fields import TableFile
from leakopt.tables import read_readings, read_table

LINKS = ["010", "10", "NA", "7"]
COSTS = pd.DataFrame({"link": ["010", "NA"], "cost": [0.1 + 0.2, 1200.0]})


@pytest.mark.parametrize(
    "table",
    [
        COSTS,
        COSTS.set_axis([4, 9]),
        COSTS.set_index("link"),
        COSTS.set_index("link", drop=False),
        COSTS.set_index("link")["cost"],
        pd.Series({"010": 0.1 + 0.2, "NA": 1200}),
    ],
    ids=range(6),
)
def test_a_frame_is_read_exactly(table, caplog):
    read = read_table(pickle.loads(pickle.dumps(TableFile.model_validate(table))), ["link", "cost"])
    assert read.ids("link", LINKS, "link") == ["010", "NA"]
    assert read.numbers("cost") == [0.1 + 0.2, 1200]
    assert not caplog.records


def test_numbers_name_ids():
    for table in (pd.Series({10: 1, 7: 2}), pd.DataFrame({"link": [10.0, 7.0], "cost": [1, 2]})):
        assert read_table(table, ["link", "cost"]).ids("link", LINKS, "link") == ["10", "7"]


def test_saved_settings_follow_the_content():
    table = COSTS.copy()
    before = TableFile.model_validate(table)
    table.loc[0, "cost"] = 5
    assert before == TableFile.model_validate(COSTS)
    assert before.model_dump_json() != TableFile.model_validate(table).model_dump_json()


@pytest.mark.parametrize(
    ("index", "times"),
    [
        (pd.to_timedelta([0, 90], unit="min"), [0, 5400]),
        (pd.Index([0, 5400], name="seconds"), [0, 5400]),
        (pd.Index([0, 1.5]), [0, 5400]),
        (pd.date_range("2024-03-01", periods=2), pd.date_range("2024-03-01", periods=2)),
        (
            pd.date_range("2024-03-31", periods=2, tz="Europe/Rome"),
            pd.date_range("2024-03-31", periods=2),
        ),
    ],
    ids=range(5),
)
def test_the_index_of_readings_is_their_time(index, times):
    values = frame_of(read_readings(pd.Series([1.25, 2.5], index, name="7"), LINKS, "link"))
    assert values["7"].to_dict() == dict(zip(times, [1.25, 2.5], strict=True))


@pytest.mark.parametrize("heading", ["Operable?", "Operable Y/N", "is_operable", "OPERABLE (y/n)"])
def test_other_spellings_of_a_heading(saved, caplog, heading):
    text = f"Valve ID,LinkName,{heading},Notes\nV1,7,no,seized"
    table = read_table(saved(text), ["link"], ["valve", "operable"])
    assert [table.text(name) for name in ("valve", "link", "operable")] == [["V1"], ["7"], ["no"]]
    assert not caplog.records


def test_a_filled_column_that_is_not_read_is_named(saved, caplog):
    text = ",link,pipe,Broken,empty,x\n0,7,10,yes,,3"
    read_table(saved(text), [("link", "pipe")], spare=["x"])
    assert "the columns 'pipe', 'Broken' are not read" in caplog.text


def test_advice_names_an_option_only_where_one_can_be_set(saved):
    source = saved('id,flow\nR,"27,180"')
    with pytest.raises(InputError, match=r"Write 27180 or 27,1800\.$"):
        read_table(source.file, ["id", "flow"]).numbers("flow")
    with pytest.raises(InputError, match="or add `decimal`"):
        read_table(TableFile(file=source.file), ["id", "flow"]).numbers("flow")
    for written, meant in (("27180", 27180), ('"27,1800"', 27.18)):
        table = read_table(saved(f"id,flow\nR,{written}").file, ["id", "flow"])
        assert table.numbers("flow") == [meant]
