import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from leak_inverse.cases import JUNCTIONS, SENSORS, coefficients, epanet_run, grid, run, scenario

from leakopt.tasks.formulations import built_in_formulation

HOURS = [0, 7, 13, 20]
LEAKS = {"J11": 0.4, "J23": 0.25}


@pytest.fixture
def two_leaks(tmp_path):
    pressures, _, _ = epanet_run(grid(), HOURS, LEAKS)
    return scenario(tmp_path, grid(), pressures=pressures[SENSORS])


@pytest.fixture(scope="module")
def pumped():
    pressures, flows, statuses = epanet_run(grid(tank=True), HOURS, LEAKS)
    assert set(statuses.PU) == {0, 1}
    return {
        "pressures": pressures[[*SENSORS, "Z1", "Z2"]],
        "levels": pressures[["T"]],
        "statuses": statuses[["PU"]],
        "flows": flows[["PU", "IN"]],
    }


def test_exact_readings_give_the_leaks_and_their_number(two_leaks):
    result = run(two_leaks)
    assert coefficients(result) == pytest.approx(LEAKS, rel=1e-3)
    pressures, _, _ = epanet_run(grid(), HOURS, LEAKS)
    flows = [size * np.sqrt(pressures[node]).mean() for node, size in LEAKS.items()]
    assert result.leaks.flow_lps.tolist() == pytest.approx(flows, rel=1e-3)
    assert result.summary["wntr_rms_error_m"] < 1e-3 < result.summary["leak_free_rms_error_m"]
    accepted = result.iterations[result.iterations.accepted]
    assert accepted.misfit.is_monotonic_decreasing
    assert accepted.nodes.iloc[-1] == "J11 J23"
    assert set(result.tables["solves"].model) == {"leak_lp", "leak_mip"}
    assert not result.warnings


@pytest.mark.slow
@pytest.mark.parametrize("more", [{"shortcuts": False}, {"response": "finite_difference"}])
def test_other_routes_give_the_same_leaks(two_leaks, more):
    assert coefficients(run(two_leaks, **more)) == pytest.approx(LEAKS, rel=1e-3)


def test_the_number_of_leaks_can_be_limited_or_told(two_leaks):
    limited = run(two_leaks, max_leaks=1, noise={"pressure": "0.001 m"})
    assert len(limited.leaks) == 1
    assert any("within the stated noise" in warning for warning in limited.warnings)
    assert len(run(two_leaks, leak_count=2, noise={"pressure": "5 m"}).leaks) == 2


def test_a_users_mip_decides_the_answer(two_leaks):
    def not_at_j11(fit):
        model = built_in_formulation("leak_inverse.py", "mip")(fit)
        if "J11" in model.NODES:
            model.inspected = pyo.Constraint(expr=model.z["J11"] == 0)
        return model

    result = run(two_leaks, model=not_at_j11, max_leaks=2, noise={"pressure": "0.01 m"})
    assert len(result.leaks) and "J11" not in set(result.leaks.node)


@pytest.mark.parametrize(
    "tables",
    [
        ("pressures", "levels", "statuses"),
        ("pressures", "levels", "flows"),
        ("pressures", "statuses"),
        ("pressures", "levels"),
        ("pressures",),
    ],
)
def test_a_tank_and_a_pump_with_whatever_is_logged(tmp_path, pumped, tables):
    result = run(scenario(tmp_path, grid(tank=True), **{name: pumped[name] for name in tables}))
    assert coefficients(result) == pytest.approx(LEAKS, rel=2e-3)
    guessed = not {"statuses", "flows"} & set(tables)
    assert any("Controls switch PU" in warning for warning in result.warnings) == guessed


def test_gaps_are_skipped(tmp_path, pumped):
    rng = np.random.default_rng(0)
    gappy = {name: table.mask(rng.random(table.shape) < 0.25) for name, table in pumped.items()}
    assert coefficients(run(scenario(tmp_path, grid(tank=True), **gappy))) == pytest.approx(
        LEAKS, rel=2e-3
    )


def test_a_metered_demand_is_not_taken_for_a_leak(tmp_path):
    thirsty = grid() + "[DEMANDS]\nJ21 6\n"
    pressures, _, _ = epanet_run(thirsty, [0], {"J03": 0.3})
    tables = {"pressures": pressures[JUNCTIONS], "demands": pd.DataFrame({"J21": [6.0]})}
    assert coefficients(run(scenario(tmp_path, grid(), **tables))) == pytest.approx(
        {"J03": 0.3}, rel=1e-3
    )


