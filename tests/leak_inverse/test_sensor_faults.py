"""Faulty sensors are named and set aside, and sound ones are not. Truth is plain EPANET."""

import numpy as np
import pandas as pd
import pytest
from leak_inverse.cases import coefficients, epanet_run, grid, run, scenario

from leakopt.estimation.readings.faults.change_point import find_break
from leakopt.estimation.readings.faults.failure_codes import failure_codes

HOURS = list(range(12))
SENSORS = ["J01", "J03", "J10", "J12", "J20", "J23"]
LEAK = {"J12": 0.3}
NETWORK = (
    grid()
    .replace("0.6 1.0 1.4 1.0", "0.5 0.4 0.6 1.1 1.5 1.9 1.7 1.3 1.2 1.6 1.0 0.8")
    .replace("Timestep 6:00", "Timestep 1:00")
)


def noisy(emitters=None, inp=NETWORK, sensors=SENSORS, hours=HOURS):
    pressures = epanet_run(inp, hours, emitters)[0][sensors]
    return pressures + np.random.default_rng(0).normal(0, 0.01, pressures.shape)


def fitted(folder, pressures, inp=NETWORK, **more):
    return run(scenario(folder, inp, pressures=pressures), max_leaks=2, **more)


def named(result):
    faults = result.tables.get("sensor_faults", pd.DataFrame(columns=["sensor", "fault"]))
    return dict(zip(faults.sensor, faults.fault, strict=True))


@pytest.mark.parametrize("code", [-99.9, 0, 999.9, 655.35, -32768, 99.99, -1, 3.4e38])
def test_codes_are_known_by_their_look_and_distance(code):
    values = np.array([41.2, code, 38.9, code, 44.0, 40.1])
    assert failure_codes(values, "pressure", 1.0).tolist() == [0, 1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("values", "quantity"),
    [
        ([99.7, 99.9, 99.9, 101.0], "pressure"),
        ([0.4, 0, 0, 1.2], "pressure"),
        ([0, 0, 31.5, 32.0], "flow"),
        ([0, 0, 99.9, 99.9], "flow"),
    ],
)
def test_true_readings_that_look_like_codes_are_kept(values, quantity):
    assert not failure_codes(np.array(values), quantity, 1.0).any()


def test_failure_codes_are_no_leak(tmp_path):
    pressures = noisy()
    pressures.loc[3:7, "J12"] = -99.9
    pressures.loc[[1, 2, 3], "J20"] = [-47.0, -52.0, 412.0]
    result = fitted(tmp_path, pressures)
    assert result.summary["finding"] == "no leak"
    assert named(result) == {"J12": "failure code", "J20": "impossible"}
    assert result.sensor_faults.readings.tolist() == [5, 3]


def stick(table):
    table.loc[4:, "J23"] = table.loc[4, "J23"]


def offset(table):
    table["J23"] -= 1.5


def swap(table):
    table[["J03", "J20"]] = table[["J20", "J03"]].to_numpy()


def mislabel(table):
    table["J23"] = noisy(LEAK, sensors=["J11"])["J11"]


@pytest.mark.parametrize(
    ("spoil", "faults"),
    [
        (stick, {"J23": "stuck"}),
        (offset, {"J23": "offset"}),
        pytest.param(swap, {"J03": "swapped", "J20": "swapped"}, marks=pytest.mark.slow),
        pytest.param(mislabel, {"J23": "mislabelled"}, marks=pytest.mark.slow),
    ],
)
def test_a_faulty_sensor_is_named_and_the_leak_found(tmp_path, spoil, faults):
    spoil(pressures := noisy(LEAK))
    result = fitted(tmp_path, pressures)
    assert named(result) == faults
    assert coefficients(result) == pytest.approx(LEAK, rel=0.1)


@pytest.mark.slow
def test_faults_can_be_fitted_as_read(tmp_path):
    stick(pressures := noisy())
    settings = scenario(tmp_path, NETWORK, pressures=pressures)
    settings["readings"]["drop_faults"] = False
    result = run(settings, max_leaks=1, drop_spikes=False, model_error={})
    assert not named(result)
    assert result.fit.query("sensor == 'J23'").measured.iloc[-1] == pytest.approx(pressures.J23[4])


def test_a_leak_beside_a_sensor_on_a_branch_is_a_leak(tmp_path):
    result = fitted(tmp_path, noisy({"B2": 1.0}, sensors=[*SENSORS, "B2"]))
    assert coefficients(result) == pytest.approx({"B2": 1.0}, rel=0.05)
    assert not named(result)


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["offset", "leak"])
def test_where_a_leak_and_an_offset_look_alike_that_is_said(tmp_path, cause):
    inp = f"{NETWORK}[JUNCTIONS]\nS 10 0\n[PIPES]\nSERVICE J00 S 300 15 120\n"
    pressures = noisy({"S": 0.004} if cause == "leak" else None, inp, [*SENSORS, "S"])
    pressures["S"] -= cause == "offset"
    result = fitted(tmp_path, pressures, inp)
    assert named(result) == {"S": "offset or leak"}
    assert not result.sensor_faults.set_aside.any()


@pytest.mark.slow
def test_a_sensor_behind_a_prv_is_rightly_constant(tmp_path):
    inp = f"{NETWORK}[JUNCTIONS]\nZ 10 1 day\n[VALVES]\nV J11 Z 100 PRV 25\n"
    pressures = noisy(LEAK, inp).assign(Z=25.0)
    result = fitted(tmp_path, pressures, inp)
    assert not named(result)
    assert coefficients(result) == pytest.approx(LEAK, rel=0.1)


@pytest.mark.slow
def test_wrong_roughness_is_no_sensors_fault(tmp_path):
    rough = np.full(19, 120)
    rough[[2, 12]] = 85  # both pipes to the corner J03
    true = grid(roughness=rough).partition("[PATTERNS]")[0] + NETWORK[NETWORK.index("[PATTERNS]") :]
    assert not named(fitted(tmp_path, noisy(None, true)))


def two_days(second):
    hours = [hour + 24 for hour in HOURS]
    return pd.concat([noisy(), noisy(second, hours=hours)])


def test_a_leak_from_the_second_day_is_dated_and_placed(tmp_path):
    pressures = two_days(LEAK)
    pressures.index = pd.Timestamp("2024-03-14") + pd.to_timedelta(pressures.index, unit="h")
    result = fitted(tmp_path, pressures)
    assert result.summary["record_changes_at"] == "2024-03-15 00:00"
    assert coefficients(result) == pytest.approx(LEAK, rel=0.1)
    assert not named(result)


@pytest.mark.slow
def test_a_sensor_that_jumps_is_no_new_leak(tmp_path):
    pressures = two_days(None)
    pressures.loc[24:, "J23"] -= 1
    result = fitted(tmp_path, pressures)
    assert result.summary["finding"] == "no leak"
    assert named(result) == {"J23": "offset"}
    assert result.sensor_faults["from"].tolist() == ["24 h"]


def test_noise_and_daily_errors_are_no_break():
    rng = np.random.default_rng(0)
    for count in rng.integers(9, 200, 100):
        load = np.sin(np.arange(count) * np.pi / 12)[:, None] * np.ones(4)
        errors = rng.normal(0, rng.uniform(1, 10), load.shape) + rng.normal(0, 30, 4) * load**2
        assert find_break(errors, load, np.ones(4)) is None
