"""Positions for nodes that have none, by sparse stress majorisation.

Positions are complex numbers. Each node is pulled to its distance in links from its near
neighbours and from a few pivots, so the cost grows linearly with the network.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_PIVOTS = 30
_ROUNDS = 80
_STRAY = 20  # times the network's size
Terms = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # node, other, distance, weight


def trusted(xy: np.ndarray) -> np.ndarray:
    """Which positions to keep. Editors put nodes that were never placed at (0, 0)."""
    known = np.isfinite(xy)
    if (xy == 0).sum() > 2:
        known &= xy != 0
    if known.any():
        centre = np.median(xy[known].real) + 1j * np.median(xy[known].imag)
        away = np.abs(xy - centre)
        size = np.quantile(away[known], 0.9, method="lower")
        known &= (away <= _STRAY * size) & (size > 0)
    return known if 2 * known.sum() >= len(xy) else np.zeros_like(known)


def completed(xy: np.ndarray, known: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """`xy` with every node that is not `known` placed. `ends` has a row for each link."""
    if known.all():
        return xy
    graph = _connected(len(xy), ends, known)
    random = np.random.default_rng(0)
    shake = 0.3 * np.exp(2j * np.pi * random.random(len(xy)))  # parts nodes that start as one
    if not known.any():
        pivots, distances = _pivots(graph)
        terms = zip(_near_terms(graph), _pivot_terms(pivots, distances), strict=True)
        node, other, distance, weight = map(np.concatenate, terms)
        return _relaxed(_projected(distances) + shake, (node, other, distance, weight), ~known)
    spans = np.abs(np.diff(xy[ends[known[ends].all(axis=1)]]))
    spans = spans[spans > 0]
    unit = np.median(spans) if len(spans) else np.std(xy[known]) / np.sqrt(len(xy))
    start = np.where(known, xy / unit, _between(graph, xy / unit, known) + shake)
    return np.where(known, xy, unit * _relaxed(start, _near_terms(graph), ~known))


def _connected(count: int, ends: np.ndarray, known: np.ndarray) -> sparse.csr_array:
    """The graph, with each separate part that has no position tied on, so that it lies near."""

    def graph_of(pairs: np.ndarray) -> sparse.csr_array:
        one_way = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
        return ((one_way + one_way.T) > 0).astype(float).tocsr()

    _, part = csgraph.connected_components(graph_of(ends))
    firsts = np.unique(part, return_index=True)[1]
    loose = firsts[~np.isin(part[firsts], part[known])]
    ties = np.column_stack([loose, np.full(len(loose), known.argmax())])
    return graph_of(np.vstack([ends, ties]))


def _between(graph: sparse.csr_array, xy: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each unknown node at the mean of its neighbours."""
    rows = csgraph.laplacian(graph).tocsr()[~known]
    placed = xy.copy()
    placed[~known] = sparse.linalg.spsolve(rows[:, ~known].tocsc(), -rows[:, known] @ xy[known])
    return placed


def _pivots(graph: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Nodes that lie far apart, and each one's distance to every node."""
    pivots, rows = [0], []
    for _ in range(min(_PIVOTS, graph.shape[0])):
        rows.append(csgraph.dijkstra(graph, indices=pivots[-1], unweighted=True))
        pivots.append(int(np.min(rows, axis=0).argmax()))
    return np.array(pivots[:-1]), np.array(rows)


def _projected(distances: np.ndarray) -> np.ndarray:
    """Classical scaling on the pivots' distances, lying with its long side across."""
    squares = distances.T**2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    xy = (axes * np.sqrt(sizes))[:, :2] @ np.array([1, 1j])[: len(sizes)]
    return xy * distances.max() / (np.ptp(xy.real) or 1)


def _near_terms(graph: sparse.csr_array) -> Terms:
    near = (graph @ graph + graph).tocoo()
    node, other = near.row[near.row != near.col], near.col[near.row != near.col]
    linked = graph[node, other] > 0 if len(node) else np.zeros(0, bool)
    distance = np.where(linked, 1.0, 2.0)
    return node, other, distance, distance**-2


def _pivot_terms(pivots: np.ndarray, distances: np.ndarray) -> Terms:
    """A pivot stands for the nodes around it, and weighs more for that."""
    row, node = np.nonzero(distances)
    distance = distances[row, node]
    stands_for = np.minimum(distances.shape[1] / len(pivots), distance)
    return node, pivots[row], distance, stands_for / distance**2


def _relaxed(xy: np.ndarray, terms: Terms, free: np.ndarray) -> np.ndarray:
    node, other, distance, weight = (each[free[terms[0]]] for each in terms)
    total = np.bincount(node, weight, len(xy))
    mean = sparse.csr_array(
        (weight / total[node], (node, np.arange(len(node)))), shape=(len(xy), len(node))
    )
    for _ in range(_ROUNDS):
        anchor = xy[other]
        apart = xy[node] - anchor
        wanted = mean @ (anchor + apart * (distance / (np.abs(apart) + 1e-9)))
        xy = np.where(total > 0, 0.2 * xy + 0.8 * wanted, xy)  # a full step oscillates
    return xy
