"""The network's shape, so that a report can be drawn without the network file."""

import pandas as pd

from leakopt.network import Network


def network_tables(network: Network) -> dict[str, pd.DataFrame]:
    nowhere = (float("nan"), float("nan"))
    nodes = [(node.id, node.kind, *(node.xy or nowhere)) for node in network.nodes.values()]
    links = [(x.id, x.kind, x.start, x.end, x.length) for x in network.links.values()]
    bends = [(x.id, *vertex) for x in network.links.values() for vertex in x.vertices]
    tables = {
        "network_nodes": pd.DataFrame(nodes, columns=["node", "kind", "x", "y"]),
        "network_links": pd.DataFrame(links, columns=["link", "kind", "start", "end", "length_m"]),
    }
    if bends:
        tables["network_vertices"] = pd.DataFrame(bends, columns=["link", "x", "y"])
    return tables
