"""Rows of a field log that could be misread, with the loss worked out by hand."""

import pytest
from valve_campaign.districts import cells, chain

from leakopt.errors import InputError
from leakopt.scenario.draft import read_scenario
from leakopt.study.field import advise

INFLOW = "0,inflow,R0,,10,L/s,"


@pytest.fixture
def advice(tmp_path):
    def given(*rows, **keys):
        log = tmp_path / "log.csv"
        log.write_text("\n".join(["stage,action,id,outcome,flow,unit,note", *rows]))
        return advise(read_scenario(cells(tmp_path / "n.inp", chain(3)) | keys), log)

    return given


def demand(flow, note=""):
    return f"0,demand,R0,,{flow},L/s,{note}"


@pytest.mark.parametrize(
    ("rows", "loss"),
    [
        ([INFLOW, demand(4, "north"), demand(4, "south")], "2.00"),
        ([INFLOW, demand(4), demand(4.5), demand("")], "1.50"),
        ([INFLOW, demand(4)] * 2, "6.00"),  # a sheet pasted twice
        ([INFLOW, demand(4), demand(3)] * 2, "3.00"),
    ],
)
def test_demand_rows_of_one_part_are_added_up_but_a_repeated_sheet_is_not(advice, rows, loss):
    found = advice(*rows)
    assert f"the district loses {loss} L/s" in " ".join(found.lines)
    assert not found.contradictions


def test_a_sheet_repeated_with_another_demand_is_a_contradiction(advice):
    (found,) = advice(INFLOW, demand(4), INFLOW, demand(5)).contradictions
    assert "lines 3 and 5 differ" in found


@pytest.mark.parametrize("outcome", ["no access", "estimated", "stuck"])
def test_a_flow_beside_an_outcome_that_doubts_it_is_refused(advice, outcome):
    with pytest.raises(InputError, match=f"line 2: it is '{outcome}', yet has a flow"):
        advice(f"0,inflow,R0,{outcome},0,L/s,")


def test_a_flow_in_a_valves_row_is_named(advice, caplog):
    advice(INFLOW, demand(4), "1,close,V0_1,done,3,L/s,")
    assert "line 4: `close` takes no flow" in caplog.text
