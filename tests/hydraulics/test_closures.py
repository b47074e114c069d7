import numpy as np
import pytest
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
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import network_from_text

HOURS = range(0, 25 * HOUR, HOUR)


def cut_off(network, state):
    return [node for node, wet in zip(network.nodes, state.supplied, strict=True) if not wet]


@pytest.mark.parametrize(
    "link",
    [
        "de D E 200 80 120",
        "de D E 200 80 120 0 CV",
        "de D E 200 80 120\n[CONTROLS]\nLINK de OPEN AT TIME 0",
        "[VALVES]\nde D E 80 PRV 20",
        "[VALVES]\nde D E 80 TCV 2",
        "[VALVES]\nde D E 80 GPV loss\n[CURVES]\nloss 0 0\nloss 9 3",
        "[PUMPS]\nde D E POWER 0.2",
    ],
)
def test_a_closed_link_of_any_kind_takes_away_the_draws_behind_it(link):
    network = loop("[EMITTERS]\nE 0.1", de=link)
    leaks = {"emitters": {"E": 1e-3}, "outflows": {"E": 1e-3}}
    without = epanet(network_from_text(loop().inp.replace("E 20 1.5", "E 20 0")))[0][0]
    with Simulator(network) as simulator:
        state = simulator.snapshot(Conditions(closed=["de"], **leaks))
        assert simulator.snapshot().supplied.all()
    assert cut_off(network, state) == ["E"]
    assert np.isnan(state.pressures(["E"])).all()
    assert state.pressure[:4] == approx(without[:4], abs=1e-4)
    assert not state.status[simulator.link_index["de"]]
    assert state.demand[4] == state.leak[4] == state.background[4] == 0
    assert_balanced(state)


def test_a_node_without_demand_is_cut_off_too():
    network = with_valve("TCV 1")
    state = Simulator(network).snapshot(Conditions(closed=["av", "valve"]))
    assert cut_off(network, state) == ["V"]


def test_closing_the_only_source_leaves_nothing():
    state = Simulator(loop()).snapshot(Conditions(closed=["feed"]))
    assert not state.supplied[:5].any()
    assert not state.flow.any()


@pytest.mark.parametrize(("valve", "expected"), [("PRV 30", ["V"]), ("TCV 1", [])])
def test_water_does_not_run_backwards_through_a_pressure_valve(valve, expected):
    network = with_valve(valve)
    state = Simulator(network).snapshot(Conditions(closed=["av"], outflows={"V": 0.001}))
    assert cut_off(network, state) == expected
    assert_balanced(state)


def test_a_header_between_a_resting_pump_and_its_check_valve_keeps_its_pressure():
    station = "[RESERVOIRS]\nS 5\n[PUMPS]\npump S E POWER 1\n[DEMANDS]\nE 0\n"
    network = loop(station + "[CONTROLS]\nLINK pump CLOSED AT TIME 0", de="de E D 9 80 120 0 CV")
    with Simulator(network) as simulator:
        assert simulator.snapshot().pressure == approx(epanet(network)[0][0], abs=1e-4)
        assert cut_off(network, simulator.snapshot(Conditions(emitters={"E": 1e-4}))) == ["E"]


def test_a_well_behind_a_check_valve_is_a_source():
    state = Simulator(loop("[DEMANDS]\nE -2", de="de E D 200 80 120 0 CV")).snapshot()
    assert state.supplied.all()
    assert state.flows(["de"]) == approx(0.002)


def test_an_empty_tank_supplies_nobody_until_the_pump_returns():
    network = pumped("[CONTROLS]\nLINK pump CLOSED AT TIME 0\nLINK pump OPEN AT TIME 8")
    states = Simulator(network).extended([0, 7 * HOUR, 9 * HOUR], Conditions(emitters={"E": 1e-4}))
    assert [len(cut_off(network, state)) for state in states] == [0, 5, 0]
    assert states[2].demand[0] == approx(0.0005)
    for state in states:
        assert_balanced(state)


