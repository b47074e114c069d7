"""CPU time of Girvan-Newman clustering, beside NetworkX and, if it is installed, rustworkx.

    python benchmarks/sensor_clusters.py epyt:exnet-3 --clusters 10

NetworkX would take many minutes, so both are also timed on the step that the method repeats for
every link it removes: the betweenness of all links. rustworkx takes no weights.
"""

import argparse
import importlib.util
import time

import networkx as nx
from scipy.sparse import csr_array, triu

from leakopt.network import load_network
from leakopt.tasks.sensor_placement.search.topology import (
    girvan_newman,
    link_betweenness,
    weighted_graph,
)


def rustworkx_step(graph: csr_array) -> str:
    if importlib.util.find_spec("rustworkx") is None:
        return "rustworkx is not installed"
    import rustworkx

    links = rustworkx.PyGraph()
    links.extend_from_edge_list(list(zip(*(e.tolist() for e in triu(graph).coords), strict=True)))
    started = time.process_time()
    paths = rustworkx.edge_betweenness_centrality(links, normalized=False, parallel_threshold=10**9)
    seconds = time.process_time() - started
    return f"rustworkx {seconds:.2f} s, highest betweenness {max(paths.values()):.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", help="a connected network")
    parser.add_argument("--clusters", type=int, default=10)
    arguments = parser.parse_args()
    network = load_network(arguments.network)
    print(f"{network.name}: {len(network.nodes)} nodes")
    for weights, attribute in (("unweighted", None), ("length_over_diameter", "weight")):
        graph = weighted_graph(network, weights)
        baseline = nx.from_scipy_sparse_array(graph)
        times = [time.process_time()]
        theirs = nx.edge_betweenness_centrality(baseline, normalized=False, weight=attribute)
        times.append(time.process_time())
        ours = link_betweenness(graph)
        times.append(time.process_time())
        next(each for each in girvan_newman(graph) if len(each) >= arguments.clusters)
        times.append(time.process_time())
        slow, fast, whole = (times[k + 1] - times[k] for k in range(3))
        print(
            f"{weights}: one step {fast:.2f} s, NetworkX {slow:.1f} s ({slow / fast:.0f} times); "
            f"highest betweenness {ours.max():.1f} and {max(theirs.values()):.1f}; "
            f"{arguments.clusters} clusters {whole:.0f} s"
        )
        if attribute is None:
            print(f"{weights}: {rustworkx_step(graph)}")


if __name__ == "__main__":
    main()
