"""A model that is wrong: stated, estimated and unnoticed errors, against plain EPANET."""

import numpy as np
import pandas as pd
import pytest
from leak_inverse.cases import JUNCTIONS, SENSORS, coefficients, epanet_run, grid, run, scenario

from leakopt.estimation.linear import Linear
from leakopt.estimation.model_error.marginal import Marginal
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.model_error.variance_components import VarianceComponents
from leakopt.network import network_from_text

HOURS = [0, 7, 13]
NOISE = {"pressure": "0.002 m"}
ROUGH = grid(roughness=120 * np.random.default_rng(3).lognormal(0, 0.1, 19))


def readings(inp, leaks=None, hours=HOURS, sensors=JUNCTIONS):
    pressures = epanet_run(inp, hours, leaks)[0][sensors]
    return pressures + np.random.default_rng(0).normal(0, 0.002, pressures.shape)


@pytest.mark.parametrize("shape", [(4, 9), (30, 3)])
def test_marginalising_equals_the_dense_covariance(shape):
    rng = np.random.default_rng(0)
    slopes, errors = rng.standard_normal(shape), rng.standard_normal(shape[0])
    weighed = np.linalg.solve(np.eye(shape[0]) + slopes @ slopes.T, errors)
    assert np.sum(Marginal(slopes).whitened(errors) ** 2) == pytest.approx(errors @ weighed)
    assert Marginal(slopes).best(errors) == pytest.approx(slopes.T @ weighed)


def test_two_updates_and_a_round_trip_equal_the_dense_posterior():
    network, rng = network_from_text(grid(), "grid"), np.random.default_rng(1)
    pipes = list(network.links)
    prior = ModelPrior.each(network, "roughness", 0.1, pipes)
    prior += ModelPrior.of(network, "roughness", 0.3, [pipes[:8]])
    grouped = np.arange(20) < 8
    precision = np.linalg.inv(0.01 * np.eye(20) + 0.09 * np.outer(grouped, grouped))
    for slopes in 20 * rng.standard_normal((2, 5, 20)):
        prior = prior.updated(prior.slopes({"roughness": slopes}, 5), np.zeros(prior.size))
        prior, precision = ModelPrior.from_bytes(prior.to_bytes()), precision + slopes.T @ slopes
    expected = np.linalg.inv(precision)
    root = prior.slopes({"roughness": np.eye(20)}, 20)
    assert root @ root.T == pytest.approx(expected, abs=1e-8)
    assert prior.deviations("roughness") == pytest.approx(np.sqrt(np.diag(expected)))


def test_variance_components_recover_the_errors_and_the_leak():
    rng = np.random.default_rng(2)
    slopes, response = 5 * rng.standard_normal((200, 60)), rng.standard_normal((200, 30))
    change = 4 * response[:, 7] + slopes @ rng.normal(0, 0.4, 60) + rng.normal(0, 2, 200)
    linear = Linear(response, change, np.full(30, 100.0))
    found = VarianceComponents(linear, slopes[:, :0], {"a": slopes}, False).best(["a"], 3)
    assert found.support == [7]
    assert (found.noise_scale, found.scales["a"]) == pytest.approx((2, 0.4), rel=0.2)


@pytest.mark.parametrize("stated", [{"roughness": 0.1}, None], ids=["stated", "estimated"])
def test_a_rough_network_gives_its_one_leak(tmp_path, stated):
    settings = scenario(tmp_path, grid(), pressures=readings(ROUGH, {"J12": 0.4}))
    result = run(settings, noise=NOISE, model_error=stated)
    assert coefficients(result) == pytest.approx({"J12": 0.4}, rel=0.15)
    assert result.summary["model_error"] == ("stated" if stated else "estimated")
    assert stated or 0.04 < result.summary["estimated_roughness"] < 0.2


def test_roughness_alone_is_no_leak(tmp_path):
    settings = scenario(tmp_path, grid(), pressures=readings(ROUGH)) | {"noise": NOISE}
    assert run(settings, model_error={"roughness": 0.1}).leaks.empty
    unset = run(settings)
    assert unset.summary["finding"].startswith("inconclusive: the readings differ from the model")


def test_an_elevation_error_is_no_leak(tmp_path):
    low = readings(grid()) - np.random.default_rng(4).normal(0, 0.1, 12)
    settings = scenario(tmp_path, grid(), pressures=low)
    assert run(settings, noise=NOISE, model_error={"elevation": "0.1 m"}).leaks.empty


def test_exact_readings_give_exact_leaks_whatever_error_is_allowed(tmp_path):
    pressures = epanet_run(grid(), HOURS, {"J21": 0.3})[0][SENSORS]
    allowed = {"roughness": 0.1, "diameter": 0.03, "demand": 0.1, "elevation": "0.2 m"}
    result = run(scenario(tmp_path, grid(), pressures=pressures), model_error=allowed)
    assert coefficients(result) == pytest.approx({"J21": 0.3}, rel=2e-3)


def test_too_few_readings_say_that_the_model_is_assumed_exact(tmp_path):
    few = readings(grid(), {"J12": 0.4}, [7], SENSORS[:5])
    result = run(scenario(tmp_path, grid(), pressures=few), noise=NOISE)
    assert result.summary["model_error"] == "assumed exact"
    assert any("assumes an exact model" in warning for warning in result.warnings)


def test_a_long_record_is_pooled_and_still_exact(tmp_path):
    rng = np.random.default_rng(5)
    pattern = " ".join(f"{x:.3f}" for x in rng.uniform(0.5, 1.5, 30))
    inp = grid().replace("0.6 1.0 1.4 1.0", pattern).replace("Timestep 6:00", "Timestep 1:00")
    pressures = epanet_run(inp, list(range(90)), {"J11": 0.3})[0][SENSORS]
    pressures = pressures.mask(rng.random(pressures.shape) < 0.1)
    pressures.index = pd.Timestamp("2024-05-01") + pd.to_timedelta(pressures.index, "h")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("leakopt.estimation.forward.pooling._POOLS", (5, 5))
        result = run(scenario(tmp_path, inp, pressures=pressures))
    assert coefficients(result) == pytest.approx({"J11": 0.3}, rel=1e-3)
    assert len(result.fit) == pressures.count().sum()
    assert result.summary["rms_error_m"] < 1e-3  # some rows are a regression's
    assert result.fit.time.iloc[-1] == "2024-05-04 17:00"
