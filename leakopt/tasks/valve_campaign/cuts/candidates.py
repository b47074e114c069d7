"""Ready-made cuts of a district, scored by equation 1 without a solver."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from operator import xor

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from leakopt.problems.valve_bisection import ValveBisection
from leakopt.tasks.valve_campaign.cuts.enumeration import all_cuts, cuts_around_nodes, karger_cuts
from leakopt.tasks.valve_campaign.district import Cut, District

_MOST_ENUMERATED = 3000


class CandidateCuts:
    """`sides` has a row per cut and a column per segment; `closes` has a column per valve."""

    def __init__(
        self, district: District, masks: Sequence[int], large_blocks: Sequence[list[int]]
    ) -> None:
        self.large_blocks = large_blocks  # known to have cuts that are not here
        self.valves = list(district.valves)
        count = district.segments.count
        width = count // 8 + 1
        packed = np.frombuffer(b"".join(m.to_bytes(width, "little") for m in masks), np.uint8)
        bits = np.unpackbits(packed.reshape(-1, width), axis=1, count=count, bitorder="little")
        self.sides = bits.astype(bool)
        ends = np.array([district.ends[v] for v in self.valves], int).reshape(-1, 2)
        self.closes = self.sides[:, ends[:, 0]] != self.sides[:, ends[:, 1]]

    def __len__(self) -> int:
        return len(self.sides)

    def cut(self, row: int) -> Cut:
        return frozenset(self.valves[column] for column in np.flatnonzero(self.closes[row]))

    def row_of(self, closed: Cut) -> NDArray[np.bool_]:
        """`closed` in the form of a row of `closes`."""
        return np.array([valve in closed for valve in self.valves], bool)

    def feasible(self, problem: ValveBisection) -> NDArray[np.intp]:
        """The rows that meet the model's constraints, leaving rejections aside."""
        allowed = self._divides(problem.suspect_length) & ~self._divides(problem.parked)
        sources = self.sides[:, sorted(problem.sources)]
        for user in problem.critical:
            allowed &= (sources == self.sides[:, [user]]).any(axis=1)
        return np.flatnonzero(allowed)

    def ranked(self, problem: ValveBisection) -> Iterator[tuple[float, Cut]]:
        """The feasible cuts with their scores, best first."""
        rows = self.feasible(problem)
        operations = (self.closes[rows] != self.row_of(problem.was_closed)).sum(axis=1)
        lengths = np.array(list(problem.suspect_length.values()))
        on_side_1 = (self.sides[rows][:, list(problem.suspect_length)] * lengths).sum(axis=1)
        scores = problem.score(operations, np.abs(2 * on_side_1 - lengths.sum()))
        order = np.argsort(scores.round(12), kind="stable")
        return ((scores[index], self.cut(rows[index])) for index in order)

    def _divides(self, segments: Collection[int]) -> NDArray[np.bool_]:
        sides = self.sides[:, sorted(segments)]
        return np.asarray(sides.any(axis=1) & ~sides.all(axis=1))


def karger_candidates(district: District, samples: int, seed: int) -> CandidateCuts:
    """The paper's Phase 1."""
    rng = np.random.default_rng(seed)
    masks = [mask for graph in _graphs(district) for mask in karger_cuts(graph, samples, rng)]
    return CandidateCuts(district, masks, [])


def block_candidates(district: District, samples: int, seed: int) -> CandidateCuts:
    """Every cut of each block that has few. Of the others, Karger's and those round one segment."""
    rng = np.random.default_rng(seed)
    masks: list[int] = []
    large_blocks = []
    for graph in _graphs(district):
        tree = list(nx.bfs_edges(graph, min(graph)))
        below = {segment: 1 << segment for segment in graph}
        for parent, child in reversed(tree):
            below[parent] |= below[child]
        for nodes in nx.biconnected_components(nx.Graph(graph)):
            block = graph.subgraph(nodes).copy()
            # No block has fewer cuts than a ring of its size.
            listable = math.comb(len(nodes), 2) <= _MOST_ENUMERATED
            found = all_cuts(block, _MOST_ENUMERATED) if listable else None
            if found is None:
                found = cuts_around_nodes(block) + karger_cuts(block, samples, rng)
                large_blocks.append(sorted(nodes))
            # A segment is on the far side when its path from the tree's root crosses an odd number.
            inside = [(a, b) for a, b in tree if a in nodes and b in nodes]
            masks += [
                reduce(xor, (below[b] for a, b in inside if (mask >> a ^ mask >> b) & 1))
                for mask in dict.fromkeys(found)
            ]
    return CandidateCuts(district, masks, large_blocks)


def _graphs(district: District) -> list[nx.MultiGraph]:
    return [district.graph.subgraph(part).copy() for part in district.parts()]
