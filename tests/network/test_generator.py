import networkx as nx
import pytest
from network.generator import generate_inp
from network.oracles import toolkit_heads

from leakopt.network import network_from_text


@pytest.mark.parametrize(("junctions", "seed"), [(3, 0), (4, 1), (40, 2), (2100, 3)])
def test_a_generated_network_is_connected_planar_and_well_supplied(junctions, seed):
    network = network_from_text(generate_inp(junctions, seed))
    graph = nx.Graph(network.graph())
    assert len(network.junctions) == junctions
    assert nx.is_connected(graph)
    assert nx.is_planar(graph)
    ground = [network.nodes[node].elevation for node in network.junctions]
    assert (toolkit_heads(network, hours=8)[:, :junctions] - ground).min() > 20


def test_the_seed_decides_the_network():
    assert generate_inp(30, 1) == generate_inp(30, 1) != generate_inp(30, 2)


def test_one_pipe_too_few_for_a_loop_gives_a_tree():
    assert nx.is_tree(network_from_text(generate_inp(50, pipes_per_junction=0)).graph())
