"""A networkx graph as the network."""

import networkx as nx
import pytest
from flow_campaign.towns import plan, random_pipes, replay, write_town

from leakopt.errors import InputError


def test_a_graph_gives_the_plan_of_its_epanet_file(tmp_path):
    pipes, graph = random_pipes(2, 14, 6), nx.MultiGraph()
    lengths = [10 + 7 * index for index in range(len(pipes))]
    graph.add_nodes_from(f"N{node}" for node in [*range(1, 14), 0])
    for index, (u, v) in enumerate(pipes):
        graph.add_edge(f"N{u}", f"N{v}", f"P{index}", length=lengths[index])
    file = write_town(tmp_path, pipes, lengths)
    result = plan(graph, balance="length", closed_links="skip")
    replay(result, file)
    assert list(result.cases["probability"]) == pytest.approx(
        list(plan(file, balance="length").cases["probability"])
    )


def test_nodes_may_be_any_objects():
    result = plan(nx.grid_2d_graph(2, 4), meters=["(0, 1)-(0, 2)"])
    assert result.plan["steps"][0]["measure"] == ["(1, 1)-(1, 2)"]
    assert result.summary["mean"] == 4


@pytest.mark.parametrize(
    ("graph", "keys", "message"),
    [
        (nx.Graph(), {}, "no nodes"),
        (nx.Graph([(1, "1")]), {}, "two nodes have the ID '1'"),
        (nx.Graph([(1, 1)]), {}, "to itself"),
        (nx.Graph([(1, 2, {"length": "far"})]), {}, "length 'far'"),
        (nx.path_graph(3), {"trials": {"random_leaks": 1, "flow": "1 L/s"}}, "no demands"),
    ],
)
def test_a_bad_graph_is_named(graph, keys, message):
    with pytest.raises(InputError, match=message):
        plan(graph, **keys)
