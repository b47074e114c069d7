from dataclasses import replace

import numpy as np
import pytest
from hydraulics.test_response import NETWORKS, assert_close
from hydraulics.towns import HOUR, assert_same, epanet, loop, pumped, with_valve
from pytest import approx

from leakopt.errors import InputError
from leakopt.hydraulics import (
    Conditions,
    Simulator,
    WntrSimulator,
    calibrated,
    perturbed,
    possible_settings,
    response_matrix,
)

CATEGORIES = "[DEMANDS]\nB 1 day ;homes\nB 0\nB 2 day\nC 3\n[PATTERNS]\nday 0.5 1.5\n"
CASES = NETWORKS | {
    "PCV with a curve": with_valve("PCV 30 4 c", "[CURVES]\nc 20 10\nc 60 40"),
    "categories": loop("Demand Model PDA\nRequired Pressure 45\n" + CATEGORIES),
    "constant power, slowed": loop("[RESERVOIRS]\nS 20\n[PUMPS]\npump S C POWER 3 SPEED 0.9"),
}
del CASES["idle dead end"]
FITTED = Conditions(
    roughness_factors={"ab": 0.7, "de": 1.2},
    diameter_factors={"ab": 0.9, "valve": 0.8},
    minor_losses={"bd": 30.0, "valve": 12.0},
    heads={"R": 63.0},
    demand_factor=1.1,
    demand_factors={"B": 0.8},
    category_factors={"homes": 2.0, "": 0.9},
)


@pytest.mark.parametrize("name", CASES)
def test_sensitivities_equal_finite_differences(name):
    network = CASES[name]
    simulator, links = Simulator(network), list(network.links)
    sources = [*simulator.reservoirs, *simulator.tanks]
    base = Conditions(
        emitters={"D": 1e-2 if "feet" in name else 1e-4},
        minor_losses=dict.fromkeys(links, 1.0),
        roughness_factors={"ab": 0.9},
    )
    rng, step = np.random.default_rng(0), 1e-3

    def along(ids, scale=1.0):
        return dict(zip(ids, scale * rng.uniform(0.5, 1, len(ids)), strict=True))

    def grown(direction, t, start={}):  # noqa: B006
        return {k: start.get(k, 1) * np.exp(t * v) for k, v in direction.items()}

    by_link, by_node = along(links), along(network.junctions)
    by_head, by_category = along(simulator.reservoirs), along(simulator.demand_categories)
    heads = {node: network.nodes[node].elevation for node in by_head}
    changes = {
        "roughness": (by_link, lambda t: {"roughness_factors": grown(by_link, t, {"ab": 0.9})}),
        "diameter": (by_link, lambda t: {"diameter_factors": grown(by_link, t)}),
        "minor_loss": (
            by_link,
            lambda t: {"minor_losses": {k: 1 + t * v for k, v in by_link.items()}},
        ),
        "head": (by_head, lambda t: {"heads": {k: heads[k] + t * v for k, v in by_head.items()}}),
        "demand": (by_node, lambda t: {"demand_factors": grown(by_node, t)}),
        "category": (by_category, lambda t: {"category_factors": grown(by_category, t)}),
        "elevation": (by_node, lambda t: {}),
    }
    if settings := {k: s[0] for k in links if (s := possible_settings(simulator, k))}:
        # EPANET holds a PBV's loss to a micrometre only, so its step is larger.
        scaled = {k: min(settings.get(k, 0), 1.0) * (40 if "PBV" in name else 1) for k in links}
        changes["setting"] = (
            scaled,
            lambda t: {"settings": {k: s + t * scaled[k] for k, s in settings.items()}},
        )
    response = response_matrix(simulator, base, network.nodes, links, inflows=sources, by=changes)

    def read(parameter, t):
        model = simulator
        if parameter == "elevation":
            model = Simulator(
                calibrated(network, Conditions(), {k: t * v for k, v in by_node.items()})
            )
        state = model.snapshot(replace(base, **changes[parameter][1](t)))
        inflow = state.inflow[[state.node_index[node] for node in sources]]
        head = state.head if parameter == "head" else state.pressure
        return np.concatenate([head, 1e3 * state.flow, 1e3 * inflow])

    for parameter, (direction, _) in changes.items():
        truth = (read(parameter, step) - read(parameter, -step)) / (2 * step)
        slope = response.by[parameter] @ list(direction.values())
        slope[len(network.nodes) :] *= 1e3
        assert slope == approx(truth, abs=4e-3 * np.abs(truth).max() + 2e-5), parameter


