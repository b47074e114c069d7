"""A lower bound on any campaign's expected cost, from Huffman's (1952) code and shortest cycles.

Any plan can be refined, at no greater cost, into steps that each split a connected part into
two connected parts. Mark one edge of each step. The marked edges form a spanning tree, and as
each step answers one yes-or-no question, they are measured at least as often as a Huffman code
has bits. Any other edge lies on a loop within its step's part, so it is measured with at least
the probability of the lightest loop through it.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import median_low

import networkx as nx

from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Situation
from leakopt.tasks.flow_campaign.cut_options import cut_options, middle_beside
from leakopt.tasks.flow_campaign.cuts.graph import Edge, components

_MOST_VISITS = 500  # in the search for one loop; stopping early only weakens the bound


def lower_bound(layout: BalanceGraph, situation: Situation, resolution: int) -> float:
    return sum(_bound_of_part(layout, part, resolution) for part in layout.split(situation, ()))


def _bound_of_part(layout: BalanceGraph, situation: Situation, resolution: int) -> float:
    suspects = situation.part.suspects
    options = cut_options(layout, situation, "either_end")
    if options is None or layout.count(suspects) <= resolution:
        return 0.0
    edges: list[Edge] = []
    for (u, v, cost), spots in zip(options.graph.edges, options.spots, strict=True):
        # A pipe's ends stand for its middle too, where a closable valve may cost less.
        middles = (middle_beside(layout, spot) or spot for spot in spots)
        edges.append((u, v, min(cost, layout.charge(middles)[1])))
    probabilities = options.totals(suspects, layout.prior)
    # The vertices that hold one pipe need not be told apart.
    first: dict[int, int] = {}
    vertices = [(layout.places[place].unit, options.vertex_of[place]) for place in suspects]
    same_pipe = [(first.setdefault(unit, vertex), vertex) for unit, vertex in vertices]
    answer_of = components(sorted({vertex for _, vertex in vertices}), same_pipe)
    all_parted = resolution == 1 and len(set(answer_of.values())) == len(probabilities)

    def with_free_edges_below(least: float) -> float:
        dear = [edge for edge in edges if edge[2] >= least]
        zone_of = components(range(len(probabilities)), (edge[:2] for edge in dear))
        zones: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for vertex, answer in answer_of.items():
            zones[zone_of[vertex]][answer] += probabilities[vertex]
        questions = sum(_huffman_bound(list(zone.values()), resolution) for zone in zones.values())
        return least * questions + (_cycle_bound(dear, probabilities) if all_parted else 0.0)

    costs = [cost for _, _, cost in edges if cost]
    bounds = [with_free_edges_below(c) for c in {min(costs), median_low(costs)}] if costs else []
    if all_parted:  # in the end, every link around the leak has been measured
        bounds.append(sum(cost * (probabilities[u] + probabilities[v]) for u, v, cost in edges))
    return max(bounds, default=0.0)


def _huffman_bound(probabilities: list[float], resolution: int) -> float:
    """The fewest yes-or-no questions that leave `resolution` answers, weighted by probability."""
    if resolution > 1:
        total = sum(probabilities)
        entropy = sum(p * math.log2(total / p) for p in probabilities if p)
        return max(0.0, entropy - total * math.log2(resolution))
    heap, questions = sorted(probabilities), 0.0
    while len(heap) > 1:
        merged = heapq.heappop(heap) + heapq.heappop(heap)
        questions += merged
        heapq.heappush(heap, merged)
    return questions


def _cycle_bound(edges: Sequence[Edge], probabilities: Sequence[float]) -> float:
    """The least that the edges outside a spanning tree can add."""
    graph = nx.MultiGraph()
    graph.add_edges_from((u, v, key, {"weight": 0.0}) for key, (u, v, _) in enumerate(edges))
    graph.remove_edges_from(list(nx.bridges(graph)))
    around = {v: [(other, key) for _, other, key in graph.edges(v, keys=True)] for v in graph}
    for u, v, key, data in graph.edges(keys=True, data=True):
        data["weight"] = edges[key][2] * _lightest_cycle(around, probabilities, u, v, key)
    spared = nx.maximum_spanning_tree(graph).size(weight="weight")
    return max(0.0, graph.size(weight="weight") - spared)


def _lightest_cycle(
    around: dict[int, list[tuple[int, int]]],
    probabilities: Sequence[float],
    u: int,
    v: int,
    edge: int,
) -> float:
    queue, reached = [(probabilities[u], u)], {u}
    while True:
        weight, vertex = heapq.heappop(queue)
        if vertex == v or len(reached) > _MOST_VISITS:
            return weight
        for other, key in around[vertex]:
            if key != edge and other not in reached:
                reached.add(other)
                heapq.heappush(queue, (weight + probabilities[other], other))
