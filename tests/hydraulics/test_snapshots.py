import os
import re
from dataclasses import replace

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

from leakopt.errors import InputError
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import load_network, network_from_text

PRESSURE_DRIVEN = "Demand Model PDA\nMinimum Pressure 5\nRequired Pressure 45\n"
SPEEDS = "[PUMPS]\nbooster C D HEAD small PATTERN speed\n[CURVES]\nsmall 5 3\n"
SPEEDS += "[PATTERNS]\nspeed 0.8 0 1.1\n"


def snapshot(network, **conditions):
    with Simulator(network) as simulator:
        return simulator.snapshot(Conditions(**conditions))


def test_one_pipe_loses_what_hazen_and_williams_say():
    state = snapshot(loop())
    loss = 10.667 * 400 * 0.0115**1.852 / (120**1.852 * 0.2**4.871)
    assert state.pressures(["A"]) == approx(60 - 10 - loss, abs=1e-4)
    assert state.inflow[-1] == approx(0.0115)


@pytest.mark.parametrize("option", ["Pressure KPA", "Specific Gravity 1.3", "Pressure PSI"])
def test_pressure_is_head_minus_elevation_whatever_the_file_reports(option):
    assert_same(snapshot(loop(option)), snapshot(loop()))


@pytest.mark.parametrize(
    "network",
    [
        pumped(),
        pumped(LEVEL_RULES),
        pumped(LEVEL_CONTROLS + SPEEDS),
        pumped(""),  # the tank fills up and shuts its pipe
        loop("[RESERVOIRS]\nS 55 tide\n[PIPES]\nsd S D 500 80 120\n[PATTERNS]\ntide 1 1.1 0.9"),
        with_valve("PRV 45", "[CONTROLS]\nLINK valve 49.2 AT TIME 2\nLINK valve OPEN AT TIME 5"),
        with_valve("TCV 5", "[CONTROLS]\nLINK valve CLOSED AT TIME 2\nLINK valve 90 AT TIME 5"),
        with_valve("FCV 1", "[CONTROLS]\nLINK valve 0 AT TIME 2\nLINK valve CLOSED AT TIME 5"),
    ],
)
def test_a_snapshot_is_the_models_own_run_at_that_time(network):
    steps = epanet(network, 24 * HOUR)
    with Simulator(network) as simulator:
        for time in reversed(steps):
            state = simulator.snapshot(Conditions(time=time))
            assert state.pressure == approx(steps[time][0], abs=1e-4)
            assert state.flow == approx(steps[time][1], abs=1e-6)


def test_between_steps_a_tank_is_where_its_inflow_has_taken_it():
    with Simulator(pumped()) as simulator:
        start, later = simulator.snapshot(), simulator.snapshot(Conditions(time=600))
        rise = -start.inflow[simulator.node_index["T"]] * 600 / simulator.tanks["T"].area
    assert later.pressures(["T"]) == approx(2 + rise, abs=1e-5)


@pytest.mark.parametrize("controls", [LEVEL_CONTROLS, LEVEL_RULES])
@pytest.mark.parametrize(("level", "running"), [(3.8, True), (1.0, False)])
def test_controls_do_not_undo_a_reading(controls, level, running):
    readings = {"tank_levels": {"T": level}, "link_statuses": {"pump": running}}
    state = snapshot(pumped(controls), time=5 * HOUR, **readings)
    assert state.pressures(["T"]) == approx(level)
    assert (state.flows(["pump"])[0] > 0.01) == running


def test_a_control_acts_on_a_given_level_when_the_status_is_not_given():
    assert snapshot(pumped(), tank_levels={"T": 3.8}).flows(["pump"]) == 0


def test_a_pressure_control_does_not_reopen_a_closed_link_but_works_again_afterwards():
    with Simulator(loop("[CONTROLS]\nLINK bd OPEN IF NODE E BELOW 99\n[STATUS]\nbd Closed")) as sim:
        assert sim.snapshot(Conditions(closed=["bd"])).flows(["bd"]) == 0
        assert sim.snapshot().flows(["bd"]) > 0.001


