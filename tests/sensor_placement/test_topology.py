"""Distances, clusters and centralities against NetworkX."""

from itertools import islice

import networkx as nx
import numpy as np
import pytest
from sensor_placement.small import LINE, town

from leakopt.network import network_from_text
from leakopt.network.distances import Distances
from leakopt.tasks.sensor_placement.search import topology


def random_graph(seed, extra_links, weights):
    random = np.random.default_rng(seed)
    graph = nx.random_labeled_tree(24, seed=seed)
    graph.add_edges_from(random.choice(24, 2, replace=False).tolist() for _ in range(extra_links))
    for link in graph.edges:
        graph.edges[link]["weight"] = weights(random)
    return graph, nx.to_scipy_sparse_array(graph, range(24), dtype=float)


def tied(random):
    return int(random.integers(1, 3))


def distinct(random):
    return random.uniform(1, 9)


@pytest.mark.parametrize("weights", [tied, distinct])
@pytest.mark.parametrize("extra_links", [0, 2, 15])
@pytest.mark.parametrize("seed", range(3))
def test_centralities(seed, extra_links, weights):
    graph, matrix = random_graph(seed, extra_links, weights)
    expected = {
        "closeness": nx.closeness_centrality(graph, distance="weight"),
        "betweenness": nx.betweenness_centrality(graph, weight="weight", normalized=False),
        "eigenvector": nx.eigenvector_centrality_numpy(graph),
    }
    for kind, scores in expected.items():
        assert topology.centrality(matrix, kind) == pytest.approx(
            [scores[node] for node in range(24)], abs=1e-9
        )
    paths = topology.link_betweenness(matrix).toarray()
    by_link = nx.edge_betweenness_centrality(graph, weight="weight", normalized=False)
    assert [paths[min(link), max(link)] for link in by_link] == pytest.approx([*by_link.values()])


@pytest.mark.parametrize("weights", [tied, distinct])
@pytest.mark.parametrize("seed", range(3))
def test_girvan_newman(seed, weights):
    graph, matrix = random_graph(seed, 10, weights)

    def busiest(graph):
        paths = nx.edge_betweenness_centrality(graph, weight="weight", normalized=False)
        first = {node: min(part) for part in nx.connected_components(graph) for node in part}
        return min(paths, key=lambda link: (-round(paths[link], 6), first[link[0]], sorted(link)))

    expected = islice(nx.community.girvan_newman(graph, busiest), 5)
    for ours, theirs in zip(islice(topology.girvan_newman(matrix), 1, 6), expected, strict=True):
        assert {frozenset(each.tolist()) for each in ours} == set(map(frozenset, theirs))


def test_sampled_betweenness_is_close_to_the_exact_one(monkeypatch):
    graph = topology.weighted_graph(network_from_text(town(300), "town"), "unweighted")
    exact = topology.link_betweenness(graph).data
    monkeypatch.setattr(topology, "_EXACT_NODES", 100)
    monkeypatch.setattr(topology, "_SAMPLED_SOURCES", 100)
    assert np.abs(topology.link_betweenness(graph).data - exact).max() < 0.15 * exact.max()


def test_distances_take_the_shorter_parallel_pipe_and_cross_valves_for_free():
    extra = "[JUNCTIONS]\nF 0\nX 0\nY 0\n[PIPES]\n6 B A 30 150 100\n7 X Y 5 150 100\n"
    network = network_from_text(f"{LINE}{extra}[VALVES]\nV E F 150 TCV 0\n", "line")
    targets = ["A", "B", "E", "F", "X"]
    assert Distances(network, "m").matrix(["A"], targets).tolist() == [[0, 30, 930, 930, np.inf]]
    assert Distances(network, "links").matrix(["A"], targets).tolist() == [[0, 1, 4, 5, np.inf]]
