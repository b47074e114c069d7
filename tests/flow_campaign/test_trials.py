"""Simulated campaigns, against the plan's own count and the known leaks."""

import math

import pytest
from flow_campaign.towns import line, plan, write_town

import leakopt

NET3 = {"task": "flow_campaign", "network": "wntr:Net3", "method": "spectral"}


def trials(count, random_leaks=1, flow=("2 L/s", "6 L/s"), **keys):
    block = {"count": count, "random_leaks": random_leaks, "flow": flow}
    return leakopt.run({**NET3, "trials": block, **keys})


def test_exact_balances_follow_the_plan_to_each_leak():
    result = trials(20, time="03:00")
    planned = result.cases.set_index("leak").loc[result.trial_leaks["leak"], "measurements"]
    assert list(result.trials["measurements"]) == list(planned)
    assert list(result.trial_regions["suspect"]) == list(result.trial_leaks["leak"])
    assert list(result.trial_regions["loss_lps"]) == pytest.approx(
        list(result.trial_leaks["flow_lps"]), abs=0.01
    )


@pytest.mark.parametrize(
    "keys", [{}, {"leaks_at": "pipes"}, {"leaks_at": "pipes", "pipe_strategy": "both_ends"}]
)
def test_several_leaks_are_all_found(keys):
    result = trials(5, random_leaks=3, **keys)
    found = set(zip(result.trial_regions["trial"], result.trial_regions["suspect"], strict=True))
    assert found == set(zip(result.trial_leaks["trial"], result.trial_leaks["leak"], strict=True))


def test_a_leak_as_large_as_the_margin_is_detected_half_the_time_and_then_found():
    # By hand: Hanoi uses 5,539 L/s, and the root of its squared demands' sum is 1,138 L/s.
    margin = 3 * math.hypot(0.005 * 5539, 0.1 * 1138)
    noise = {"meter": 0.005, "demand": 0.1}
    table = trials(100, network="epyt:Hanoi", flow=f"{margin} L/s", noise=noise).trials
    assert 35 <= table["detected"].sum() <= 65
    assert table["found"][table["detected"]].mean() >= 0.95


def test_noise_alone_seldom_starts_a_campaign():
    result = trials(60, random_leaks=0, flow=None, noise={"meter": 0.02, "demand": 0.1})
    assert result.summary["trials_detected"] <= 1


def test_a_leak_in_the_wrong_kind_of_place_is_refused():
    with pytest.raises(leakopt.InputError, match="trials.leaks.*own `node`"):
        leakopt.check({**NET3, "trials": {"leaks": [{"pipe": "20", "flow": "1 L/s"}]}})


@pytest.mark.parametrize("strategy", ["middle", "both_ends"])
def test_background_leakage_of_the_leaking_pipe_is_not_counted_as_the_leak(tmp_path, strategy):
    town = write_town(tmp_path, line(5), [900] * 4, "[LEAKAGE]\nP1 10 0\nP2 10 0\nP3 10 0")
    leaks = {"count": 4, "leaks": [{"pipe": "P2", "flow": "2 L/s"}]}
    result = plan(town, leaks_at="pipes", pipe_strategy=strategy, trials=leaks)
    assert list(result.trial_regions["suspect"]) == ["P2"] * 4
    assert list(result.trial_regions["loss_lps"]) == pytest.approx([2] * 4, abs=1e-3)
