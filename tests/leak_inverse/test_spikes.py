import numpy as np
import pandas as pd
import pytest
from leak_inverse.cases import SENSORS, coefficients, epanet_run, grid, run, scenario

HOURS = list(range(12))
LEAK = {"J12": 0.3}
NOISE = 0.01


def noisy(emitters=None, hours=HOURS, seed=0):
    pressures = epanet_run(grid(), hours, emitters)[0][SENSORS]
    return pressures + np.random.default_rng(seed).normal(0, NOISE, pressures.shape)


@pytest.mark.parametrize("noise", [{}, {"pressure": f"{NOISE} m"}], ids=["unstated", "stated"])
def test_a_spike_does_not_hide_a_leak(tmp_path, noise, caplog):
    pressures = noisy(LEAK)
    pressures.loc[4, "J20"] = 99
    pressures.loc[[7, 8], "J03"] -= 2
    result = run(scenario(tmp_path, grid(), pressures=pressures), noise=noise)
    assert coefficients(result) == pytest.approx(LEAK, rel=0.05)
    left_out = list(zip(result.spikes.time_h, result.spikes.sensor, strict=True))
    assert left_out == [(4, "J20"), (7, "J03"), (8, "J03")]
    assert (result.summary["spikes"], result.spikes.measured[0]) == (3, 99)
    assert len(result.fit) == pressures.size - 3
    assert "left out: 3, the first at 'J20' in hour 4" in caplog.text


def test_spikes_can_be_fitted_as_read(tmp_path):
    pressures = noisy(LEAK)
    pressures.loc[4, "J20"] = 99
    result = run(scenario(tmp_path, grid(), pressures=pressures), drop_spikes=False)
    assert result.fit.measured.max() == 99
    assert "spikes" not in result.summary


def test_a_spike_in_the_baseline_is_no_change(tmp_path):
    before, after = noisy(), noisy(LEAK, [hour + 24 for hour in HOURS], seed=1)
    before.loc[2, "J01"] += 6
    result = run(
        scenario(tmp_path, grid(), pressures=pd.concat([before, after])),
        baseline={"from": 0, "to": 12},
        period={"from": 24, "to": 36},
        noise={"pressure": f"{NOISE} m", "total_demand": 0.001},
    )
    assert coefficients(result) == pytest.approx(LEAK, rel=0.1)
    assert result.spikes.time_h.tolist() == [2]


@pytest.mark.parametrize("event", ["burst", "lasting"])
def test_what_may_be_a_leak_that_began_is_kept(tmp_path, event):
    pressures = noisy()
    if event == "burst":  # one row, but every sensor
        pressures.loc[11] = noisy({"J12": 2}).loc[11]
    else:  # one sensor, but three rows
        pressures.loc[9:, "J23"] -= 1
    result = run(scenario(tmp_path, grid(), pressures=pressures), max_leaks=1)
    assert "spikes" not in result.summary
    if event == "burst":
        assert len(result.fit) == pressures.size
    else:  # no leak moves one sensor of a grid alone, so it is the sensor
        assert result.sensor_faults[["sensor", "fault", "readings"]].values.tolist() == [
            ["J23", "offset", 3]
        ]
