"""The look-ahead and its bound against the best of all campaigns."""

import itertools
import random
from functools import cache

import pytest
from flow_campaign.towns import line, plan, random_pipes, replay, write_table, write_town

from leakopt.tasks.flow_campaign import planner
from leakopt.tasks.flow_campaign.cuts.graph import Graph
from leakopt.tasks.flow_campaign.lookahead.hierarchy import Hierarchies
from leakopt.tasks.flow_campaign.lookahead.hierarchy_search import HierarchySearch


def best_campaign(pipes, costs, prior, resolution):
    @cache
    def best(nodes):
        if len(nodes) <= resolution:
            return 0.0
        inside = [(u, v, c) for (u, v), c in zip(pipes, costs, strict=True) if {u, v} <= nodes]
        sizes = range(1, len(nodes) // 2 + 1)
        sides = [frozenset(s) for size in sizes for s in itertools.combinations(nodes, size)]
        chance = sum(prior[node] for node in nodes) / sum(prior)
        return min(
            chance * sum(c for u, v, c in inside if (u in side) != (v in side))
            + best(side)
            + best(nodes - side)
            for side in sides
        )

    return best(frozenset(range(len(prior))))


@pytest.mark.parametrize("seed", range(20))
def test_small_networks_get_the_best_campaign_and_a_valid_bound(tmp_path, seed):
    rng = random.Random(seed)
    pipes = random_pipes(seed, 8, seed % 6)
    costs = [rng.choice([0, 0.5, 1, 3]) if seed % 2 else 1 for _ in pipes]
    prior = [rng.choice([1, 2, 30]) if seed % 3 else 1 for _ in range(8)]
    resolution = 2 if seed % 5 == 0 else 1
    summary = plan(
        write_town(tmp_path, pipes),
        method="lookahead",
        effort=1,
        resolution=resolution,
        link_costs=write_table(
            tmp_path, "c.csv", "link,cost", ((f"P{i}", c) for i, c in enumerate(costs))
        ),
        prior=write_table(
            tmp_path, "p.csv", "node,probability", ((f"N{i}", p) for i, p in enumerate(prior))
        ),
        prior_floor=1e-9,
    ).summary
    best = best_campaign(pipes, costs, prior, resolution)
    assert summary["expected_cost"] == pytest.approx(best)
    assert summary["lower_bound"] <= best + 1e-9


def test_the_bound_proves_a_ring_optimal(tmp_path):
    result = plan(write_town(tmp_path, [*line(16), (15, 0)]), method="lookahead")
    assert (result.status, result.summary["lower_bound"]) == ("optimal", 5)


def test_it_beats_the_goal_plan_repeatably_and_effort_never_hurts():
    results = [plan("wntr:Net3", method="lookahead", effort=e, seed=3) for e in (1, 1, 3)]
    quick, _, longer = (result.summary for result in results)
    assert results[0].plan == results[1].plan
    assert longer["mean"] <= quick["mean"] < 0.98 * quick["goal_expected_cost"]
    assert results[2].status == "heuristic"
    replay(results[2], "wntr:Net3")


def test_a_tree_deeper_than_the_recursion_limit_is_mended():
    size = 1024
    trees = Hierarchies(
        Graph([1] * size, [(*pipe, 1) for pipe in line(size)]), [1 / size] * size, 1
    )
    one_by_one = trees.from_order(range(size - 1))
    assert one_by_one.cost == pytest.approx(size / 2, abs=1)
    assert HierarchySearch(trees, random.Random(0)).improve(one_by_one, round_=1).cost < 10.3


def test_parts_too_large_to_search_are_cut_as_the_goal_plan_cuts_them(tmp_path, monkeypatch):
    monkeypatch.setattr(planner, "LARGEST_PART", 20)
    network = write_town(tmp_path, random_pipes(1, 50, 8))
    result, goal = plan(network, method="lookahead", effort=1), plan(network)
    assert result.plan["steps"][0]["measure"] == goal.plan["steps"][0]["measure"]
    assert result.summary["mean"] <= goal.summary["mean"]
    replay(result, network)


def test_the_bound_on_pipe_leaks_allows_for_cheap_valves(tmp_path):
    town = write_town(tmp_path, line(9))
    keys = {"leaks_at": "pipes", "closable_valves": [f"P{i}" for i in range(8)]}
    by_goal = plan(town, **keys).summary["expected_cost"]
    summary = plan(town, method="lookahead", effort=1, **keys).summary
    assert 0 < summary["lower_bound"] <= summary["expected_cost"] <= by_goal + 1e-9