@pytest.mark.parametrize("controls", [LEVEL_CONTROLS, LEVEL_RULES])
def test_an_extended_run_with_a_leak_is_epanets(controls):
    steps = epanet(pumped(controls + "[EMITTERS]\nD 0.4"), 24 * HOUR)
    states = Simulator(pumped(controls)).extended(HOURS, Conditions(emitters={"D": 0.4e-3}))
    for state in states:
        assert state.pressure == approx(steps[state.time][0], abs=1e-4)


def test_times_come_back_in_the_order_asked_for_even_between_steps():
    with Simulator(pumped()) as simulator:
        states = simulator.extended([5000, 100, 5000])
        assert [state.time for state in states] == [5000, 100, 5000]
        assert_same(states[1], simulator.snapshot(Conditions(time=100)))


@pytest.mark.parametrize("controls", [LEVEL_CONTROLS, LEVEL_RULES])
def test_a_closure_begins_at_its_time_and_no_control_undoes_it(controls):
    with Simulator(pumped(controls)) as simulator:
        states = simulator.extended(HOURS, Conditions(closed=["pump"]), closed_from=HOUR)
        assert_same(states[0], simulator.snapshot())
        assert_same(states[1], simulator.snapshot(Conditions(time=HOUR, closed=["pump"])))
    assert states[-1].pressures(["T"]) == approx(0.5)
    assert not any(state.flows(["pump"]) for state in states[1:])


def test_a_late_closure_is_epanets_timed_control():
    steps = epanet(pumped(LEVEL_CONTROLS + "LINK cd CLOSED AT TIME 2.5"), 24 * HOUR)
    simulator = Simulator(pumped(de="de D E 200 80 120 0 CV"))
    for state in simulator.extended(HOURS, Conditions(closed=["cd"]), closed_from=2.5 * HOUR):
        assert state.pressure == approx(steps[state.time][0], abs=1e-4)


def test_a_night_window_does_not_depend_on_the_windows_before_it():
    with Simulator(pumped()) as used:
        for link, leak, hour in [("ab", 0, 3), ("cd", 0, 3), ("cd", 1e-3, 3), ("cd", 1e-3, 4)]:
            night = Conditions(closed=[link], outflows={"E": leak})
            ours, fresh = (
                simulator.extended([5 * HOUR], night, closed_from=hour * HOUR)[0]
                for simulator in (used, Simulator(pumped()))
            )
            assert_same(ours, fresh, pressure=0, flow=0)


def test_the_other_actions_of_a_rule_survive_a_closure():
    rule = "[RULES]\nRULE 1\nIF SYSTEM TIME >= 1\nTHEN PIPE ac STATUS IS OPEN\n"
    network = loop(rule + "AND PIPE de STATUS IS CLOSED")
    (state,) = Simulator(network).extended([2 * HOUR], Conditions(closed=["ac"]))
    assert not state.flows(["ac", "de"]).any()


def test_clock_times_follow_the_models_start():
    simulator = Simulator(pumped())
    assert simulator.model_time(2 * HOUR) == 20 * HOUR
    assert simulator.window_times(23.5 * HOUR, 1 * HOUR) == [17.5 * HOUR, 18 * HOUR, 19 * HOUR]


def test_demand_is_not_drawn_through_a_closed_pipe_past_a_flow_control_valve():
    simulator = Simulator(with_valve("FCV 1"))
    with pytest.raises(SimulationError, match="through the closed link"):
        simulator.snapshot(Conditions(closed=["bd", "cd"]))


def test_a_full_tank_never_swallows_water():
    rng = np.random.default_rng(0)
    for bottom, top, diameter in rng.uniform([45, 2.5, 3], [50, 4, 6], (30, 3)).round(2):
        tank = f"T {bottom} 2 0.5 {top} {diameter} 0"
        simulator = Simulator(network_from_text(pumped("").inp.replace("T 50 2 0.5 4 8 0", tank)))
        for state in simulator.extended([0, 3 * HOUR], events=True):
            if state.pressures(["T"]) > top - 1e-9:
                assert state.flows(["riser"]) <= 0
