"""The efficient first cuts and the band of ties, against enumeration and hand calculation."""

import itertools
import math
import random

import pytest
from flow_campaign.towns import line, plan, random_pipes, write_table, write_town

from leakopt.campaign.front import Point, epsilon_constraint, weight_ranges
from leakopt.tasks.formulations import built_in_formulation


def enumerated_front(size, pipes, costs):
    cuts = {
        (round(sum(c for (u, v), c in zip(pipes, costs, strict=True) if x[u] != x[v]), 9), sum(x))
        for x in itertools.product((0, 1), repeat=size)
        if 0 < sum(x) <= size / 2
    }
    return sorted(
        a for a in cuts if not any(b != a and b[0] <= a[0] and b[1] >= a[1] for b in cuts)
    )


@pytest.mark.parametrize(
    ("seed", "shortcuts"), [*((seed, True) for seed in range(8)), (1, False), (2, False)]
)
def test_the_front_equals_brute_force_and_gamma_selects_its_cuts(tmp_path, seed, shortcuts):
    size, rng = 10 + seed % 3, random.Random(seed)
    pipes = random_pipes(seed, size, 12)
    costs = [rng.choice([1, 2, 5] if seed % 2 else [0.3, 1, 2.45]) for _ in pipes]
    prices = {f"P{index}": cost for index, cost in enumerate(costs)}
    keys = {"link_costs": write_table(tmp_path, "c.csv", "link,cost", prices)}
    keys |= {"network": write_town(tmp_path, pipes), "resolution": size - 1}
    front = plan(**keys, front=True, shortcuts=shortcuts).front
    found = list(zip(front["cut_cost"].round(9), front["smaller_side"], strict=True))
    assert found == enumerated_front(size, pipes, costs)
    assert list(front["gamma_to"]) == [0.5, *front["gamma_from"][:-1]]
    assert front["gamma_from"].iloc[-1] == 0 and front["proven"].all()
    for row in front.itertuples():
        assert sum(prices[link] for link in row.measure.split()) == pytest.approx(row.cut_cost)
        for gamma in (row.gamma_from, row.gamma_to - 1e-6) if seed < 3 and shortcuts else ():
            assert plan(**keys, gamma=gamma).summary["first_cut_cost"] == pytest.approx(
                row.cut_cost
            )


def test_the_front_ends_where_the_users_model_does(tmp_path):
    def lopsided(problem):
        model = built_in_formulation("bisection.py", "goal")(problem)
        model.x["N3"].fix(0), model.x["N4"].fix(0)
        return model

    costs = write_table(tmp_path, "c.csv", "link,cost", {"P0": 0.1, "P1": 0.2, "P2": 0.3})
    keys = {"link_costs": costs, "gamma": 0.5, "resolution": 7, "front": True, "model": lopsided}
    front = plan(write_town(tmp_path, line(8)), **keys).front
    assert list(front["cut_cost"]) == pytest.approx([0.1, 0.2, 0.3, 1.1])  # last: N0, N5 to N7
    assert list(front["smaller_side"]) == [1, 2, 3, 4]


def test_a_cut_above_the_convex_hull_has_no_weight():
    ranges = weight_ranges([(0, 4), (1, 3.5), (2, 1), (4, 0)])
    assert all(map(math.isnan, ranges.pop(1)))
    assert sum(ranges, ()) == pytest.approx((0.6, 1, 1 / 3, 0.6, 0, 1 / 3))


def test_an_unproven_search_leaves_its_doubt_on_the_front():
    answers = iter([Point(3, 5, "", proven=False), Point(2, 4, ""), Point(4, 0, "")])
    front = epsilon_constraint(lambda _: next(answers), step=1)
    assert [(point.cost, point.proven) for point in front] == [(2, False), (4, True)]


def test_the_band_spans_the_plans_that_ties_allow(tmp_path):
    tied = plan(write_town(tmp_path, random_pipes(3, 40, 10)), tie_samples=6).summary
    assert tied["mean_low"] <= tied["mean"] <= tied["mean_high"] > tied["mean_low"]
    untied = plan(write_town(tmp_path, line(8)), tie_samples=3).summary
    assert untied["mean_low"] == untied["mean_high"] == untied["max_high"] == 3