def test_a_pump_that_starts_closed_runs_when_a_reading_says_so():
    stopped = pumped("[STATUS]\npump Closed")
    assert_same(snapshot(stopped, link_statuses={"pump": True}), snapshot(pumped("")))


def test_a_pump_read_as_running_keeps_the_speed_it_last_had():
    given = {"time": 2 * HOUR, "tank_levels": {"T": 2}}
    state = snapshot(pumped(SPEEDS), link_statuses={"booster": True}, **given)
    steady = pumped(SPEEDS.replace("0.8 0 1.1", "0.8"))
    assert_same(state, snapshot(steady, **given))


def test_a_valve_read_as_open_goes_on_regulating():
    state = snapshot(with_valve("PRV 49.2"), link_statuses={"valve": True})
    assert state.pressures(["W"]) == approx(49.2)


def test_a_full_tank_takes_no_water_and_a_level_beyond_it_is_reported(caplog):
    for level in (4 - 1e-7, 4.0, 4.5):
        assert snapshot(pumped(""), tank_levels={"T": level}).flows(["riser"]) == 0
    assert caplog.text.count("clipped") == 1


def test_factors_scale_all_but_metered_demands():
    network = loop("Demand Multiplier 2\n[DEMANDS]\nB 1\nB 2 half\n[PATTERNS]\nhalf 0.5")
    changes = {"demand_factor": 1.5, "demands": {"C": 0.007}, "outflows": {"D": -0.001}}
    state = snapshot(network, demand_factors={"B": 2.0, "C": 9.0}, **changes)
    assert state.demand[:5] * 1000 == approx([3, 12, 7, 6, 4.5])
    assert state.leak[:5] * 1000 == approx([0, 0, 0, -1, 0])
    assert_same(state, snapshot(network, demand_factors=np.array([1, 2, 9, 1, 1]), **changes))
    assert_balanced(state)


def test_an_interval_averages_the_patterns():
    network = loop("[PATTERNS]\n1 1 2 4\n[TIMES]\nPattern Start 1:00")
    state = snapshot(network, time=HOUR / 2, interval=4 * HOUR)
    assert state.demand[0] == approx(0.001 * (2 / 2 + 4 + 1 + 2 + 4 / 2) / 4)


@pytest.mark.parametrize("exponent", [0.5, 1.0, 1.2])
@pytest.mark.parametrize("units", ["LPS", "GPM", "CMH\nPressure KPA", "GPM\nSpecific Gravity 1.2"])
def test_a_leak_adds_to_the_files_emitter_in_any_units(units, exponent):
    options = f"Units {units}\nEmitter Exponent {exponent}\n"
    options += f"Demand Multiplier {5000 if 'GPM' in units else 1}\n[EMITTERS]\n"
    with Simulator(loop(options + "D 0.02")) as simulator:
        coefficient = simulator.emitter_to_si(0.03)
        state = simulator.snapshot(Conditions(emitters={"D": coefficient}))
        assert simulator.emitter_from_si(coefficient) == approx(0.03)
    assert state.pressure == approx(epanet(loop(options + "D 0.05"))[0][0], abs=1e-6)
    assert state.leak[3] == approx(coefficient * state.pressure[3] ** exponent, rel=1e-3)
    assert state.background[3] == approx(state.leak[3] * 2 / 3)


def test_a_leak_at_negative_pressure_lets_no_water_in():
    state = snapshot(loop(), demand_factor=9.0, emitters={"E": 0.01})
    assert state.pressures(["E"]) < 0
    assert_same(state, snapshot(loop(), demand_factor=9.0))


def test_pressure_driven_analysis_curtails_demand_but_not_a_fixed_outflow():
    state = snapshot(loop(PRESSURE_DRIVEN), outflows={"E": 0.003})
    served = 0.0015 * np.sqrt((state.pressures(["E"])[0] - 5) / 40)
    assert state.demand[4] == approx(served, rel=1e-4)
    assert state.flows(["de"]) == approx(served + 0.003, rel=1e-4)
    assert_balanced(state)


