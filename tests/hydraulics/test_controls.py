from dataclasses import replace

import numpy as np
import pytest
from hydraulics.test_means import DAILY, FLOW_RULE
from hydraulics.towns import (
    HOUR,
    LEVEL_CONTROLS,
    LEVEL_RULES,
    assert_balanced,
    assert_same,
    epanet,
    loop,
    pumped,
    with_valve,
)
from pytest import approx

from leakopt.errors import SimulationError
from leakopt.hydraulics import (
    Conditions,
    Simulator,
    assumed_links,
    expired_timers,
    off_tank_limits,
    possible_settings,
    response_matrix,
)

THROTTLE = "[VALVES]\nvalve C E 50 TCV 10\n"
BY_LEVEL = {
    "rule": "[RULES]\nRULE 1\nIF TANK T LEVEL > 2.5\nTHEN VALVE valve SETTING IS 200\n"
    "ELSE VALVE valve SETTING IS 10\n",
    "controls": "LINK valve 200 IF NODE T ABOVE 2.5\nLINK valve 10 IF NODE T BELOW 2.49\n",
}
CHAINED = "\nRULE 2\nIF VALVE valve SETTING > 47\nTHEN PIPE cd STATUS IS CLOSED\n"
CHAINED += "ELSE PIPE cd STATUS IS OPEN\n"
BY_PRESSURE = "[RULES]\nRULE 1\nIF NODE A PRESSURE < 49.4\nTHEN VALVE valve SETTING IS 48\n"
BY_PRESSURE += "ELSE VALVE valve SETTING IS 45\n"


@pytest.mark.parametrize("rules", [FLOW_RULE, FLOW_RULE + CHAINED, BY_PRESSURE])
@pytest.mark.parametrize("statuses", [{}, {"valve": True}])
def test_rules_respond_to_the_leak(rules, statuses):
    simulator = Simulator(with_valve("PRV 45", DAILY + rules))
    steps = epanet(with_valve("PRV 45", DAILY + rules + "[EMITTERS]\nE 0.3"), 24 * HOUR)
    for time in range(0, 24 * HOUR, HOUR):
        leaking = Conditions(time=time, emitters={"E": 3e-4}, link_statuses=statuses)
        assert simulator.snapshot(leaking).pressure == approx(steps[time][0], abs=1e-4)
    assert assumed_links(simulator, leaking) == []


@pytest.mark.parametrize("kind", BY_LEVEL)
@pytest.mark.parametrize(("level", "setting"), [(1.8, 10), (3.2, 200)])
@pytest.mark.parametrize("statuses", [{"pump": True}, {"pump": True, "valve": True}])
def test_a_setting_responds_to_the_given_level(kind, level, setting, statuses):
    simulator = Simulator(pumped(THROTTLE + LEVEL_CONTROLS + BY_LEVEL[kind]))
    fixed = Simulator(pumped(THROTTLE.replace("TCV 10", f"TCV {setting}")))
    for hour in (1, 4, 9):
        read = Conditions(time=hour * HOUR, tank_levels={"T": level}, link_statuses=statuses)
        assert_same(simulator.snapshot(read), fixed.snapshot(read))
        assert assumed_links(simulator, read) == []
    assert assumed_links(simulator, replace(read, tank_levels={})) == ["valve"]
    assert possible_settings(simulator, "valve") == approx([10, 200])


@pytest.mark.parametrize("controls", [LEVEL_CONTROLS, LEVEL_RULES])
def test_a_pump_between_its_start_and_stop_levels_is_assumed(controls):
    simulator = Simulator(pumped(controls))
    for level, running, assumed in ((1.0, True, []), (3.8, False, []), (2.5, None, ["pump"])):
        read = Conditions(time=5 * HOUR, tank_levels={"T": level})
        assert assumed_links(simulator, read) == assumed
        assert running in (None, simulator.snapshot(read).flows(["pump"])[0] > 0)
    assert assumed_links(simulator, replace(read, link_statuses={"pump": True})) == []
    assert assumed_links(simulator, replace(read, interval=8 * HOUR)) == ["pump"]


