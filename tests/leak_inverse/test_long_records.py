"""Many rows average the noise away, but not a meter's bias."""

import numpy as np
import pytest
from leak_inverse.cases import SENSORS, coefficients, epanet_run, grid, run, scenario

STATED = {"noise": {"pressure": "0.01 m", "flow": "0.05 L/s"}}


def record(folder, rows, leaks=None, gain=1.0, zero=0.0):
    pressures, flows, _ = epanet_run(grid(), list(range(rows)), leaks)
    rng = np.random.default_rng(0)
    return scenario(
        folder,
        grid(),
        pressures=pressures[SENSORS] + rng.normal(0, 0.01, (rows, len(SENSORS))),
        flows=gain * flows[["IN"]] + zero + rng.normal(0, 0.05, (rows, 1)),
    )


@pytest.mark.parametrize(("rows", "bias"), [(48, {"gain": 1.005}), (400, {"zero": 0.05})])
def test_a_meter_that_reads_high_is_no_leak(tmp_path, rows, bias):
    result = run(record(tmp_path, rows, **bias), **STATED)
    assert result.summary["finding"] == "no leak"


def test_a_poor_meter_can_be_stated_for_a_short_record(tmp_path):
    biased = record(tmp_path, 8, gain=1.02)
    assert run(biased, **STATED).summary["finding"] != "no leak"
    assert run(biased, meter_error={"flow": 0.02}, **STATED).summary["finding"] == "no leak"


def test_a_level_gauge_that_reads_high_is_no_leak(tmp_path):
    inp = grid(tank=True)
    pressures, _, statuses = epanet_run(inp, list(range(72)))
    pressures += np.random.default_rng(0).normal(0, 0.01, pressures.shape)
    read = {"pressures": pressures[[*SENSORS, "Z1"]], "statuses": statuses[["PU"]].astype(int)}
    result = run(scenario(tmp_path, inp, levels=pressures[["T"]] + 0.03, **read), **STATED)
    assert result.leaks.empty
    assert result.summary["noise"] == "stated"


def test_a_leak_is_found_alone_and_the_noise_is_that_of_one_reading(tmp_path):
    result = run(record(tmp_path, 600, {"J12": 0.1}, gain=1.005))
    assert coefficients(result) == pytest.approx({"J12": 0.1}, rel=0.02)
    assert result.summary["noise_m"] == pytest.approx(0.01, rel=0.1)
