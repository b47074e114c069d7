"""Leak samples on wrong networks, and the inverse as the locator."""

import numpy as np
import pytest
from scipy import stats
from sensor_placement.small import place, town

from leakopt.hydraulics import Simulator, perturbed
from leakopt.network import network_from_text
from leakopt.progress import no_progress
from leakopt.tasks.sensor_placement.locators import Posterior
from leakopt.tasks.sensor_placement.samples import LeakSampler, Samples, Stream
from leakopt.tasks.sensor_placement.settings import SensorPlacement

SITES = np.array([2, 7, 11])


def sampler(simulator, **keys):
    keys |= {"task": "sensor_placement", "network": "wntr:", "sensors": 1, "leak_flow": "1e-6 L/s"}
    return LeakSampler(simulator, SensorPlacement.model_validate(keys), no_progress)


def test_samples_scatter_as_rewritten_network_files_do():
    network, error = network_from_text(town(), "town"), {"roughness": 0.05, "demand": 0.1}
    pressures = []
    for seed in range(60):
        with Simulator(perturbed(network, seed=seed, **error)) as wrong:
            pressures.append(wrong.snapshot().pressure[SITES])
    with Simulator(network) as simulator:
        drawn = sampler(simulator, model_error=error).draw(SITES, 200, Stream.TEST_LEAKS)
    assert drawn.residuals[..., 0].std(axis=0) == pytest.approx(np.std(pressures, 0), rel=0.3)


def test_the_covariance_whitens_the_samples():
    keys = {
        "model_error": {"roughness": 0.03, "diameter": 0.01, "elevation": "0.02 m"},
        "noise": {"demand": 0.2, "pressure": "0.01 m"},
        "samples_averaged": 4,
        "times": ["03:00", "19:00"],
    }
    with Simulator(network_from_text(town(), "town")) as simulator:
        leaks = sampler(simulator, **keys)
        residuals = leaks.draw(SITES, 400, Stream.TEST_LEAKS).residuals.reshape(-1, 6)
        white = np.linalg.solve(np.linalg.cholesky(leaks.covariance(SITES)), residuals.T)
    assert np.cov(white) == pytest.approx(np.eye(6), abs=0.25)


def test_the_locator_picks_the_junction_of_highest_evidence():
    random, everywhere = np.random.default_rng(0), np.arange(6)
    signatures, root = random.uniform(0.5, 3, (6, 6, 2)), random.normal(0, 0.1, (12, 12))
    leaks, covariance = np.tile(everywhere, 10), root @ root.T + 0.2 * np.eye(12)
    residuals = signatures[leaks] + random.normal(0, 1, (60, 6, 2))
    both = Samples(leaks, everywhere, residuals), Samples(everywhere, everywhere, signatures)
    rows = np.ix_([2, 3, 8, 9], [2, 3, 8, 9])
    evidence = [
        stats.multivariate_normal(g, covariance[rows] + np.outer(g, g)).logpdf(
            residuals[:, [1, 4]].reshape(60, 4)
        )
        for g in signatures[:, [1, 4]].reshape(6, 4)
    ]
    located = Posterior(*both, covariance, np.ones((6, 6))).locate((1, 4))
    assert located.tolist() == np.argmax(evidence, axis=0).tolist() != leaks.tolist()


def test_the_inverse_bears_model_error_better_than_a_correlation(tmp_path):
    keys = {"model_error": {"roughness": 0.1}, "noise": {"pressure": "0.001 m"}, "test_leaks": 200}
    chosen = place(tmp_path, town(), sensors=5, locator="inverse", **keys)
    assert chosen.summary["bounded"] == "separated_share" and chosen.warnings == []
    same = place(tmp_path, town(), layout=chosen.summary["nodes"], locator="correlation", **keys)
    assert chosen.summary["atd"] < same.summary["atd"]