def test_results_do_not_depend_on_earlier_calls():
    network, rng = load_network("wntr:Net3"), np.random.default_rng(0)
    cases = [
        Conditions(
            time=int(rng.integers(30 * HOUR)),
            interval=float(rng.choice([0, 5000])),
            tank_levels={"1": rng.uniform(1, 9)} if rng.random() < 0.5 else {},
            link_statuses={"335": bool(rng.integers(2))} if rng.random() < 0.5 else {},
            demand_factor=rng.choice([1, 1.1]),
            emitters={rng.choice(network.junctions): 1e-3},
            outflows={rng.choice(network.junctions): 2e-3},
            closed=rng.choice(list(network.links), rng.integers(4)).tolist(),
        )
        for _ in range(12)
    ]
    with Simulator(network) as used:
        for case in cases:
            used.extended([HOUR], replace(case, time=0, interval=0), closed_from=100)
            with Simulator(network) as fresh:
                assert_same(used.snapshot(case), fresh.snapshot(case), pressure=0, flow=0)


def test_nothing_is_left_in_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Simulator(pumped()) as simulator:
        simulator.extended([HOUR])
        assert os.listdir() == []


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"emitters": {"R": 1.0}}, "no junction 'R'"),
        ({"closed": ["fed"]}, "feed"),
        ({"tank_levels": {"A": 1.0}}, "no tank 'A'"),
        ({"tank_levels": {"T": np.nan}}, "no number"),
        ({"link_statuses": {"pump": np.nan}}, "neither open nor closed"),
        ({"outflows": {"B": np.nan}}, "'B'.*no number"),
        ({"emitters": {"B": -1.0}}, "negative"),
        ({"time": -1}, "before the model's start"),
    ],
)
def test_bad_conditions_are_refused(conditions, message):
    with pytest.raises(InputError, match=message):
        snapshot(pumped(), **conditions)


def test_a_network_that_epanet_cannot_start_is_refused_with_its_reason():
    lonely = loop().inp.replace("E 20 1.5", "E 20 1.5\nlonely 3 0")
    with pytest.raises(InputError, match="lonely"):
        snapshot(network_from_text(lonely))


@pytest.mark.parametrize("extra", [LEVEL_CONTROLS, LEVEL_RULES, f"[OPTIONS]\n{PRESSURE_DRIVEN}"])
def test_a_series_agrees_with_snapshots_from_scratch(extra):
    rng = np.random.default_rng(0)
    rows = [
        Conditions(
            time=HOUR * int(rng.integers(24)),
            tank_levels={"T": rng.choice([0.5, 1, 2, 4])},
            link_statuses={"pump": bool(rng.integers(2))},
            emitters={str(rng.choice(list("ABCDE"))): rng.uniform(0, 1e-3)},
        )
        for _ in range(30)
    ]
    with Simulator(pumped(extra)) as simulator:
        afresh = [simulator.snapshot(row) for row in rows]
        runs = []
        for _ in range(2):
            with simulator.series():
                runs.append([simulator.snapshot(row) for row in rows])
    for state, first, second in zip(afresh, *runs, strict=True):
        assert_same(first, state)
        np.testing.assert_array_equal(first.head, second.head)


def test_a_constant_power_pump_starts_again_in_a_series():
    inp = re.sub(r"(?m)^(pump \S+ \S+) HEAD \S+", r"\1 POWER 5", pumped().inp)
    rows = [Conditions(link_statuses={"pump": running}) for running in (True, False, True)]
    with Simulator(network_from_text(inp)) as simulator, simulator.series():
        first, _, again = (simulator.snapshot(row) for row in rows)
    assert "POWER" in inp and first.flows(["pump"])[0] > 1e-3
    assert_same(again, first)
