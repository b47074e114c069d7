"""Samples and scores against hand calculation and plain EPANET runs."""

from dataclasses import replace

import numpy as np
import pytest
from sensor_placement.small import LINE, place, town

import leakopt
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import network_from_text
from leakopt.progress import no_progress
from leakopt.tasks.sensor_placement.evaluation import f1_and_kappa
from leakopt.tasks.sensor_placement.locators import Correlation
from leakopt.tasks.sensor_placement.samples import LeakSampler, Samples, Stream
from leakopt.tasks.sensor_placement.settings import SensorPlacement

EVERY_SITE = np.arange(5)


@pytest.fixture
def simulator():
    with Simulator(network_from_text(LINE, "line")) as simulator:
        yield simulator


def sampler(simulator, **keys):
    settings = SensorPlacement(task="sensor_placement", network="wntr:Net1", sensors=1, **keys)
    return LeakSampler(simulator, settings, no_progress)


def test_scores_on_a_line(tmp_path):
    # A leak at A or B lowers B and D alike, and the tie goes to B. Beyond B, D sees more.
    result = place(tmp_path, LINE, layout=["D", "B"], test_leaks=10)
    assert result.confusion[["leak", "located", "samples"]].values.tolist() == [
        [leak, located, 2] for leak, located in zip("ABCDE", "BBDDD", strict=True)
    ]
    assert result.summary["atd"] == pytest.approx((1 + 0 + 1 + 0 + 1) / 5)
    assert result.summary["atd_m"] == pytest.approx((100 + 300 + 400) / 5)
    assert result.zones["zone"].tolist() == list("BBBDD")
    assert result.zones["atd"].tolist() == [1, 0, 1, 0, 1]
    assert result.summary["f1"] == pytest.approx(0.8)
    assert result.summary["kappa"] == pytest.approx((0.8 - 0.48) / (1 - 0.48))
    assert result.failures["sensor"].tolist() == ["B", "D"]
    assert result.failures["atd"].tolist() == pytest.approx([7 / 5, 7 / 5])
    assert result.failures["atd_m"].tolist() == pytest.approx([1800 / 5, 1700 / 5])


def test_leaks_that_look_the_same_are_not_told_apart_by_rounding(tmp_path):
    # No sensor lies beyond C, so leaks at C, D and E are one and the same to the sensors.
    result = place(tmp_path, LINE, layout=list("ABC"), locator="correlation", leak_flow="4 L/s")
    assert result.confusion["located"].tolist() == list("ABCCC")


def test_f1_and_kappa_of_a_known_table():
    true = np.repeat([0, 0, 1, 1], [20, 5, 10, 15])
    called = np.repeat([0, 1, 0, 1], [20, 5, 10, 15])
    assert f1_and_kappa(true, called) == pytest.approx(((40 / 55 + 30 / 45) / 2, 0.4))
    assert f1_and_kappa(np.zeros(3), np.zeros(3)) == (1.0, None)


def test_residuals_follow_hazen_williams(simulator):
    def loss_to_a(flow):
        return 10.667 * 50 * flow**1.852 / (100**1.852 * 0.15**4.871)

    samples = sampler(simulator, leak_flow="4 L/s").draw(EVERY_SITE, 5, Stream.TEST_LEAKS)
    assert samples.residuals[:, 0, 0] == pytest.approx(loss_to_a(9e-3) - loss_to_a(5e-3), rel=1e-3)


def test_one_solve_at_the_mean_demand_stands_for_the_mean_of_many(simulator):
    random, leak = np.random.default_rng(0), Conditions(outflows={"C": 0.004})
    runs = [replace(leak, demand_factors=random.normal(1, 0.1, 5)) for _ in range(1000)]
    pressures = np.array([simulator.snapshot(run).pressure[4] for run in runs])
    residuals = simulator.snapshot().pressure[4] - pressures
    keys = {"leak_flow": "4 L/s", "noise": {"demand": 0.1}, "samples_averaged": 16}
    samples = sampler(simulator, **keys).draw(EVERY_SITE, 1000, Stream.TEST_LEAKS)
    ours = samples.residuals[samples.leaks == 2, 4, 0]
    assert ours.mean() == pytest.approx(residuals.mean(), rel=0.01)
    assert ours.std() == pytest.approx(residuals.std() / 4, rel=0.12)


def test_sensor_noise_is_averaged(simulator):
    keys = {"leak_flow": "4 L/s", "noise": {"pressure": "0.2 m"}, "samples_averaged": 4}
    samples = sampler(simulator, **keys).draw(EVERY_SITE, 400, Stream.TEST_LEAKS)
    assert samples.residuals[:, 0, 0].std() == pytest.approx(0.1, rel=0.1)


def test_test_leaks_are_new_and_the_same_for_every_layout(simulator):
    draw = sampler(simulator, noise={"demand": 0.1, "pressure": "0.1 m"}).draw
    tested = draw(EVERY_SITE, 10, Stream.TEST_LEAKS).residuals
    assert not np.isin(tested, draw(EVERY_SITE, 10, Stream.SEARCH_LEAKS).residuals).any()
    assert (draw(np.array([1, 3]), 10, Stream.TEST_LEAKS).residuals == tested[:, [1, 3]]).all()


def test_times_are_clock_times():
    text = f"{LINE}[PATTERNS]\n1 0 1\n[TIMES]\nDURATION 4\nSTART CLOCKTIME 6 AM\n"
    with Simulator(network_from_text(text, "line")) as simulator:
        residuals = sampler(simulator, times=["07:00", "06:00"]).signatures(EVERY_SITE).residuals
    busy, idle = residuals[0, 0]
    assert busy / idle == pytest.approx((9.5**1.852 - 5**1.852) / 4.5**1.852, rel=1e-4)


def test_correlation_is_the_largest_cosine_over_sensors_and_times():
    random, sites = np.random.default_rng(0), np.arange(6)
    signatures = Samples(sites, sites, random.uniform(size=(6, 6, 2)))
    samples = Samples(np.tile(sites, 5), sites, random.uniform(size=(30, 6, 2)))
    vectors = [each[[1, 4]].ravel() for each in signatures.residuals]
    expected = [
        np.argmax([each[[1, 4]].ravel() @ v / np.linalg.norm(v) for v in vectors])
        for each in samples.residuals
    ]
    assert Correlation(samples, signatures, np.zeros((6, 6))).locate((1, 4)).tolist() == expected


def test_a_layout_is_a_list_a_saved_result_or_a_table_of_readings(tmp_path):
    noise = {"noise": {"demand": 0.2}, "locator": "correlation"}
    placed = place(tmp_path, town(), sensors=3, layout=["J1", "J2"], **noise)
    nodes = placed.summary["nodes"]
    placed.sensors.to_csv(tmp_path / "sensors.csv", index=False)
    (tmp_path / "readings.csv").write_text(f"time,{','.join(nodes)}\n0,40,41,42\n")
    for layout in (nodes, tmp_path / "sensors.csv", tmp_path / "readings.csv"):
        scored = place(tmp_path, town(), layout=layout, **noise)
        assert (scored.summary["nodes"], scored.summary["atd"]) == (nodes, placed.summary["atd"])
    alone = place(tmp_path, town(), layout=["J1", "J2"], **noise)
    assert placed.summary["given_atd"] == alone.summary["atd"]
    assert leakopt.run(scored.scenario).summary == scored.summary
