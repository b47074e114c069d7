"""Bisection at a bridge, found by depth-first search (Tarjan 1974): for tree-like parts."""

import heapq

from leakopt.tasks.flow_campaign.cuts.graph import COST_TOLERANCE, Graph, components


def bridge_cut(graph: Graph, least: int) -> list[int] | None:
    """Equation 5's optimum, if it is a bridge that costs less than any two edges together."""
    allowed = [
        (graph.edges[edge][2], -lighter, edge)
        for edge, weight in _bridges(graph)
        if (lighter := min(weight, graph.total_weight - weight)) >= least
    ]
    if not allowed:
        return None
    cost, _, bridge = min(allowed)
    two_cheapest = heapq.nsmallest(2, (edge[2] for edge in graph.edges))
    if len(two_cheapest) == 2 and cost >= sum(two_cheapest) * (1 - COST_TOLERANCE):
        return None
    vertices = range(len(graph.weights))
    sides = components(vertices, (e[:2] for i, e in enumerate(graph.edges) if i != bridge))
    return [sides[vertex] for vertex in vertices]


def _bridges(graph: Graph) -> list[tuple[int, int]]:
    """Each bridge, with the weight beyond it: the depth-first tree's edges that no other spans."""
    around: list[list[tuple[int, int, int]]] = [[] for _ in graph.weights]
    for edge, (u, v, _) in enumerate(graph.edges):
        around[u].append((v, u, edge))
        around[v].append((u, v, edge))
    reached_by: dict[int, tuple[int, int]] = {}
    spanning = [0] * len(around)
    pending = [(0, 0, -1)]
    while pending:
        vertex, parent, edge = pending.pop()
        if vertex in reached_by:
            spanning[vertex] += 1
            spanning[parent] -= 1
        else:
            reached_by[vertex] = parent, edge
            pending.extend(way for way in around[vertex] if way[0] not in reached_by)
    beyond, bridges = list(graph.weights), []
    for vertex, (parent, edge) in reversed(reached_by.items()):
        if vertex and not spanning[vertex]:
            bridges.append((edge, beyond[vertex]))
        beyond[parent] += beyond[vertex]
        spanning[parent] += spanning[vertex]
    return bridges
