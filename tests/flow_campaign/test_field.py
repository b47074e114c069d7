"""Field mode, with WNTR's own EPANET playing the field."""

import pandas as pd
import pytest
import wntr

import leakopt
from leakopt.scenario.draft import read_scenario
from leakopt.study.field import advise, write_sheet

SCENARIO = {"task": "flow_campaign", "network": "wntr:Net3"}
LEAK = "187"


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    """What a meter would read, in L/s, by action and ID."""
    model = wntr.network.WaterNetworkModel("Net3")
    model.options.time.duration = 0
    model.get_node(LEAK).emitter_coefficient = 0.001
    prefix = str(tmp_path_factory.mktemp("epanet") / "run")
    run = wntr.sim.EpanetSimulator(model).run_sim(file_prefix=prefix)
    flows, demands = run.link["flowrate"].iloc[0], run.node["demand"].iloc[0]
    readings = {("measure", link): 1e3 * flow for link, flow in flows.items()}
    return readings | {("inflow", node): -1e3 * demand for node, demand in demands.items()}


def campaign(log, read, scenario=SCENARIO):
    """Fill in each sheet and add it to the log, until there is none. Returns every advice."""
    history = []
    while len(history) < 40:
        before = log.read_bytes() if log.exists() else None
        history.append(advice := advise(read_scenario(scenario), log))
        assert before == (log.read_bytes() if log.exists() else None)
        if advice.done:
            return history
        sheet = pd.read_csv(write_sheet(advice, log, None), dtype=str, keep_default_na=False)
        for row in sheet.index:
            value = read(int(sheet["stage"][row]), sheet["action"][row], sheet["id"][row])
            sheet.loc[row, "outcome" if isinstance(value, str) else "flow"] = str(value)
        sheet.to_csv(log, mode="a", header=not log.exists(), index=False)
    pytest.fail("the campaign does not end")


def test_from_first_reading_to_located_leak(tmp_path, field):
    history = campaign(tmp_path / "log.csv", lambda stage, *key: field[key])
    assert history[-1].suspects == [LEAK]
    assert all(LEAK in advice.suspects and not advice.contradictions for advice in history)
    planned = leakopt.run(SCENARIO).cases.set_index("leak").at[LEAK, "measurements"]
    assert (pd.read_csv(tmp_path / "log.csv")["action"] == "measure").sum() == planned


def test_an_unreachable_pipe_is_planned_around(tmp_path, field):
    asked = []

    def read(stage, action, name):
        asked.append((action, name))
        is_first_of_two = stage in (1, 3) and not any(s == stage for s, _ in unreachable)
        if is_first_of_two:
            unreachable.append((stage, name))
        return "unreachable" if is_first_of_two else field[action, name]

    unreachable = []
    history = campaign(tmp_path / "log.csv", read)
    assert LEAK in history[-1].suspects and len(history[-1].suspects) <= 3
    assert len(unreachable) == 2 and len(asked) == len(set(asked))


def test_a_reading_in_the_wrong_direction_is_named_and_repeated(tmp_path, field):
    def read(stage, *key):
        return -field[key] if stage == 1 else field[key]

    history = campaign(tmp_path / "log.csv", read)
    assert "would gain" in history[2].contradictions[0]
    assert "line 7" in history[2].contradictions[0]
    assert set(history[1].sheet["id"]) <= set(history[2].sheet["id"])
    assert history[-1].suspects == [LEAK] and not history[-1].contradictions


# A chain R - A - B, each junction using 1 L/s.
CHAIN = """[JUNCTIONS]
A 0 1
B 0 1
[RESERVOIRS]
R 50
[PIPES]
RA R A 100 100 100
AB A B 100 100 100
[OPTIONS]
Units LPS
"""


def advice_on_chain(tmp_path, rows, **keys):
    (tmp_path / "chain.inp").write_text(CHAIN)
    (tmp_path / "log.csv").write_text("\n".join(["stage,action,id,outcome,flow,unit", *rows]))
    scenario = {"task": "flow_campaign", "network": tmp_path / "chain.inp", **keys}
    return advise(read_scenario(scenario), tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("through", "suspects"),
    [("1.0", {"R", "A"}), ("2.0", {"B"}), ("1.5", {"R", "A", "B"})],
)
def test_a_balance_too_close_to_call_keeps_both_sides(tmp_path, through, suspects):
    # Margins: 3 x 0.2 = 0.6 L/s for either side, and 0.85 for the whole, which loses 1.
    rows = ["0,inflow,R,,3,L/s", f"1,measure,AB,,{through},L/s"]
    assert set(advice_on_chain(tmp_path, rows, noise={"demand": 0.2}).suspects) == suspects


def test_a_metered_demand_replaces_the_models(tmp_path):
    advice = advice_on_chain(tmp_path, ["0,inflow,R,,10.8,m3/h", "0,demand,B,,2,L/s"])
    assert advice.done and not advice.suspects


def test_two_values_in_one_stage_are_named_and_neither_is_used(tmp_path):
    rows = ["0,inflow,R,,3,L/s", "1,measure,AB,,1,L/s", "1,measure,AB,,2,L/s"]
    advice = advice_on_chain(tmp_path, rows)
    assert "lines 3 and 4" in advice.contradictions[0]
    assert list(advice.sheet["id"]) == ["AB"] and len(advice.suspects) == 3
    assert advice_on_chain(tmp_path, [*rows, "2,measure,AB,,2,L/s"]).suspects == ["B"]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("0,inflow,A,,3,L/s", "no reservoir or tank 'A'"),
        ("0,measure,AB,,3,", "not a unit of flow"),
        ("0,measure,AB,unreachable,3,L/s", "yet has a flow"),
        ("0,dig,AB,,3,L/s", "no action"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, row, complaint):
    with pytest.raises(leakopt.InputError, match=f"log.csv, line 2.*{complaint}"):
        advice_on_chain(tmp_path, [row])


def test_a_network_that_gains_water_is_not_declared_free_of_leaks(tmp_path):
    advice = advice_on_chain(tmp_path, ["0,inflow,R,,1.5,L/s", "1,inflow,R,,1.5,L/s"])
    assert advice.done and advice.contradictions
    assert "a leak could hide" in advice.lines[-1]
