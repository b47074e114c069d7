"""Ready-made cuts of a district, scored by equation 1 without a solver."""

from collections.abc import Collection, Iterator, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from leakopt.problems.valve_bisection import ValveBisection
from leakopt.tasks.valve_campaign.cuts import all_cuts, cuts_around_nodes, karger_cuts
from leakopt.tasks.valve_campaign.district import Cut, District

_MOST_ENUMERATED = 3000


class CutPool:
    """`sides` has a row per cut and a column per segment; `closes` has a column per valve."""

    def __init__(self, district: District, masks: Sequence[int], complete: bool) -> None:
        self.complete = complete  # no other cut exists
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

    def ranked(self, problem: ValveBisection) -> Iterator[Cut]:
        """The feasible cuts, best first."""
        rows = self.feasible(problem)
        operations = (self.closes[rows] != self.row_of(problem.was_closed)).sum(axis=1)
        lengths = np.array(list(problem.suspect_length.values()))
        on_side_1 = (self.sides[np.ix_(rows, list(problem.suspect_length))] * lengths).sum(axis=1)
        scores = problem.score(operations, np.abs(2 * on_side_1 - lengths.sum()))
        return map(self.cut, rows[np.argsort(scores.round(12), kind="stable")])

    def _divides(self, segments: Collection[int]) -> NDArray[np.bool_]:
        sides = self.sides[:, sorted(segments)]
        return sides.any(axis=1) & ~sides.all(axis=1)


def karger_pool(district: District, samples: int, seed: int) -> CutPool:
    """The paper's Phase 1."""
    rng = np.random.default_rng(seed)
    masks = [mask for graph in _graphs(district) for mask in karger_cuts(graph, samples, rng)]
    return CutPool(district, masks, complete=False)


def broad_pool(district: District, samples: int, seed: int) -> CutPool:
    """Every cut where they are few. Otherwise Karger's, and those that hug one segment."""
    rng = np.random.default_rng(seed)
    masks, complete = [], True
    for graph in _graphs(district):
        found = all_cuts(graph, _MOST_ENUMERATED)
        if found is None:
            found = list(dict.fromkeys(cuts_around_nodes(graph) + karger_cuts(graph, samples, rng)))
            complete = False
        masks += found
    return CutPool(district, masks, complete)


def _graphs(district: District) -> list[nx.MultiGraph]:
    return [district.graph.subgraph(part).copy() for part in district.parts()]