@pytest.mark.parametrize(
    ("logic", "expired"),
    [
        ("[CONTROLS]\nLINK valve 49 AT TIME 6", ["valve"]),
        ("[RULES]\nRULE 1\nIF SYSTEM TIME > 6\nTHEN VALVE valve SETTING IS 49", ["valve"]),
        ("[CONTROLS]\nLINK valve 49 AT CLOCKTIME 6 AM", []),
        ("[CONTROLS]\nLINK valve 49 AT TIME 0", []),
        ("[CONTROLS]\nLINK valve 49 AT TIME 6 DISABLED", []),
    ],
)
def test_timers_run_out_with_the_models_duration(logic, expired):
    simulator, late = Simulator(with_valve("PRV 45", DAILY + logic)), Conditions(time=49 * HOUR)
    assert expired_timers(simulator, late) == expired
    assert expired_timers(simulator, Conditions(time=40 * HOUR, interval=9 * HOUR)) == expired
    assert expired_timers(simulator, Conditions(time=48 * HOUR)) == []
    assert expired_timers(simulator, replace(late, settings={"valve": 47.0})) == []
    assert assumed_links(simulator, late) == []


def test_a_full_tank_has_a_slope_just_below_its_limit():
    simulator, full = Simulator(pumped("")), Conditions(time=20 * HOUR)
    assert response_matrix(simulator, full, ["B"]).levels == approx(0)
    inside = replace(full, tank_levels=off_tank_limits(simulator, full))
    assert response_matrix(simulator, inside, ["B"]).levels > 0.5
    assert off_tank_limits(simulator, inside) == off_tank_limits(simulator, Conditions()) == {}


@pytest.mark.parametrize(
    "logic",
    [
        "[CONTROLS]\nLINK bd CLOSED IF NODE B ABOVE 20 DISABLED",
        "[CONTROLS]\nLINK bd CLOSED IF NODE T ABOVE 1 DISABLED",
        "[CONTROLS]\nLINK bd CLOSED AT TIME 1.5 DISABLED",
        "[RULES]\nRULE 1\nIF NODE B PRESSURE > 20\nTHEN PIPE bd STATUS IS CLOSED\nDISABLED",
    ],
)
def test_what_is_disabled_does_nothing(logic):
    simulator = Simulator(pumped(LEVEL_CONTROLS + logic))
    truth = epanet(pumped(), 3 * HOUR)[3 * HOUR][0]
    assert simulator.switched_links == ["pump"]
    for state in (simulator.snapshot(Conditions(time=3 * HOUR)), *simulator.extended([3 * HOUR])):
        assert state.pressure == approx(truth, abs=1e-4)


@pytest.mark.parametrize("closed", [[], ["cd"]])
def test_an_extended_run_returns_every_event_in_a_window(closed):
    rest = LEVEL_CONTROLS + "LINK bd CLOSED AT TIME 3:15\nLINK bd OPEN AT TIME 3:45\n"
    steps = epanet(pumped(rest + "LINK cd CLOSED AT TIME 4" * len(closed)), 12 * HOUR)
    states = Simulator(pumped(rest)).extended(
        [12 * HOUR, 2 * HOUR], Conditions(closed=closed), closed_from=4 * HOUR, events=True
    )
    assert [state.time for state in states] == [time for time in steps if time >= 2 * HOUR]
    for state in states:
        if state.supplied.all():
            assert state.pressure == approx(steps[state.time][0], abs=1e-4)


def test_asking_for_a_time_does_not_displace_the_next_event():
    network = pumped("[TIMES]\nHydraulic Timestep 0:30\n[CONTROLS]\nLINK bd CLOSED AT TIME 2:15")
    states = Simulator(network).extended([2 * HOUR, 2.5 * HOUR, 3 * HOUR], events=True)
    plain = [time for time in epanet(network, 3 * HOUR) if time >= 2 * HOUR]
    assert 2.75 * HOUR in plain
    assert [state.time for state in states] == sorted([*plain, 2.5 * HOUR])


