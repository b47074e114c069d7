"""Spectral bisection (Rajeswaran et al., section 5) and METIS (Karypis and Kumar 1998)."""

from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from random import Random

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

from leakopt.tasks.flow_campaign.cuts.graph import Graph
from leakopt.tasks.flow_campaign.cuts.multilevel import multilevel_cuts

_LARGEST_DENSE = 120
_TRIES = 8


def spectral_cut(graph: Graph, least: int, by_sign: bool = False) -> list[int]:
    """Split the sorted Fiedler vector where the size goal is met: cheapest, or nearest to zero."""
    vector = _fiedler_vector(graph)
    order = np.argsort(vector, kind="stable")
    below = np.cumsum(np.asarray(graph.weights)[order])[:-1]
    lighter = np.minimum(below, graph.total_weight - below)
    if by_sign:
        merit = np.abs(np.arange(1, len(order)) - np.count_nonzero(vector < 0))
    else:
        merit = _threshold_costs(graph, order)
    threshold = 1 + np.lexsort((-lighter, merit, np.maximum(0, least - lighter)))[0]
    sides = np.zeros(len(order), dtype=int)
    sides[order[:threshold]] = 1
    return sides.tolist()


def starting_cut(graph: Graph, least: int, seed: int) -> list[int]:
    """The best of the spectral cut and several multilevel ones, judged as equation 5 would."""
    shares = np.linspace(least / graph.total_weight, 0.5, _TRIES + 1)
    slack = max(0.001, float(shares[1] - shares[0]))
    cuts = [
        spectral_cut(graph, least),
        *balanced_cuts(graph, shares[1:].tolist(), slack, Random(seed)),
    ]
    return min(cuts, key=lambda sides: graph.rank(sides, least))


@cache
def partitioner() -> str:
    """Which code makes the multilevel cuts. pymetis is optional, as it has no wheel for Windows."""
    return "metis" if find_spec("pymetis") else "built-in"


def balanced_cuts(
    graph: Graph, shares: Iterable[float], slack: float, random: Random
) -> Iterator[list[int]]:
    """For each of `shares`, a cut with about that share of the weight on one side."""
    cuts = _metis_cuts if partitioner() == "metis" else multilevel_cuts
    return cuts(graph, shares, slack, random)


def _metis_cuts(
    graph: Graph, shares: Iterable[float], slack: float, random: Random
) -> Iterator[list[int]]:
    import pymetis

    matrix = graph.adjacency
    adjacency = pymetis.CSRAdjacency(
        matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    )
    costs = np.round(matrix.data / max(matrix.data.min(), matrix.data.max() / 1000))
    for share in shares:
        options = pymetis.Options(seed=random.randrange(2**31), ufactor=round(1000 * slack))
        _, sides = pymetis.part_graph(
            2,
            adjacency,
            vweights=np.asarray(graph.weights, dtype=np.int64),
            eweights=np.maximum(costs, 1).astype(np.int64),
            tpwgts=[float(share), 1 - float(share)],
            recursive=True,
            options=options,
        )
        yield list(sides)


def _threshold_costs(graph: Graph, order: np.ndarray) -> np.ndarray:
    """The cost of cutting after each vertex in `order` but the last."""
    edges = np.array(graph.edges)
    first, last = np.sort(np.argsort(order)[edges[:, :2].astype(int)]).T
    opened, closed = (np.bincount(ends, edges[:, 2], len(order)) for ends in (first, last))
    return np.cumsum(opened - closed)[:-1].round(9)


def _fiedler_vector(graph: Graph) -> np.ndarray:
    """The second eigenvector of the Laplacian, which costs weight by w, not w squared."""
    size = len(graph.weights)
    # Uneven weights act as masses, so that the vector's zero falls near the centre of weight.
    scale = (np.asarray(graph.weights) / graph.total_weight + 0.1 / size) ** -0.5
    if size <= _LARGEST_DENSE:
        adjacency = np.zeros((size, size))
        floor = 1e-3 * (max(cost for _, _, cost in graph.edges) or 1.0)
        for u, v, cost in graph.edges:
            adjacency[u, v] = adjacency[v, u] = adjacency[u, v] + max(cost, floor)
        laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
        vector = np.linalg.eigh(laplacian * scale * scale[:, None])[1][:, 1]
    else:
        masses = sparse.diags_array(scale)
        laplacian = masses @ sparse.csgraph.laplacian(graph.adjacency) @ masses
        shift = -1e-9 * laplacian.diagonal().mean()
        start = np.random.default_rng(0).random(size)
        values, vectors = eigsh(laplacian.tocsc(), k=2, sigma=shift, v0=start, tol=1e-8)
        vector = vectors[:, np.argmax(values)]
    vector = vector * scale
    vector = np.round(vector / np.abs(vector).max(), 9)  # rounding errors must not break ties
    return vector * np.sign(vector[np.flatnonzero(vector)[0]])
