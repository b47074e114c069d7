"""Girvan-Newman clusters and the centralities of equations 8 to 10. None needs a simulation.

Clusters follow Girvan and Newman (2002), and betweenness Brandes (2001). The equations are those
of Alves et al.
"""

import logging
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csc_array, csgraph, csr_array, eye_array, triu
from scipy.sparse.linalg import eigsh, spsolve_triangular

from leakopt.network import Network
from leakopt.network.distances import adjacency

logger = logging.getLogger(__name__)

_TIE = 1e-9  # relative: scores this close are equal
_ROUNDING = 1e-13  # and so are path lengths this close
_ENTRIES_AT_ONCE = 60_000  # sources times nodes
_EXACT_NODES = 2_500  # in loops; with more, paths are counted from a sample of them
_SAMPLED_SOURCES = 400
_DENSE_NODES = 1_500


def weighted_graph(network: Network, weights: str) -> csr_array:
    """Pumps and valves have no length over diameter: they weigh as much as the lightest pipe."""
    if weights == "unweighted":
        return adjacency(network, lambda link: 1.0)
    resistance = {name: pipe.length / pipe.diameter for name, pipe in network.pipes.items()}
    lightest = min(resistance.values(), default=1.0)
    return adjacency(network, lambda link: resistance.get(link.id, lightest))


def girvan_newman(graph: csr_array) -> Iterator[list[np.ndarray]]:
    """The connected parts, and then the clusters after each split, as arrays of node positions."""
    graph = graph.copy()
    clusters = _parts(graph, np.arange(graph.shape[0]))
    yield clusters
    if _without_branches(graph)[1].sum() > _EXACT_NODES:
        logger.warning(
            "Where loops join over %d nodes, betweenness is estimated from %d of them.",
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
        paths = link_betweenness(graph)
        # A path through a node takes two of its links, and one that ends there takes one.
        return (paths.sum(axis=0) + paths.sum(axis=1) - (size - 1)) / 2
    linked = (graph > 0).astype(float)
    if size <= _DENSE_NODES:
        return np.abs(np.linalg.eigh(linked.toarray())[1][:, -1])
    return np.abs(eigsh(linked, k=1, which="LA", v0=np.ones(size))[1][:, 0])


def first_highest(scores: np.ndarray) -> int:
    """The position of the highest score. Rounding does not decide a tie: the first wins."""
    return int(np.argmax(scores >= scores.max() - _TIE * abs(scores.max())))


def link_betweenness(graph: csr_array) -> coo_array:
    """How many of a connected graph's shortest paths take each link. Equal paths share a count."""
    links = triu(graph, k=1, format="coo")
    behind, looped = _without_branches(graph)
    # On a branch, every path between the two sides takes the link.
    outer = np.minimum(*(np.where(looped, np.inf, behind)[end] for end in links.coords))
    paths = outer * (graph.shape[0] - outer)
    if looped.any():
        inner = looped[links.row] & looped[links.col]
        ends = tuple((looped.cumsum() - 1)[end[inner]] for end in links.coords)
        core = coo_array((links.data[inner], ends), shape=(looped.sum(),) * 2)
        paths[inner] = _paths_in_loops(core, behind[looped])
    return coo_array((paths, links.coords), shape=graph.shape)


def _without_branches(graph: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """How many nodes each node stands for once dead ends are folded in, and which nodes remain."""
    linked = (graph > 0).astype(float)
    behind, looped = np.ones(graph.shape[0]), np.ones(graph.shape[0], dtype=bool)
    while (leaves := looped & (linked @ looped <= 1)).any():
        looped &= ~leaves
        behind += looped * (linked @ (behind * leaves))
    return behind, looped


def _paths_in_loops(links: coo_array, weight: np.ndarray) -> np.ndarray:
    size = len(weight)
    sources, source_weight = np.arange(size), weight
    if size > _EXACT_NODES:
        places = (np.arange(_SAMPLED_SOURCES) + 0.5) * (share := weight.sum() / _SAMPLED_SOURCES)
        sources, draws = np.unique(weight.cumsum().searchsorted(places), return_counts=True)
        source_weight = np.bincount(sources, draws * share, minlength=size)
    blocks = _in_blocks(sources, size)
    paths = [_paths_from(links, each, source_weight[each], weight) for each in blocks]
    return np.sum(paths, axis=0) / 2


def _paths_from(
    links: coo_array, sources: np.ndarray, source_weight: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Brandes' two sweeps for many sources at once, each as one triangular solve."""
    distance = csgraph.dijkstra(links.tocsr(), directed=False, indices=sources)
    # Each source gets its own copy of the nodes, numbered outwards from it.
    outwards = distance.argsort(axis=1)
    counting = np.arange(distance.size, dtype=np.int32).reshape(distance.shape)
    number = np.empty_like(counting)
    np.put_along_axis(number, outwards, counting, axis=1)
    rise = np.abs(distance[:, links.col] - distance[:, links.row])
    source, link = np.nonzero(rise >= links.data - _ROUNDING * distance.max())
    ends = number[source, links.row[link]], number[source, links.col[link]]
    near, far = np.minimum(*ends), np.maximum(*ends)
    steps = csc_array((np.ones(len(link)), (far, near)), shape=(distance.size,) * 2)
    system = eye_array(distance.size, format="csc") - steps
    starting = np.zeros(distance.size)
    starting[counting[:, 0]] = 1
    paths_to = spsolve_triangular(system, starting, lower=True, unit_diagonal=True)
    ending = (source_weight[:, None] * weight[outwards]).ravel() / paths_to
    beyond = spsolve_triangular(system.T, ending, lower=False, unit_diagonal=True)
    return np.bincount(link, paths_to[near] * beyond[far], minlength=links.nnz)


def _busiest_link(graph: csr_array, nodes: np.ndarray) -> tuple[float, int, int]:
    if len(nodes) == 1:
        return 0.0, nodes[0], nodes[0]
    paths = link_betweenness(graph[nodes][:, nodes])
    link = first_highest(paths.data)
    return paths.data[link], nodes[paths.row[link]], nodes[paths.col[link]]


def _parts(graph: csr_array, nodes: np.ndarray) -> list[np.ndarray]:
    count, labels = csgraph.connected_components(graph[nodes][:, nodes], directed=False)
    return [nodes[labels == label] for label in range(count)]


def _in_blocks(sources: np.ndarray, size: int) -> list[np.ndarray]:
    step = max(1, _ENTRIES_AT_ONCE // size)
    return [sources[first : first + step] for first in range(0, len(sources), step)]
