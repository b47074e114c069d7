from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from leakopt.estimation import noise, posterior
from leakopt.estimation.linear import Linear
from leakopt.estimation.posterior.leak_sizes import log_size_prior


def similar_responses(rng, rows, nodes):
    places = np.linspace(0, 1, nodes)
    return 100 * np.exp(-np.abs(rng.uniform(0, 1, (rows, 1)) - places) * 3)


def test_the_90_percent_set_holds_the_leak_nine_times_in_ten():
    rng = np.random.default_rng(0)
    response, held = similar_responses(rng, 6, 60), []
    for _ in range(300):
        node = rng.integers(60)
        change = response[:, node] * rng.uniform(0.05, 0.15) + rng.standard_normal(6)
        linear = Linear(response, change, np.full(60, 10.0))
        places = posterior.leak_places(linear, linear.exchanged([], 1), noise.NoiseLevel(), rng)[0]
        held.append(node in posterior.credible_set(places[0]))
    assert 0.86 < np.mean(held) < 0.96


def test_two_leaks_match_integration_over_every_pair():
    rng = np.random.default_rng(1)
    response = similar_responses(rng, 12, 10)
    change = response[:, [1, 8]] @ [0.1, 0.12] + rng.standard_normal(12)
    linear = Linear(response, change, np.full(10, 10.0))
    sizes = np.linspace(0.001, 0.4, 200)
    expected = np.zeros(10)
    for a, b in combinations(range(10), 2):
        fitted = sizes[:, None, None] * response[:, a] + sizes[:, None] * response[:, b]
        likelihood = np.exp(-((change - fitted) ** 2).sum(axis=-1) / 2)
        expected[[a, b]] += (likelihood / np.outer(sizes, sizes)).sum()
    places = posterior.leak_places(linear, linear.exchanged([], 2), noise.NoiseLevel(), rng)[0]
    assert places.sum(axis=0) == pytest.approx(2 * expected / expected.sum(), abs=0.05)


def test_a_stated_range_holds_most_of_the_prior_on_size():
    sizes = np.linspace(0, 1.2, 120_001)
    density = np.exp(log_size_prior(sizes, 0 * sizes, 1 + 0 * sizes, (0.01, 0.04), False))
    assert density.sum() * 1e-5 == pytest.approx(1, abs=0.01)
    assert density[(sizes > 0.009) & (sizes < 0.044)].sum() * 1e-5 > 0.94
    assert density[sizes > 0.1].sum() * 1e-5 > 0.005  # the range may be wrong


@pytest.mark.parametrize("stated", [True, False])
def test_noise_is_rarely_taken_for_a_leak(stated):
    rng = np.random.default_rng(2)
    response, alarms = rng.standard_normal((12, 40)), 0
    for _ in range(300):
        linear = Linear(response, rng.standard_normal(12), np.full(40, np.inf), signed=True)
        errors = linear.change - response @ linear.sized(linear.exchanged([], 1))
        noise_level = (
            noise.NoiseLevel() if stated else noise.estimate_level(errors, np.arange(12), 11, 1)
        )
        alarms += linear.change @ linear.change - errors @ errors > noise_level.needed_fall(
            1, 40, 12
        )
    assert alarms <= 8


def test_an_error_that_repeats_is_not_averaged_away():
    bias, sensors = np.array([1.0, -1, 2, -2, 1]), np.tile(np.arange(5), 100)
    noise_level = noise.estimate_level(bias[sensors], sensors, 499, 1)
    assert noise_level.freedom == 4
    assert noise_level.variance == pytest.approx(100 * (bias @ bias) / 4)


@pytest.mark.parametrize("best", [32.0, 10.0], ids=["estimated", "raised to a floor"])
def test_an_estimated_noise_gives_students_tails(best):
    errors = np.array([0.0, 2.0, 25.0])
    found = noise.NoiseLevel(1.0, 32).log_likelihood(best + errors**2, best)
    # The marginal of Student's t has one more degree in its exponent than in its scale.
    expected = (stats.t.logpdf(errors, 32) - stats.t.logpdf(0, 32)) * 32 / 33
    assert found == pytest.approx(expected)


def test_a_credible_set_keeps_ties_together():
    assert posterior.credible_set(np.array([0.07, 0.85, 0.07, 0.01])).tolist() == [1, 0, 2]


def test_the_90_percent_set_of_pipes_holds_a_leak_along_one():
    rng = np.random.default_rng(3)
    response, held = similar_responses(rng, 6, 40), []
    lengths = rng.uniform(1, 5, 39)
    pipes = posterior.PipeEnds([], lengths, np.array([range(39), range(1, 40)]))
    for pipe in rng.choice(39, 200, p=lengths / lengths.sum()):
        along = rng.uniform()
        change = response[:, [pipe, pipe + 1]] @ [1 - along, along] * rng.uniform(0.05, 0.15)
        linear = Linear(response, change + rng.standard_normal(6), np.full(40, 10.0))
        chances = posterior.pipe_chances(linear, (), pipes, noise.NoiseLevel())
        held.append(pipe in posterior.credible_set(chances))
    assert 0.86 < np.mean(held) < 0.97