@pytest.mark.parametrize("headloss", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize(
    "options",
    [
        "Units LPS\nRequired Pressure 45",
        "Units CMH\nPressure KPA\nSpecific Gravity 1.2\nRequired Pressure 500\nDemand Multiplier 3",
        "Units CMD\nRequired Pressure 300",
        "Units GPM\nSpecific Gravity 0.9\nRequired Pressure 30\nDemand Multiplier 9",
    ],
)
def test_a_fixed_flow_arrives_in_full_under_pressure_driven_demand(options, headloss):
    extra = f"Demand Model PDA\n{options}\n[EMITTERS]\nB 0.01\n[LEAKAGE]\nab 5 0.1"
    simulator = Simulator(loop(extra, headloss=headloss))
    state = simulator.snapshot(Conditions(outflows={"E": 0.005}, demands={"C": 0.008}))
    assert_balanced(state)
    assert state.flows(["de"]) - state.demand[4] == approx(0.005, abs=1e-6)
    # The same draws, all fixed, in plain demand-driven EPANET.
    drawn = (state.demand + state.leak + state.background) / simulator.network.units.flow
    demands = "".join(f"{node} {flow}\n" for node, flow in zip("ABCDE", drawn, strict=False))
    plain = loop(f"{options}\nDemand Multiplier 1\n[DEMANDS]\n{demands}", headloss=headloss)
    assert state.pressure == approx(epanet(plain)[0][0], abs=5e-3)


def test_a_fixed_flow_leaves_the_tank_rules_alone_and_an_impossible_one_is_refused():
    options = "[OPTIONS]\nDemand Model PDA\nRequired Pressure 1\n"
    simulator = Simulator(pumped(LEVEL_RULES + options))
    steps = epanet(
        pumped(LEVEL_RULES + "[DEMANDS]\nE 1.5\nE 2 flat\n[PATTERNS]\nflat 1"), 12 * HOUR
    )
    state = simulator.extended([12 * HOUR], Conditions(outflows={"E": 0.002}))[0]
    assert state.pressure == approx(steps[12 * HOUR][0], abs=2e-3)
    with pytest.raises(SimulationError, match="cannot deliver the fixed flow at junction 'E'"):
        simulator.snapshot(Conditions(outflows={"E": 0.2}))


@pytest.mark.parametrize(
    "units", ["LPS", "LPS\nPressure PSI", "GPM\nPressure METERS", "CFS\nPressure BAR"]
)
def test_leaks_and_slopes_are_in_metres_of_head_whatever_the_gravity(units):
    multiplier = {"LPS": 1, "GPM": 5000, "CFS": 10}[units[:3]]
    extra = f"Units {units}\nSpecific Gravity 1.25\nDemand Multiplier {multiplier}\n"
    simulator = Simulator(loop(extra + f"[LEAKAGE]\nde {5 * multiplier} {multiplier}"))
    leaking = Conditions(emitters={"D": 2e-4})
    response = response_matrix(simulator, leaking, flows=["feed"], nodes=["E"])
    state, step = response.state, 0.01 * response.state.demand[0]
    assert state.leak[3] == approx(2e-4 * np.sqrt(state.pressure[3]), rel=1e-3)
    more = simulator.snapshot(replace(leaking, outflows={"E": step}))
    assert response.matrix[0] == approx((more.flow[0] - state.flow[0]) / step, rel=2e-3)


@pytest.mark.parametrize("controls", [LEVEL_CONTROLS, LEVEL_RULES])
def test_stages_carry_levels_and_pump_states_on(controls):
    timed = "\n[CONTROLS]\nLINK cd CLOSED AT TIME 4\nLINK cd OPEN AT TIME 8\n"
    accurate = "[OPTIONS]\nAccuracy 0.00001\n"
    steps = epanet(pumped(controls + timed), 24 * HOUR)
    stages = [
        Conditions(time=hour * HOUR, interval=2 * HOUR, closed=["cd"] * (4 <= hour < 8))
        for hour in range(0, 24, 2)
    ]
    states = [s for stage in Simulator(pumped(accurate + controls)).stages(stages) for s in stage]
    assert [state.time for state in states] == list(steps)[:-1]
    for state in states:
        assert state.pressure == approx(steps[state.time][0], abs=1e-3)
