"""A multicommodity flow of low congestion between all pairs of nodes.

Multiplicative weights (Garg and Koenemann 1998): each node sends along a shortest-path tree, and
a link grows longer with its load per unit of cost. Any routing gives a valid cut inequality; a
less congested one gives a stronger.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

_TREES, _MOST_PASSES = 1000, 3  # every node is the root of equally many trees
_BATCHES, _LARGEST_BATCH = 20, 100  # of trees grown between two updates of the lengths
_STEEPNESS = 12.0


def all_pairs_loads(
    weights: np.ndarray, ends: np.ndarray, costs: np.ndarray, largest_side: int
) -> np.ndarray:
    """Each link's load when every node i sends weights[i] weights[j] to every node j.

    `ends` has a row for each link of a connected graph. No cut parts a node from more than
    `largest_side` of weight, so a tree's branch counts as that at most.
    """
    pairs, pair_of = np.unique(np.sort(ends), axis=0, return_inverse=True)
    costs = np.maximum(costs, 1e-3 * (costs.mean() or 1.0))
    capacities, (u, v) = np.bincount(pair_of, costs), pairs.T
    sources, random = np.flatnonzero(weights), np.random.default_rng(0)
    passes = min(_MOST_PASSES, math.ceil(_TREES / len(sources)))
    batch = min(max(4, len(sources) // _BATCHES), _LARGEST_BATCH)
    order = np.concatenate([random.permutation(sources) for _ in range(passes)])
    loads = np.zeros(len(pairs))
    for roots in np.split(order, range(batch, len(order), batch)):
        congestion = loads / capacities
        lengths = np.exp(_STEEPNESS * congestion / (congestion.max() or 1.0)) / capacities
        matrix = csr_array((lengths, (u, v)), shape=(len(weights),) * 2)
        parents = dijkstra(matrix, False, roots, return_predecessors=True)[1]
        below = np.minimum(_subtree_weights(parents, weights), largest_side)
        carried = below[:, u] * (parents[:, u] == v) + below[:, v] * (parents[:, v] == u)
        loads += weights[roots] @ carried
    return (loads / capacities)[pair_of] * costs / passes


def _subtree_weights(parents: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each tree, a row of `parents`, by pointer doubling. A root's parent is negative."""
    trees, size = parents.shape
    nowhere = parents.size
    above = np.where(parents < 0, nowhere, parents + size * np.arange(trees)[:, None])
    above, below = np.append(above, nowhere), np.append(np.tile(weights, trees), 0.0)
    while above.min() < nowhere:
        below += np.bincount(above, below)
        above = above[above]
    return below[:-1].reshape(trees, size)
