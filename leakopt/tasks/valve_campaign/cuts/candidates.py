"""Ready-made cuts of a district, scored by equation 1 without a solver."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from operator import xor

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from leakopt.problems.valve_bisection import ValveBisection
from leakopt.tasks.valve_campaign.cuts.enumeration import (
    all_cuts,
    cuts_around_nodes,
    flow_tree_cuts,
    karger_cuts,
    subtrees,
)
from leakopt.tasks.valve_campaign.cuts.ranking import Ranked, meets_constraints
from leakopt.tasks.valve_campaign.district import Cut, District

_MOST_ENUMERATED = 3000
_FLOW_TREES = 20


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
        self.size = self.closes.sum(axis=1)

    def cut(self, row: int) -> Cut:
        return frozenset(self.valves[column] for column in np.flatnonzero(self.closes[row]))

    def row_of(self, closed: Cut) -> NDArray[np.bool_]:
        """`closed` in the form of a row of `closes`."""
        return np.array([valve in closed for valve in self.valves], bool)

    def feasible(self, problem: ValveBisection) -> NDArray[np.intp]:
        """The rows that meet the model's constraints, leaving rejections aside."""
        return np.flatnonzero(meets_constraints(problem, self.sides, self._operations(problem)))

    def ranked(self, problem: ValveBisection) -> Iterator[Ranked]:
        """The feasible cuts with their scores, best first."""
        rows = self.feasible(problem)
        operations = self._operations(problem)[rows]
        lengths = np.array(list(problem.suspect_length.values()))
        on_side_1 = (self.sides[rows][:, list(problem.suspect_length)] * lengths).sum(axis=1)
        scores = problem.score(operations, np.abs(2 * on_side_1 - lengths.sum()))
        order = np.argsort(scores.round(12), kind="stable")
        return (Ranked(scores[index], self.cut(rows[index])) for index in order)

    def _operations(self, problem: ValveBisection) -> NDArray[np.intp]:
        kept = self.closes[:, self.row_of(problem.was_closed)].sum(axis=1)
        return np.asarray(self.size + len(problem.was_closed) - 2 * kept)


def karger_candidates(district: District, samples: int, seed: int) -> CandidateCuts:
    """The paper's Phase 1."""
    rng = np.random.default_rng(seed)
    masks = [mask for graph in _graphs(district) for mask in karger_cuts(graph, samples, rng)]
    return CandidateCuts(district, masks, [])


def block_candidates(district: District, samples: int, seed: int) -> CandidateCuts:
    """Every cut of each block that has few. Of the others, Karger's and those round one segment."""
    rng = np.random.default_rng(seed)
    return _by_block(district, lambda block: karger_cuts(block, samples, rng))


def gentle_candidates(district: District, flow: Mapping[str, float], seed: int) -> CandidateCuts:
    """As `block_candidates`, with cuts that disturb each valve's usual `flow` little."""
    rng = np.random.default_rng(seed)
    return _by_block(district, lambda block: flow_tree_cuts(block, flow, _FLOW_TREES, rng))


def _by_block(district: District, sample: Callable[[nx.MultiGraph], list[int]]) -> CandidateCuts:
    masks: list[int] = []
    large_blocks = []
    for graph in _graphs(district):
        below = subtrees(graph)
        for nodes in nx.biconnected_components(nx.Graph(graph)):
            block = graph.subgraph(nodes).copy()
            # No block has fewer cuts than a ring of its size.
            listable = math.comb(len(nodes), 2) <= _MOST_ENUMERATED
            found = all_cuts(block, _MOST_ENUMERATED) if listable else None
            if found is None:
                found = cuts_around_nodes(block) + sample(block)
                large_blocks.append(sorted(nodes))
            # A segment is on the far side when its path from the tree's root crosses an odd number.
            inside = [(a, b) for a, b in below if a in nodes and b in nodes]
            masks += [
                reduce(xor, (below[a, b] for a, b in inside if (mask >> a ^ mask >> b) & 1))
                for mask in dict.fromkeys(found)
            ]
    return CandidateCuts(district, masks, large_blocks)


def _graphs(district: District) -> list[nx.MultiGraph]:
    return [district.graph.subgraph(part).copy() for part in district.parts()]
