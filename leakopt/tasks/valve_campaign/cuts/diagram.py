"""Every bond of a block, as the paths of a decision diagram built by frontier-based search.

Kawahara, Inoue, Iwashita and Minato (2017). Segments take their sides one at a time. Partial cuts
that agree on the frontier, in sides and in what is joined to what, share a node. So the size grows
with the block's pathwidth, which is small in water networks, and not with the number of cuts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray

_MOST_NODES = 1_000_000  # before reduction
_WIDEST = 12  # segments on the frontier; a state must fit in 64 bits
_ORDERS_KEPT, _STARTS = 12, 4
_GROWTH = 3.0  # of the number of states, per segment on the frontier

# By the set of segments placed: the frontier's size, the work so far, the order, the frontier.
_Beam = dict[int, tuple[int, float, tuple[int, ...], tuple[int, ...]]]


@dataclass(frozen=True)
class Level:
    """The choice of one segment's side. A row per node, and a column per side."""

    segment: int
    earlier: tuple[int, ...]  # its neighbours that already have a side
    pattern: NDArray[np.intp]  # bit i is the side of earlier[i]
    child: NDArray[np.intp]  # the node at the next level, or -1 where no bond follows


def bond_diagram(block: nx.Graph) -> list[Level] | None:
    """The diagram's levels, or None if it is too large. The first segment is on side 0."""
    order = narrow_order(block)
    place = {segment: index for index, segment in enumerate(order)}
    last = {segment: max(place[other] for other in block[segment]) for segment in order}
    # A state has 2 * (first column of its piece) + side for each frontier segment, and a bit for
    # each side that is complete.
    pieces, complete = np.zeros((1, 0), np.int8), np.zeros(1, np.int8)
    frontier: list[int] = []
    levels, nodes = [], 0
    for index, segment in enumerate(order):
        near = [column for column, other in enumerate(frontier) if other in block[segment]]
        earlier = tuple(frontier[column] for column in near)
        pattern = (pieces[:, near] & 1).astype(np.intp) @ (1 << np.arange(len(near)))
        frontier.append(segment)
        stays = np.array([last[other] > index for other in frontier])
        frontier = [other for other in frontier if last[other] > index]
        if (nodes := nodes + len(pieces)) > _MOST_NODES or len(frontier) > _WIDEST:
            return None
        pieces, complete, valid = _advance(pieces, complete, near, stays)
        if index == 0:
            valid[1] = False
        if not frontier:
            valid &= complete == 3
        keys = (pieces @ (32 ** np.arange(len(frontier), dtype=np.int64))) * 4 + complete
        _, first, inverse = np.unique(keys[valid], return_index=True, return_inverse=True)
        child = np.full(len(keys), -1, np.intp)
        child[valid] = inverse
        pieces, complete = pieces[valid][first], complete[valid][first]
        levels.append(Level(segment, earlier, pattern, child.reshape(2, -1).T))
    return _reduced(levels)


def _advance(
    pieces: NDArray[np.int8], complete: NDArray[np.int8], near: list[int], stays: NDArray[np.bool_]
) -> tuple[NDArray[np.int8], NDArray[np.int8], NDArray[np.bool_]]:
    """Every state with the new segment on side 0, then on side 1, and whether each can go on."""
    count, width = pieces.shape
    side = np.repeat(np.arange(2, dtype=np.int8), count)
    own = 2 * width + side
    pieces, complete = np.column_stack([np.tile(pieces, (2, 1)), own]), np.tile(complete, 2)
    valid = (complete >> side) & 1 == 0
    for column in near:
        piece = pieces[:, [column]]
        pieces = np.where((pieces == piece) & (piece & 1 == side[:, None]), own[:, None], pieces)
    present = np.ones(width + 1, bool)
    for column in np.flatnonzero(~stays).tolist():
        present[column] = False
        piece, others = pieces[:, [column]], pieces[:, present]
        # A piece that leaves the frontier can grow no more, so it must be the whole of its side.
        ends = ~(others == piece).any(axis=1)
        valid &= ~(ends & (others & 1 == piece & 1).any(axis=1))
        complete = complete | (ends.astype(np.int8) << (piece[:, 0] & 1))
    pieces = pieces[:, stays]
    if stays.any():
        first = (pieces[:, :, None] == pieces[:, None, :]).argmax(axis=2)
        pieces = (2 * first + (pieces & 1)).astype(np.int8)
    return pieces, complete, valid


def _reduced(levels: Sequence[Level]) -> list[Level]:
    """Drop the nodes that lead to no bond, and merge those with the same future."""
    reduced, renamed = [], np.array([0, -1])
    for level in reversed(levels):
        child = renamed[level.child]
        alive = np.flatnonzero((child >= 0).any(axis=1))
        base = len(renamed) + 1
        keys = (level.pattern * base + child[:, 0] + 1) * base + child[:, 1] + 1
        _, first, inverse = np.unique(keys[alive], return_index=True, return_inverse=True)
        renamed = np.full(len(child) + 1, -1)
        renamed[alive] = inverse
        kept = alive[first]
        reduced.append(Level(level.segment, level.earlier, level.pattern[kept], child[kept]))
    return reduced[::-1]


def narrow_order(block: nx.Graph) -> list[int]:
    """An order of the segments with a small frontier, by beam search from outlying segments."""
    starts = [min(block)]
    for _ in range(_STARTS):
        hops = nx.multi_source_dijkstra_path_length(block, set(starts[1:] or starts))
        starts.append(max(sorted(hops), key=hops.__getitem__))
    return list(min(_beam_search(block, start) for start in starts[1:])[1])


def _beam_search(block: nx.Graph, start: int) -> tuple[float, tuple[int, ...]]:
    beside = {segment: sum(1 << other for other in block[segment]) for segment in block}
    beam: _Beam = {1 << start: (1, 0.0, (start,), (start,))}
    for _ in range(len(block) - 1):
        grown: _Beam = {}
        for placed, (_, work, order, frontier) in beam.items():
            for segment in {s for old in frontier for s in block[old] if not placed >> s & 1}:
                now = placed | 1 << segment
                if now not in grown:
                    edge = tuple(s for s in (*frontier, segment) if beside[s] & ~now)
                    grown[now] = (len(edge), work + _GROWTH ** len(edge), (*order, segment), edge)
        beam = dict(sorted(grown.items(), key=lambda item: item[1][:3])[:_ORDERS_KEPT])
    ((_, work, order, _),) = beam.values()
    return work, order
