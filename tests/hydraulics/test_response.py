from dataclasses import replace

import numpy as np
import pytest
from hydraulics.towns import HOUR, loop, pumped, with_valve
from pytest import approx

from leakopt.hydraulics import Conditions, Simulator, response_matrix
from leakopt.hydraulics.sensitivity.gradients import Gradients
from leakopt.network import load_network


def pump(parameters, curve=""):
    return loop(f"[RESERVOIRS]\nS 20\n[PUMPS]\npump S C {parameters}\n[CURVES]\n{curve}")


NETWORKS = {
    "Hazen-Williams": loop(),
    "Darcy-Weisbach": loop(headloss="D-W"),
    "laminar and transitional": loop("Viscosity 9", headloss="D-W"),
    "Darcy-Weisbach in feet": loop("Units GPM\nDemand Multiplier 900", headloss="D-W"),
    "Chezy-Manning": loop(headloss="C-M"),
    "one-point pump": pump("HEAD c", "c 8 41"),
    "three-point pump": pump("HEAD c SPEED 0.9", "c 0 70\nc 8 50\nc 14 10"),
    "many-point pump": pump("HEAD c SPEED 1.1", "c 0 50\nc 3 45\nc 9 30\nc 14 5"),
    "constant power": pump("POWER 3"),
    "stalled pump": pump("HEAD c", "c 8 10"),
    "PRV": with_valve("PRV 49.2"),
    "open PRV": with_valve("PRV 80 3"),
    "shut PRV": with_valve("PRV 10"),
    "PSV": with_valve("PSV 49.5"),
    "FCV": with_valve("FCV 1"),
    "open FCV": with_valve("FCV 50"),
    "PBV": with_valve("PBV 0.2"),
    "PBV in kPa": with_valve("PBV 2", "[OPTIONS]\nPressure KPA"),
    "TCV": with_valve("TCV 40"),
    "PCV": with_valve("PCV 30 4"),
    "GPV": with_valve("GPV c", "[CURVES]\nc 0 0\nc 1 0.05\nc 9 2"),
    "emitters": loop("Emitter Exponent 0.8\n[EMITTERS]\nB 0.2\nE 0.1"),
    "pipe leakage": loop("[LEAKAGE]\nfeed 9 0.1\nde 20 0\nbd 0 0.5"),
    "pressure-driven": loop("Demand Model PDA\nMinimum Pressure 5\nRequired Pressure 45"),
    "idle dead end": loop("[DEMANDS]\nE 0"),
    "tank": pumped(),
}


def central_differences(simulator, conditions, nodes, step):
    def read(node, outflow):
        state = simulator.snapshot(replace(conditions, outflows={node: outflow}))
        return np.concatenate([state.pressure, state.flow])

    columns = [(read(node, step) - read(node, -step)) / (2 * step) for node in nodes]
    return np.nan_to_num(np.transpose(columns))


def assert_close(matrix, truth, share):
    assert np.abs(matrix - truth).max() <= share * np.abs(truth).max()


@pytest.mark.parametrize("name", NETWORKS)
def test_the_jacobian_equals_finite_differences(name):
    network = NETWORKS[name]
    conditions = Conditions(emitters={"D": 1e-4 if "feet" not in name else 1e-2})
    simulator, count = Simulator(network), len(network.nodes)
    response = response_matrix(simulator, conditions, network.nodes, network.links)
    step = 0.01 * response.state.demand[0]
    share = 0.015 if name == "idle dead end" else 0.003  # head loss bends sharply at no flow
    truth = central_differences(simulator, conditions, network.junctions, step)
    assert response.method == "jacobian"
    assert_close(response.matrix[:count], truth[:count], share)
    assert_close(response.matrix[count:], truth[count:], share)


@pytest.mark.parametrize(("name", "node", "held"), [("PRV", "W", 49.2), ("PSV", "V", 49.5)])
def test_the_pressure_valves_above_are_at_work(name, node, held):
    response = response_matrix(Simulator(NETWORKS[name]), pressures=[node])
    assert response.state.pressures([node]) == approx(held)
    assert response.matrix == approx(0)


def test_net3_by_sensor_and_by_node():
    network = load_network("wntr:Net3")
    simulator, conditions = Simulator(network), Conditions(time=7 * HOUR, emitters={"145": 1e-3})
    some = network.junctions[::9]
    by_node = response_matrix(simulator, conditions, network.nodes, network.links, some)
    assert_close(by_node.matrix, central_differences(simulator, conditions, some, 1e-4), 1e-3)
    by_sensor = response_matrix(simulator, conditions, ["123"], ["335"])
    rows = [simulator.node_index["123"], len(network.nodes) + simulator.link_index["335"]]
    assert by_sensor.matrix[:, ::9] == approx(by_node.matrix[rows], abs=1e-7)


def test_a_cut_off_node_neither_responds_nor_acts():
    response = response_matrix(Simulator(loop()), Conditions(closed=["de"]), ["D", "E"], ["de"])
    assert (response.matrix[0, :4] < 0).all()
    assert not response.matrix[1:].any() and not response.matrix[:, 4].any()


@pytest.mark.parametrize(("method", "share"), [("finite_difference", 5e-3), ("wntr", 0.03)])
def test_the_slow_methods_agree(method, share):
    simulator, sensors = Simulator(pumped()), (["A", "E", "T"], ["pump"])
    fast = response_matrix(simulator, Conditions(time=HOUR), *sensors)
    slow = response_matrix(simulator, Conditions(time=HOUR), *sensors, method=method)
    assert slow.method == method
    assert_close(slow.matrix, fast.matrix, share)
    assert_close(slow.levels, fast.levels, 5e-3)
    assert fast.levels[2] == approx(1)


def test_a_singular_jacobian_falls_back_and_says_so(monkeypatch, caplog):
    expected = response_matrix(Simulator(loop()), pressures=["E"]).matrix
    monkeypatch.setattr(Gradients, "links", lambda *_: np.zeros(6))
    response = response_matrix(Simulator(loop()), pressures=["E"])
    assert response.method == "finite_difference"
    assert "finite differences" in caplog.text
    assert_close(response.matrix, expected, 0.01)
