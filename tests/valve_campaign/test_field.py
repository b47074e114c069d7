"""Field mode, with EPANET as the district and a crew that knows only its sheet."""

import pandas as pd
import pytest
from valve_campaign.districts import cells, chain, grid

from leakopt.errors import InputError
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import load_network
from leakopt.scenario.draft import read_scenario
from leakopt.study.field import advise


class Crew:
    def __init__(self, scenario, log, leaks, stuck=()):
        self.scenario, self.log, self.stuck = scenario, log, set(stuck)
        self.leaks = {f"b{cell}": flow / 1000 for cell, flow in leaks.items()}
        self.network = load_network(scenario["network"])
        self.closed, self.located = set(), []

    def ask(self):
        before = self.log.read_bytes() if self.log.exists() else None
        advice = advise(read_scenario(self.scenario), self.log)
        assert (self.log.read_bytes() if self.log.exists() else None) == before
        return advice

    def work(self, advice, error=0.0):
        rows = advice.sheet.to_dict("records")
        for row in rows:
            if row["action"] == "repair":
                self.located.append(set(advice.suspects))
                self.leaks = {
                    n: q for n, q in self.leaks.items() if f"p{n[1:]}" not in advice.suspects
                }
                row["outcome"] = "done"
            elif (row["action"], row["id"]) in self.stuck:
                row["outcome"] = "stuck"
            elif row["action"] in ("close", "open"):
                self.closed ^= {row["id"]}
                row["outcome"] = "done"
        with Simulator(self.network) as simulator:
            state = simulator.snapshot(Conditions(closed=self.closed, outflows=self.leaks))
        for row in rows:
            if row["action"] == "inflow":
                row["flow"] = 1000 * state.inflow[state.node_index[row["id"]]] + error
            elif row["action"] == "demand":
                meters = self.meters(row["note"])
                row["flow"] = 1000 * sum(state.demand[state.node_index[node]] for node in meters)
        with self.log.open("a") as log:
            pd.DataFrame(rows).to_csv(log, index=False)  # header and all, as people paste

    def meters(self, note):
        heading, _, listed = note.partition(":")
        named = set(listed.split())
        return set(self.network.junctions) - named if "all junctions" in heading else named

    def finish(self):
        for _ in range(25):
            advice = self.ask()
            assert not advice.contradictions
            if advice.done:
                return [*self.located, set(advice.suspects)]
            self.work(advice)
        pytest.fail("the campaign does not end")


@pytest.fixture
def crew(tmp_path):
    def start(leaks, valves=None, fed=(0, 5), stuck=()):
        scenario = cells(tmp_path / "n.inp", valves or grid(2, 3), fed=fed)
        return Crew(scenario, tmp_path / "log.csv", leaks, stuck)

    return start


def test_from_the_first_reading_to_the_located_leak(crew):
    team = crew({4: 3})
    assert team.finish() == [{"p4", "q4"}]
    assert team.closed == set()
    assert "A leak of 3.00 L/s is in" in " ".join(team.ask().lines)


def test_a_second_leak_is_parked_and_found_after_the_repair(crew):
    assert crew({2: 2, 3: 4}).finish() == [{"p3", "q3"}, {"p2", "q2"}]


def test_no_leak(crew):
    assert crew({}).finish() == [set()]


def test_a_valve_that_will_not_close_leaves_its_two_segments_as_one(crew):
    team = crew({1: 3}, chain(4), fed=(0,), stuck={("close", "V1_2")})
    assert team.finish() == [{"p1", "q1", "p2", "q2"}]


@pytest.mark.parametrize(("cell", "region"), [(1, "p1 q1"), (3, "p2 q2 p3 q3")])
def test_a_valve_that_will_not_open_again(crew, cell, region):
    """What lies behind it stays dry, so a leak there can be narrowed no further."""
    team = crew({cell: 3}, chain(4), fed=(0,), stuck={("open", "V1_2")})
    assert team.finish() == [set(region.split())]
    assert "V1_2 (shut)" in " ".join(team.ask().lines)


