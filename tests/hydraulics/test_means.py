from dataclasses import replace

import numpy as np
import pytest
from hydraulics.towns import HOUR, LEVEL_RULES, assert_same, epanet, loop, pumped, with_valve
from pytest import approx

from leakopt.hydraulics import Conditions, Simulator, WntrSimulator, response_matrix
from leakopt.hydraulics.means.quadrature import rules

DAY = 24 * HOUR
DAILY = "[PATTERNS]\n1 0.3 0.5 1.8 1.2 1.6 0.6\n[TIMES]\nDuration 48\nPattern Timestep 4:00\n"
FLOW_RULE = "[RULES]\nRULE 1\nIF LINK feed FLOW ABOVE 14.5\nTHEN VALVE valve SETTING IS 49\n"
FLOW_RULE += "ELSE VALVE valve SETTING IS 45\n"


def five_minute_patterns():
    rng, phase = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 288)
    shapes = {"1": 1 + 0.6 * np.sin(phase), "shops": 1 + 0.8 * np.sin(2 * phase)}
    lines = [f"{k} {v + 0.03 * rng.normal():.4f}" for k, shape in shapes.items() for v in shape]
    times = "[TIMES]\nDuration 24\nPattern Timestep 0:05\n[DEMANDS]\nC 1 shops\n"
    return "[PATTERNS]\n" + "\n".join(lines) + "\n" + times


def epanet_mean(network, start, end):
    steps = epanet(network, end)
    shares = np.diff(np.clip([*steps, end], start, end)) / (end - start)
    return [shares @ np.array(values) for values in zip(*steps.values(), strict=True)]


@pytest.mark.parametrize(
    "network",
    [
        loop(DAILY),
        loop(DAILY + "[OPTIONS]\nDemand Model PDA\nRequired Pressure 45"),
        loop(DAILY + "[CONTROLS]\nLINK bd CLOSED AT TIME 7.3\nLINK bd OPEN AT CLOCKTIME 3 PM"),
        with_valve("PRV 45", DAILY + FLOW_RULE),
        pumped(),
        pumped(LEVEL_RULES),
        pumped(""),  # full for part of the day
    ],
)
def test_an_interval_is_the_mean_of_epanets_solutions(network):
    pressure, flow = epanet_mean(network, 2 * HOUR, 23 * HOUR)
    simulator, span = Simulator(network), Conditions(time=2 * HOUR, interval=21 * HOUR)
    state = simulator.snapshot(span)
    assert state.pressure == approx(pressure, abs=1e-4)
    assert state.flow == approx(flow, abs=1e-6)
    levels = dict(zip(simulator.tanks, state.pressures(simulator.tanks), strict=True))
    assert_same(simulator.snapshot(replace(span, tank_levels=levels)), state, 1e-4)


def test_a_leak_that_trips_a_rule_does_so_in_the_mean():
    simulator = Simulator(with_valve("PRV 45", DAILY + FLOW_RULE))
    state = simulator.snapshot(Conditions(interval=DAY, emitters={"E": 3e-4}))
    leaking = with_valve("PRV 45", DAILY + FLOW_RULE + "[EMITTERS]\nE 0.3")
    assert state.pressure == approx(epanet_mean(leaking, 0, DAY)[0], abs=1e-4)


def test_mean_demands_and_heads_vary_as_their_patterns_do():
    simulator = Simulator(
        loop(DAILY + "[PATTERNS]\ntide 1 1.1\n[RESERVOIRS]\nS 55 tide\n[PIPES]\nsd S D 500 80 120")
    )
    state = simulator.snapshot(Conditions(interval=DAY))
    read = Conditions(interval=DAY, demands={"B": state.demand[1]}, heads={"S": 55 * 1.05})
    assert_same(simulator.snapshot(read), state)


@pytest.mark.parametrize("level", [0.5, 1.0, 2.6, 3.9])
def test_a_given_level_is_the_mean_level(level):
    state = Simulator(pumped()).snapshot(Conditions(interval=DAY, tank_levels={"T": level}))
    assert state.pressures(["T"]) == approx(level)


@pytest.mark.parametrize("town", [loop, pumped])
def test_a_quadrature_stands_for_many_steps(town):
    network = town(five_minute_patterns())
    simulator, span = Simulator(network), Conditions(interval=DAY)
    pressure, flow = epanet_mean(network, 0, DAY)
    assert len(simulator.instants(span)) < 150
    assert simulator.snapshot(span).pressure == approx(pressure, abs=0.003)
    assert simulator.snapshot(span).flow == approx(flow, abs=1e-5)
    exact, leaking = Simulator(network, mean_tolerance=0), replace(span, emitters={"E": 2e-4})
    assert_same(simulator.snapshot(span), exact.snapshot(span), 0.003, 1e-5)
    assert_same(simulator.snapshot(leaking), exact.snapshot(leaking), 0.005, 2e-5)


def test_every_rule_keeps_the_mean_and_gauss_the_higher_moments():
    rng = np.random.default_rng(1)
    points, weights = rng.gamma(2, size=(200, 3)), rng.dirichlet(np.ones(200))
    for rule in rules(points, weights, np.arange(200) % 2, np.ones(3)):
        assert rule.weights @ rule.points == approx(weights @ points)
    three = list(rules(points[:, :1], weights, np.zeros(200, int), np.ones(1)))[2]
    assert three.weights @ three.points[:, 0] ** 5 == approx(weights @ points[:, 0] ** 5)


def test_the_response_of_a_mean_is_its_derivative():
    simulator = Simulator(pumped())
    span = Conditions(interval=DAY, tank_levels={"T": 2.5}, emitters={"E": 1e-4})
    response = response_matrix(simulator, span, ["C", "E", "T"], by=["emitter"])
    assert_same(response.state, simulator.snapshot(span), 0, 0)
    for slope, change, step in (
        (response.matrix[:, 3], {"outflows": {"D": 1e-6}}, 1e-6),
        (response.by["emitter"][:, 4], {"emitters": {"E": 1.001e-4}}, 1e-7),
        (response.levels[:, 0], {"tank_levels": {"T": 2.501}}, 1e-3),
    ):
        moved = simulator.snapshot(replace(span, **change)).pressure - response.state.pressure
        assert slope == approx(moved[[2, 4, simulator.node_index["T"]]] / step, rel=5e-3, abs=1e-4)


def test_wntr_solves_the_same_quadrature():
    network, span = loop(five_minute_patterns()), Conditions(interval=6 * HOUR)
    assert_same(
        Simulator(network).snapshot(span), WntrSimulator(network).snapshot(span), 2e-3, 5e-6
    )
