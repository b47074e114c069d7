"""The multilevel bisection that stands in where pymetis is not installed."""

import sys
from random import Random

import networkx as nx
import pytest
from flow_campaign.towns import plan, random_pipes, replay, write_town

from leakopt.tasks.flow_campaign.cuts import heuristics
from leakopt.tasks.flow_campaign.cuts.graph import Graph
from leakopt.tasks.flow_campaign.cuts.multilevel import multilevel_cuts
from leakopt.tasks.flow_campaign.cuts.treewidth import cut_profile


@pytest.fixture
def no_metis(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    heuristics.partitioner.cache_clear()
    yield
    heuristics.partitioner.cache_clear()


def streets(seed):
    rng, lattice = Random(seed), nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 30))
    nx.set_edge_attributes(lattice, {edge: rng.random() for edge in lattice.edges}, "weight")
    pipes = {*nx.minimum_spanning_tree(lattice).edges, *rng.sample(list(lattice.edges), 120)}
    return Graph([1] * len(lattice), [(u, v, rng.choice([1, 2, 3])) for u, v in sorted(pipes)])


def test_cuts_are_balanced_and_near_the_exact_optimum():
    found = exact = 0
    for seed in range(5):
        graph = streets(seed)
        cuts = list(multilevel_cuts(graph, [0.45] * 8, 0.09, Random(seed)))
        assert all(graph.lighter_weight(sides) >= 96 for sides in cuts)
        found += min(map(graph.cut_cost, cuts))
        exact += cut_profile(graph).costs[96:].min()
    assert exact <= found <= 1.15 * exact


@pytest.mark.parametrize("weights", [[1, 1], [0, 5, 0, 1], [1] * 60, [500, *[0, 1] * 40]])
def test_a_star_with_any_weights_is_cut(weights):
    graph = Graph(weights, [(0, leaf, leaf % 2) for leaf in range(1, len(weights))])
    (sides,) = multilevel_cuts(graph, [0.5], 0.01, Random(0))
    assert graph.lighter_weight(sides) == graph.most_even


@pytest.mark.parametrize("keys", [{"method": "lookahead", "effort": 2}, {"spectral_above": 10}])
def test_plans_need_no_pymetis_and_say_so(tmp_path, no_metis, keys):
    network = write_town(tmp_path, random_pipes(0, 60, 12))
    result = plan(network, **keys)
    replay(result, network)
    assert (result.status, result.summary["partitioner"]) == ("heuristic", "built-in")
    assert "partitioner" not in plan(network).summary
