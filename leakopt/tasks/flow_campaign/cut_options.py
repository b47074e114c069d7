"""From a situation to the graph of the cuts that may be made in it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import Literal

from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Situation
from leakopt.tasks.flow_campaign.cuts.graph import Graph, Sides, components, whole_units

# Where a pipe that may leak is first measured. `either_end` is the look-ahead's way.
Strategy = Literal["middle", "both_ends", "either_end"]
_Option = tuple[int, int, tuple[int, ...]]  # two places, and the spots that part them


@dataclass(frozen=True)
class CutOptions:
    """Places that no allowed measurement parts are one vertex of `graph`."""

    layout: BalanceGraph
    graph: Graph
    vertex_of: dict[int, int]  # by place
    spots: Sequence[Sequence[int]]  # to measure, for each edge

    def spots_between(self, sides: Sides) -> list[int]:
        edges = zip(self.graph.edges, self.spots, strict=True)
        return sorted(spot for (u, v, _), spots in edges if sides[u] != sides[v] for spot in spots)

    def sides_of(self, measure: Collection[int]) -> Sides | None:
        """The cut that measures just these spots, if there is one."""
        graph, size = self.graph, len(self.graph.weights)
        pairs = []  # of a double cover, whose copies of a vertex stand for its two sides
        for (u, v, _), spots in zip(graph.edges, self.spots, strict=True):
            across = size * (spots[0] in measure)
            pairs += [(u, v + across), (u + size, v + size - across)]
        labels = components(range(2 * size), pairs)
        sides = [labels[vertex] for vertex in range(size)]
        return sides if self.spots_between(sides) == sorted(measure) and labels[size] else None

    def shuffled(self, random: Random) -> "CutOptions":
        """The same options in another order, in which ties fall differently."""
        graph = self.graph
        order = random.sample(range(len(graph.weights)), len(graph.weights))
        new = {vertex: position for position, vertex in enumerate(order)}
        edges = random.sample(list(zip(graph.edges, self.spots, strict=True)), len(self.spots))
        weights = [graph.weights[vertex] for vertex in order]
        renamed = Graph(weights, [(new[u], new[v], cost) for (u, v, cost), _ in edges])
        vertex_of = {place: new[vertex] for place, vertex in self.vertex_of.items()}
        return CutOptions(self.layout, renamed, vertex_of, [spots for _, spots in edges])

    def totals(self, suspects: Iterable[int], values: Sequence[float]) -> list[float]:
        """The sum of `values`, which are by place, over each vertex's suspects."""
        totals = [0.0] * len(self.graph.weights)
        for place in suspects:
            totals[self.vertex_of[place]] += values[place]
        return totals


def cut_options(
    layout: BalanceGraph, situation: Situation, strategy: Strategy
) -> CutOptions | None:
    """None when no measurement within reach tells any two suspects apart."""
    spots, part = layout.spots, situation.part
    joined = [(spots[index].tail, spots[index].head) for index in situation.unreachable]
    options: list[_Option] = []
    whole_pipes = set(_whole_pipes(layout, situation, joined))
    for index in situation.unmeasured:
        spot = spots[index]
        if index in whole_pipes and strategy == "either_end":
            joined.append((spot.tail, spot.head))
        elif index in whole_pipes:
            measure = (index,) if strategy == "middle" else (index - 1, index + 1)
            options.append((spot.tail, spot.head, measure))
        elif strategy != "either_end" and middle_beside(layout, index) in whole_pipes:
            joined.append((spot.tail, spot.head))
        elif index not in situation.unreachable:
            options.append((spot.tail, spot.head, (index,)))
    vertex_of = components(part.places, [*joined, *_twins(layout, situation)])
    weights = _weights(layout, part.suspects, vertex_of)
    if weights is None:
        return None
    bundles: dict[tuple[int, int, int], list[int]] = {}
    for tail, head, reading in options:
        u, v = sorted((vertex_of[tail], vertex_of[head]))
        if u != v:
            bundles.setdefault((u, v, min(spots[i].bundle for i in reading)), []).extend(reading)
    edges = [(u, v, layout.charge(measure)[1]) for (u, v, _), measure in bundles.items()]
    return CutOptions(layout, Graph(weights, edges), vertex_of, list(bundles.values()))


def middle_beside(layout: BalanceGraph, index: int) -> int | None:
    return {"start": index + 1, "end": index - 1}.get(layout.spots[index].at)


def _whole_pipes(
    layout: BalanceGraph, situation: Situation, joined: Sequence[tuple[int, int]]
) -> Iterator[int]:
    """The middle spots of the pipes that may be measured at all three, between separable nodes."""
    spots = layout.spots
    starts = [index for index in situation.unmeasured if spots[index].at == "start"]
    if not starts:
        return
    free = set(situation.unmeasured) - situation.unreachable
    group = components(situation.part.places, joined)
    for start in starts:
        is_free = free.issuperset((start, start + 1, start + 2))
        if is_free and group[spots[start].tail] != group[spots[start + 2].head]:
            yield start + 1


def _twins(layout: BalanceGraph, situation: Situation) -> Iterator[tuple[int, int]]:
    """Halves of merged parallel pipes, which are measured together."""
    stuck = {layout.spots[index].link for index in situation.unreachable}
    first: dict[int, int] = {}
    for index in situation.part.places:
        place = layout.places[index]
        if place.half and place.id not in stuck and first.setdefault(place.twin, index) != index:
            yield first[place.twin], index


def _weights(
    layout: BalanceGraph, suspects: Sequence[int], vertex_of: dict[int, int]
) -> list[int] | None:
    shares = [layout.hedged_prior[place] for place in suspects]
    weights = [0] * (max(vertex_of.values()) + 1)
    totals: dict[int, float] = {}
    for place, share, units in zip(suspects, shares, whole_units(shares), strict=True):
        vertex = vertex_of[place]
        weights[vertex] += units
        totals[vertex] = totals.get(vertex, 0.0) + share
    if len(totals) < 2:
        return None
    for vertex in sorted(totals, key=totals.__getitem__)[-2:]:  # so that a cut exists
        weights[vertex] = max(1, weights[vertex])
    return weights