def test_each_pipe_has_its_own_column():
    simulator = Simulator(loop())
    response = response_matrix(simulator, pressures=["E"], flows=["bd"], by=["roughness"])
    for k, link in enumerate(simulator.network.links):
        state = simulator.snapshot(Conditions(roughness_factors={link: 1.0001}))
        moved = (state.pressure[4] - response.state.pressure[4]) / 1e-4
        assert_close(response.by["roughness"][0, k], moved, 2e-3)


@pytest.mark.parametrize("units", ["LPS", "CMH\nPressure KPA", "GPM\nSpecific Gravity 1.1"])
@pytest.mark.parametrize(
    ("valve", "setting"),
    [("PRV 49", 52.0), ("FCV 1", 5e-4), ("TCV 5", 40.0), ("TCV 5\n[STATUS]\nvalve 9", None)],
)
def test_epanet_solves_the_calibrated_file_as_we_solve_the_conditions(units, valve, setting):
    options = f"[OPTIONS]\nUnits {units}\nDemand Multiplier {5000 if 'GPM' in units else 1}\n"
    network = with_valve(valve, CATEGORIES + options)
    fitted = replace(FITTED, settings={"valve": setting} if setting else {})
    written, state = calibrated(network, fitted), Simulator(network).snapshot(fitted)
    pressure, flow = epanet(written)[0]
    assert state.pressure[:-1] == approx(pressure[:-1], abs=1e-4)
    assert state.flow == approx(flow, abs=2e-6)
    assert list(written.links) == list(network.links)
    assert Simulator(written).demand_categories == ["", "homes", "day"]


def test_values_mean_what_a_file_edited_by_hand_does():
    given = Conditions(
        roughness_factors={"de": 0.5},
        diameter_factors={"de": 1.25},
        minor_losses={"de": 7.0},
        category_factors={"day": 2.0},
    )
    network = loop(CATEGORIES, de="de D E 200 80 120 CV")
    by_hand = epanet(loop(CATEGORIES.replace("B 2", "B 4"), de="de D E 200 100 60 7 CV"))[0][0]
    assert Simulator(network).snapshot(given).pressure == approx(by_hand, abs=1e-6)
    assert epanet(calibrated(network, given))[0][0] == approx(by_hand, abs=1e-6)
    assert calibrated(network, given).links["de"].check_valve


def test_a_measured_setting_overrides_the_controls_and_a_head_its_pattern():
    extra = (
        "[CONTROLS]\nLINK valve 30 AT TIME 1\n[RESERVOIRS]\nS 55 tide\n[PIPES]\nsd S D 500 80 120\n"
    )
    simulator = Simulator(with_valve("PRV 45", extra + "[PATTERNS]\ntide 1 1.1"))
    read = Conditions(time=HOUR, settings={"valve": 49.2}, heads={"S": 59.0})
    state = simulator.snapshot(read)
    assert state.pressures(["W"]) == approx(49.2)
    assert state.head[simulator.node_index["S"]] == approx(59)
    assert simulator.snapshot(replace(read, heads={"R": 60.0})).head[-1] == approx(60.5)


def test_parameters_leave_no_trace_and_wntr_agrees():
    network = with_valve("TCV 5", CATEGORIES)
    used = Simulator(network)
    for conditions in (FITTED, Conditions(diameter_factors=np.full(9, 1.3)), Conditions(), FITTED):
        assert_same(used.snapshot(conditions), Simulator(network).snapshot(conditions), 0, 0)
    assert_same(used.snapshot(FITTED), WntrSimulator(network).snapshot(FITTED), 2e-3, 5e-6)


def test_elevation_error_leaves_the_other_draws_alone():
    spread = {"seed": 3, "roughness": 0.1, "demand": 0.1}
    level, uneven = (perturbed(pumped(), **spread, elevation=sd) for sd in (0, 0.5))
    before, after = (Simulator(network).snapshot() for network in (level, uneven))
    assert after.head == approx(before.head)
    assert 0.1 < np.std((after.pressure - before.pressure)[:5]) < 1.5


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"heads": {"T": 50.0}}, "no reservoir 'T'"),
        ({"heads": {"R": np.nan}}, "no number"),
        ({"settings": {"ab": 1.0}}, "no speed or setting"),
        ({"settings": {"pump": -1.0}}, "cannot be -1"),
        ({"roughness_factors": {"ab": 0.0}}, "'ab'.*above 0"),
        ({"minor_losses": {"ab": -3.0}}, "'ab'.*below 0"),
        ({"category_factors": {"shops": 1.0}}, "no demand category 'shops'"),
    ],
)
def test_bad_parameters_are_refused(conditions, message):
    with pytest.raises(InputError, match=message):
        Simulator(pumped()).snapshot(Conditions(**conditions))
