"""The covariance of what a calibration leaves, against processes whose own is known."""

import numpy as np
import pytest
from scipy import signal

from leakopt.estimation.model_error.scatter import Scatter
from leakopt.estimation.observations import Observations, Sensors


def record(values, step=3600.0, sensors="abcdef"):
    return Observations(Sensors(tuple(sensors)), step * np.arange(len(values)), (), values)


def test_white_noise_stays_white_and_a_slow_common_error_counts_for_more():
    rng = np.random.default_rng(0)
    white = rng.normal(0, 0.1, (4000, 6))
    scatter = Scatter.of(record(white), white, np.ones(6))
    assert scatter.covariance(record(white)) == pytest.approx(0.01 * np.eye(6), abs=1e-3)

    # The long-run variance of x[t] = 0.5 x[t-1] + e[t] is 1 / (1 - 0.5)^2.
    errors = white + signal.lfilter([1], [1, -0.5], rng.normal(size=4000))[:, None]
    scatter = Scatter.of(record(errors), errors, np.ones(6))
    assert scatter.covariance(record(errors))[0, 1] == pytest.approx(4, rel=0.15)
    alone = scatter.covariance(record(errors[:1], sensors="baz"))
    assert alone[0, 1] == pytest.approx(4 / 3, rel=0.1) and not alone[2].any()
    assert alone[0, 0] + alone[1, 1] - 2 * alone[0, 1] == pytest.approx(0.02, rel=0.1)
