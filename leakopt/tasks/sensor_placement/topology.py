"""Girvan-Newman clusters and the centralities of equations 8 to 10. None needs a simulation."""

import logging
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csgraph, csr_array, eye_array, triu
from scipy.sparse.linalg import eigsh, spsolve_triangular

from leakopt.network import Network
from leakopt.network.distances import adjacency

logger = logging.getLogger(__name__)

_TIE = 1e-9  # relative: path lengths and scores this close are equal
_ENTRIES_AT_ONCE = 250_000  # sources times nodes
_EXACT_NODES = 2_500  # in a larger cluster, paths are counted from a sample of the nodes
_SAMPLED_SOURCES = 400
_DENSE_NODES = 1_500


def weighted_graph(network: Network, weights: str) -> csr_array:
    """Pumps and valves have no length over diameter: they weigh as much as the lightest pipe."""
    if weights == "unweighted":
        return adjacency(network, lambda link: 1.0)
    pipes = [link for link in network.links.values() if link.kind == "pipe"]
    resistance = {pipe.id: pipe.length / pipe.diameter for pipe in pipes}
    lightest = min(resistance.values(), default=1.0)
    return adjacency(network, lambda link: resistance.get(link.id, lightest))


def girvan_newman(graph: csr_array) -> Iterator[list[np.ndarray]]:
    """The connected parts, and then the clusters after each split, as arrays of node positions."""
    graph = graph.copy()
    clusters = _parts(graph, np.arange(graph.shape[0]))
    yield clusters
    if max(map(len, clusters)) > _EXACT_NODES:
        logger.warning(
            "In clusters of over %d nodes, Girvan-Newman counts the paths from %d of them.",
            _EXACT_NODES,
            _SAMPLED_SOURCES,
        )
    busiest: dict[int, tuple[float, int, int]] = {}  # by each cluster's first node
    while graph.nnz:
        for nodes in clusters:
            if nodes[0] not in busiest:
                busiest[nodes[0]] = _busiest_link(graph, nodes)
        nodes = clusters[first_highest(np.array([busiest[each[0]][0] for each in clusters]))]
        _, start, end = busiest.pop(nodes[0])
        graph[start, end] = graph[end, start] = 0
        graph.eliminate_zeros()
        if len(halves := _parts(graph, nodes)) > 1:
            others = [each for each in clusters if each is not nodes]
            clusters = sorted(others + halves, key=lambda each: each[0])
            yield clusters


def centrality(graph: csr_array, kind: str) -> np.ndarray:
    """Each node's closeness, betweenness or eigenvector centrality in a connected graph."""
    size = graph.shape[0]
    if size == 1:
        return np.ones(1)
    if kind == "closeness":
        blocks = _in_blocks(np.arange(size), size)
        totals = [csgraph.dijkstra(graph, indices=block).sum(axis=1) for block in blocks]
        return (size - 1) / np.concatenate(totals)
    if kind == "betweenness":
        paths = link_betweenness(graph, np.arange(size))
        # A path through a node takes two of its links, and one that ends there takes one.
        return (paths.sum(axis=0) + paths.sum(axis=1) - (size - 1)) / 2
    linked = (graph > 0).astype(float)
    if size <= _DENSE_NODES:
        return np.abs(np.linalg.eigh(linked.toarray())[1][:, -1])
    return np.abs(eigsh(linked, k=1, which="LA", v0=np.ones(size))[1][:, 0])


def first_highest(scores: np.ndarray) -> int:
    """The position of the highest score. Rounding does not decide a tie: the first wins."""
    return int(np.argmax(scores >= scores.max() - _TIE * abs(scores.max())))


def link_betweenness(graph: csr_array, sources: np.ndarray) -> coo_array:
    """The shortest paths over each link of a connected graph, scaled up from those of `sources`."""
    size = graph.shape[0]
    links = triu(graph, k=1, format="coo")
    paths = sum(_paths_from(graph, links, block) for block in _in_blocks(sources, size))
    return coo_array((paths * size / (2 * len(sources)), links.coords), shape=graph.shape)


def _paths_from(graph: csr_array, links: coo_array, sources: np.ndarray) -> np.ndarray:
    """Brandes' two sweeps for many sources at once, each as one triangular solve."""
    distance = csgraph.dijkstra(graph, indices=sources)
    # Each source gets its own copy of the nodes, numbered outwards from it.
    number = np.empty(distance.shape, dtype=np.int32)
    counting = np.arange(distance.size, dtype=np.int32).reshape(distance.shape)
    np.put_along_axis(number, distance.argsort(axis=1), counting, axis=1)
    rise = np.abs(distance[:, links.col] - distance[:, links.row])
    slack = np.minimum(_TIE * distance.max() / 1e3, links.data / 2)
    source, link = np.nonzero(rise >= links.data - slack)
    ends = number[source, links.row[link]], number[source, links.col[link]]
    near, far = np.minimum(*ends), np.maximum(*ends)
    steps = csr_array((np.ones(len(link)), (far, near)), shape=(distance.size,) * 2)
    system = eye_array(distance.size, format="csr") - steps
    is_source = np.zeros(distance.size)
    is_source[counting[:, 0]] = 1
    paths_to = spsolve_triangular(system, is_source, lower=True, unit_diagonal=True)
    share_beyond = spsolve_triangular(system.T, 1 / paths_to, lower=False, unit_diagonal=True)
    return np.bincount(link, paths_to[near] * share_beyond[far], minlength=links.nnz)


def _busiest_link(graph: csr_array, nodes: np.ndarray) -> tuple[float, int, int]:
    if len(nodes) == 1:
        return 0.0, nodes[0], nodes[0]
    count = len(nodes) if len(nodes) <= _EXACT_NODES else _SAMPLED_SOURCES
    sources = np.linspace(0, len(nodes) - 1, count).round().astype(int)
    paths = link_betweenness(graph[nodes][:, nodes], sources)
    link = first_highest(paths.data)
    return paths.data[link], nodes[paths.row[link]], nodes[paths.col[link]]


def _parts(graph: csr_array, nodes: np.ndarray) -> list[np.ndarray]:
    count, labels = csgraph.connected_components(graph[nodes][:, nodes], directed=False)
    return [nodes[labels == label] for label in range(count)]


def _in_blocks(sources: np.ndarray, size: int) -> list[np.ndarray]:
    step = max(1, _ENTRIES_AT_ONCE // size)
    return [sources[first : first + step] for first in range(0, len(sources), step)]
