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


def test_a_leak_is_found_alone_and_the_noise_is_that_of_one_reading(tmp_path):
    result = run(record(tmp_path, 2000, {"J12": 0.1}, gain=1.005))
    assert coefficients(result) == pytest.approx({"J12": 0.1}, rel=0.02)
    assert result.summary["noise_m"] == pytest.approx(0.01, rel=0.1)