def test_a_contradicting_stage_is_named_set_aside_and_asked_for_again(crew):
    team = crew({1: 3})
    team.work(team.ask())
    asked = team.ask()
    team.work(asked, error=2.0)
    again = team.ask()
    assert "stage 1 (lines" in again.contradictions[0]
    assert again.suspects == asked.suspects
    assert set(again.sheet.action) == {"inflow", "demand"}
    team.work(again)
    assert team.finish() == [{"p1", "q1"}]


def test_a_wrong_first_balance_is_taken_again_after_two_contradictions(crew):
    team = crew({1: 3})
    team.work(team.ask(), error=2.0)
    for _ in range(3):
        team.work(team.ask())
    advice = team.ask()
    assert "loses 3.00 L/s, against 7.00 L/s" in advice.contradictions[0]
    team.work(advice)
    assert team.finish() == [{"p1", "q1"}]


HEADER = "stage,action,id,outcome,flow,unit\n"
BALANCE = "0,inflow,R0,,10,L/s\n0,demand,R0,,6,L/s\n"


def advice_on(crew, text):
    team = crew({}, chain(4), fed=(0,))
    team.log.write_text(text)
    return team.ask()


def test_a_crews_own_stage_with_three_parts_and_its_own_units_is_understood(crew):
    rows = "1;close;V0_1;done;;\n1;close;V2_3;Done;;\n1;inflow;R0;;5,4;m3/h\n1;demand;b0;;1,5;L/s\n"
    advice = advice_on(crew, (HEADER + BALANCE).replace(",", ";") + rows)
    assert advice.suspects == ["p1", "q1", "p2", "q2", "p3", "q3"]


def test_one_meter_with_two_values_is_a_contradiction(crew):
    advice = advice_on(crew, HEADER + BALANCE + "0,inflow,R0,,12,L/s\n")
    assert "lines 2 and 4 differ" in advice.contradictions[0]


def test_a_missing_reading_is_never_taken_for_zero(crew):
    advice = advice_on(crew, HEADER + BALANCE.replace(",6,", ",,"))
    assert "lacks the demand of the part fed by R0" in " ".join(advice.lines)
    assert list(advice.sheet.action) == ["inflow", "demand"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,shut,V0_1,done,,", "'shut' is no action"),
        ("1,close,p1,done,,", "no valve 'p1'"),
        ("1,close,V0_1,maybe,,", "Write done or stuck"),
        ("1,inflow,R0,,3,", "not a unit of flow"),
        ("1,close,V0_1,,,\n1,inflow,R0,,3,L/s", "no outcome of `close`"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(crew, row, message):
    with pytest.raises(InputError, match=f"line 4.*{message}"):
        advice_on(crew, f"{HEADER}{BALANCE}{row}\n")


def test_no_sheet_is_given_for_a_balance_that_a_stuck_valve_rules_out(crew):
    team = crew({0: 1, 2: 5}, chain(3), fed=(0,), stuck={("open", "V0_1"), ("open", "V1_2")})
    assert {"p2", "q2"} <= team.finish()[-1]
    said = " ".join(team.ask().lines)
    assert "The parked leak cannot be sought yet" in said
    assert "Without supply until these open" in said


def test_a_valve_that_stuck_may_be_marked_inoperable_afterwards(crew):
    team = crew({1: 3}, chain(4), fed=(0,), stuck={("close", "V1_2")})
    regions = team.finish()
    team.scenario["valves"]["inoperable"] = ["V1_2"]
    assert "V1_2,stuck" in team.log.read_text()
    assert team.finish() == regions
    with team.log.open("a") as log:
        log.write("9,close,V1_2,done,,,\n")
    with pytest.raises(InputError, match="'V1_2' is operated, but is inoperable"):
        team.ask()
