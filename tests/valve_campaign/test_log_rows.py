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


def first_stage(tmp_path, inp, valve, source):
    (tmp_path / "n.inp").write_text(inp)
    (tmp_path / "v.csv").write_text(f"link,node\n{valve}\n")
    rows = "".join(f"0,inflow,{name},,5,L/s\n" for name in source)
    log = tmp_path / "log.csv"
    log.write_text(f"stage,action,id,outcome,flow,unit\n{rows}0,demand,{source[0]},,1,L/s\n")
    scenario = {"task": "valve_campaign", "network": tmp_path / "n.inp"}
    return advise(read_scenario(scenario | {"valves": {"file": tmp_path / "v.csv"}}), log)


def test_the_sheet_names_a_pump_that_the_stage_shuts_in(tmp_path):
    inp = (
        "[JUNCTIONS]\na 0 0\nb 0 0\nc 0 99\n[RESERVOIRS]\nR 10\n[TANKS]\nT 380 5 0 20 50 0\n"
        "[PUMPS]\nP R a POWER 10\n[PIPES]\nab a b 100 6 120\nbc b c 100 6 120\nct c T 100 6 120\n"
    )
    found = first_stage(tmp_path, inp, "bc,b", "RT")
    assert found.lines.index("Stop pump: P.") < found.lines.index("Close: bc@b.")
    assert "first stop pump P" in found.sheet["note"][0] and found.orders.stop_pumps == ["P"]


def test_the_sheet_of_an_unsafe_stage_says_so(tmp_path):
    inp = (
        "[JUNCTIONS]\na 0 1\nb 30 1\n[RESERVOIRS]\nR 50\nS 20\n[OPTIONS]\nUnits LPS\n"
        "[PIPES]\nin R a 100 200 120\nab a b 100 200 120\nlow S b 100 200 120 0 CV\n"
    )
    found = first_stage(tmp_path, inp, "ab,a", "RS")
    assert found.sheet["note"][0].startswith("UNSAFE: Pressure falls below zero")


def test_a_log_may_name_a_valve_by_its_place(advice, tmp_path):
    (tmp_path / "v.csv").write_text("Valve ID,link,node\nGate,q0,c0\nOther,q1,c1\n")
    rows = INFLOW, demand(4), "1,close,q0@c0,stuck,,,"
    assert "Stuck valves: Gate (open)." in advice(*rows, valves={"file": tmp_path / "v.csv"}).lines


def test_a_loss_that_creeps_past_the_tolerance_after_the_last_repair_is_sought(advice):
    rows = [INFLOW, demand(4), "1,repair,p1,done,,,"]
    for stage, inflow in ((1, 4.08), (2, 4.15)):  # these two agree within 0.1 L/s
        rows += [f"{stage},inflow,R0,,{inflow},L/s,", f"{stage},demand,R0,,4,L/s,"]
    assert advice(*rows[:-2]).done
    found = advice(*rows)
    assert not found.done and not found.contradictions
    assert {"p0", "p1", "p2"} <= set(found.suspects)


@pytest.mark.parametrize("keys", [{}, {"min_pressure": "10 m"}])
def test_the_crew_is_told_that_the_floor_was_checked_without_the_leak(advice, keys):
    lines = " ".join(advice(INFLOW, demand(4), **keys).lines)
    assert ("without the leak of 6.00 L/s" in lines) == bool(keys)