@pytest.mark.parametrize("noise", [{}, {"pressure": "0.02 m"}])
def test_noise_alone_is_no_leak(tmp_path, noise):
    pressures = epanet_run(grid(), HOURS)[0][SENSORS]
    pressures += np.random.default_rng(0).normal(0, 0.02, pressures.shape)
    result = run(scenario(tmp_path, grid(), pressures=pressures), noise=noise)
    assert result.summary["finding"] == "no leak"
    assert result.leaks.empty
    assert result.candidates.probability.sum() < 0.6


def test_nodes_that_look_alike_are_one_group(tmp_path):
    # No sensor is on the branch, so a leak anywhere on it is the same as one at its root.
    pressures = epanet_run(grid(), [0], {"B2": 0.5})[0][SENSORS]
    result = run(scenario(tmp_path, grid(), pressures=pressures), noise={"pressure": "0.001 m"})
    assert set(result.groups.node) == {"J02", "B1", "B2"}
    assert result.candidates.probability[:3].tolist() == pytest.approx([1 / 3] * 3, abs=0.02)


def test_nodes_that_no_sensor_responds_to_are_named(tmp_path, pumped):
    # The tank's level is read, and that hides all that lies beyond it.
    tables = {"pressures": pumped["pressures"][SENSORS]}
    tables |= {name: pumped[name] for name in ("levels", "statuses")}
    assert run(scenario(tmp_path, grid(tank=True), **tables)).summary["unseen_nodes"] == [
        "Z1",
        "Z2",
    ]


def test_a_baseline_cancels_model_error_and_shows_a_repair(tmp_path):
    real = grid(roughness=np.random.default_rng(2).uniform(110, 130, 19))
    before = epanet_run(real, [0], {"J20": 0.3})
    after = epanet_run(real + "Demand Multiplier 1.05\n", [24], {"J03": 0.45})
    pressures, flows, _ = (pd.concat(pair) for pair in zip(before, after, strict=True))
    result = run(
        scenario(tmp_path, grid(), pressures=pressures[JUNCTIONS], flows=flows[["IN"]]),
        baseline={"from": 0, "to": 1},
        period={"from": "1 d", "to": "25 h"},
    )
    assert coefficients(result) == pytest.approx({"J03": 0.45, "J20": -0.3}, rel=0.15)
    assert result.leaks.node.tolist() == ["J03", "J20"]
    assert result.candidates.node[0] == "J03"


def test_weekly_means_find_a_leak_beyond_a_pump_that_cycles(tmp_path):
    week = [step / 4 for step in range(4 * 168)]
    runs = [epanet_run(grid(tank=True), week, leaks, step=900) for leaks in ({}, {"Z2": 0.4})]
    dates = ["2024-01-01", "2024-01-08"]
    pressures, flows = (pd.DataFrame([each[k].mean() for each in runs], dates) for k in (0, 1))
    settings = scenario(
        tmp_path,
        grid(tank=True),
        pressures=pressures[[*SENSORS, "Z1", "Z2"]],
        levels=pressures[["T"]],
        flows=flows[["IN", "PU"]],
    )
    settings["readings"]["interval"] = "7 d"
    result = run(
        settings,
        baseline={"from": dates[0], "to": dates[1]},
        period={"from": dates[1], "to": "2024-01-15"},
        noise={"pressure": "0.05 m"},
    )
    assert result.leaks.node[0] == "Z2"
    assert set(result.fit.sensor) == {*SENSORS, "Z1", "Z2", "IN"}
    assert result.leaks.coefficient[0] == pytest.approx(0.4, rel=0.15)


def test_a_trickle_beside_a_large_leak_is_reported_with_a_doubt(tmp_path):
    pressures, _, _ = epanet_run(grid(), HOURS, {"J11": 0.8, "J23": 0.01})
    result = run(scenario(tmp_path, grid(), pressures=pressures[SENSORS]))
    assert list(result.leaks.node) == ["J11", "J23"]
    assert any(text.startswith("The flow at J23 is under 2 %") for text in result.warnings)
