"""When "no leak" may be said, and which pipe is named."""

import numpy as np
import pandas as pd
import pytest
from leak_inverse.cases import JUNCTIONS, SENSORS, epanet_run, grid, run, scenario

import leakopt

HOURS = [0, 7, 13, 20]


@pytest.mark.parametrize("noise", [{}, {"pressure": "0.02 m"}], ids=["unstated", "stated"])
def test_daily_means_of_a_tight_network_are_no_leak(tmp_path, noise):
    hourly = epanet_run(grid(), list(range(72)))[0][SENSORS]
    settings = scenario(tmp_path, grid(), pressures=hourly.groupby(hourly.index // 24 * 24).mean())
    settings["readings"]["interval"] = "24 h"
    result = run(settings, noise=noise)
    assert result.summary["finding"] == "no leak"
    assert result.summary["leak_free_rms_error_m"] < 2e-3


def test_a_leak_in_a_zone_that_no_sensor_sees_is_not_denied(tmp_path):
    pressures, _, statuses = epanet_run(grid(tank=True), HOURS, {"Z2": 0.3})
    tables = {"pressures": pressures[SENSORS], "levels": pressures[["T"]]}
    result = run(scenario(tmp_path, grid(tank=True), statuses=statuses[["PU"]], **tables))
    assert result.summary["finding"].startswith("inconclusive: a leak of")
    assert "Z1, Z2" in result.summary["finding"]


def test_a_leak_under_wild_readings_is_not_denied(tmp_path):
    pressures = epanet_run(grid(), HOURS, {"J12": 0.1})[0][SENSORS]
    pressures += np.random.default_rng(0).normal(0, 1.0, pressures.shape)
    finding = run(scenario(tmp_path, grid(), pressures=pressures)).summary["finding"]
    assert finding.startswith("inconclusive") and "noise is estimated at" in finding


def test_a_leak_along_a_pipe_names_it_and_can_guide_a_campaign(tmp_path):
    line = next(line for line in grid().splitlines() if line.startswith("P4 "))
    _, start, end, length, *_ = line.split()
    halves = f"P4 {start} X {0.4 * float(length)} 150 120\nPX X {end} {0.6 * float(length)} 150 120"
    real = grid().replace(line, halves).replace("B1 10 0", "B1 10 0\nX 10 0")
    pressures = epanet_run(real, HOURS, {"X": 0.15})[0][JUNCTIONS]
    settings = scenario(tmp_path, grid(), pressures=pressures)
    pipes = run(settings, noise={"pressure": "0.003 m"}, max_leaks=1).pipe_candidates
    assert (pipes["pipe"][0], pipes.probability.sum()) == ("P4", pytest.approx(1))
    assert pipes.probability[0] > 0.9
    split = run(settings, noise={"pressure": "0.0005 m"})
    assert set(split.leaks.node) == {start, end}
    assert any("One leak along pipe P4" in warning for warning in split.warnings)

    pipes.to_csv(prior := tmp_path / "pipes.csv", index=False)
    campaign = {"task": "flow_campaign", "network": settings["network"], "leaks_at": "pipes"}
    blind, guided = (leakopt.run(campaign | more).cases for more in ({}, {"prior": str(prior)}))
    costs = pd.merge(blind, guided, on="leak").query("leak.str.contains('P4')")
    assert costs.measurements_y.mean() < costs.measurements_x.mean()


def test_a_meters_bias_is_not_claimed_as_a_trickle(tmp_path):
    pressures, flows, _ = epanet_run(grid(), HOURS, {"J12": 0.5})
    settings = scenario(tmp_path, grid(), pressures=pressures[SENSORS], flows=flows[["IN"]] * 1.004)
    result = run(settings, noise={"pressure": "0.002 m", "flow": "0.005 L/s"}, max_leaks=2)
    assert result.leaks.node.tolist() == ["J12"]
