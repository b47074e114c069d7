"""Bonds, the cuts into two connected sides: by backtracking, or random contraction (Karger 1993).

A side is a bit mask over the graph's nodes, which are whole numbers. It never holds the least one.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import networkx as nx
import numpy as np


def all_cuts(graph: nx.MultiGraph, limit: int) -> list[int] | None:
    """Every cut, or None when there are more than `limit`."""
    cuts = list(islice(_every_cut(graph), limit + 1))
    return cuts if len(cuts) <= limit else None


def karger_cuts(graph: nx.MultiGraph, samples: int, rng: np.random.Generator) -> list[int]:
    """The distinct cuts that `samples` runs of Karger's random contraction end with."""
    edges = list(graph.edges())
    everything = bit_mask(graph)
    cuts: dict[int, None] = {}
    for _ in range(samples if len(graph) > 1 else 0):
        order = (edges[index] for index in rng.permutation(len(edges)).tolist())
        cuts[everything ^ _contract(graph, order)] = None
    return list(cuts)


def cuts_around_nodes(graph: nx.MultiGraph) -> list[int]:
    """Cuts that run right beside a node. Any two nodes are on unlike sides of one of them."""
    neighbours = _neighbours(graph)
    everything, least = bit_mask(graph), 1 << min(graph)
    cuts: dict[int, None] = {}
    for node in graph:
        rest = everything ^ (1 << node)
        while rest:
            side = _reach(rest & -rest, rest, neighbours)
            rest ^= side
            cuts[everything ^ side if side & least else side] = None
    return list(cuts)


def flow_tree_cuts(
    graph: nx.MultiGraph, flow: Mapping[str, float], trees: int, rng: np.random.Generator
) -> list[int]:
    """The fundamental cuts of spanning trees that follow the largest flows, roughly.

    Each shuts one main and otherwise valves that carry little, so it is likely to keep pressure.
    """
    cuts: list[int] = []
    for number in range(trees):
        weighted = nx.MultiGraph()
        for a, b, valve in graph.edges(keys=True):
            weighted.add_edge(a, b, weight=flow[valve] * rng.lognormal(0, number / trees))
        cuts += subtrees(nx.maximum_spanning_tree(weighted)).values()
    return cuts


def subtrees(graph: nx.MultiGraph) -> dict[tuple[int, int], int]:
    """The side beyond each edge of a breadth-first tree from the least node, deepest first."""
    below = {node: 1 << node for node in graph}
    edges = list(nx.bfs_edges(graph, min(graph)))[::-1]
    for parent, child in edges:
        below[parent] |= below[child]
    return {(parent, child): below[child] for parent, child in edges}


def _contract(graph: nx.MultiGraph, edges: Iterator[tuple[int, int]]) -> int:
    """Merge the ends of `edges` until two groups remain, and return the least node's group."""
    leader = {node: node for node in graph}
    members = {node: 1 << node for node in graph}

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    while len(members) > 2:
        a, b = map(find, next(edges))
        if a != b:
            leader[b] = a
            members[a] |= members.pop(b)
    return members[find(min(graph))]


def _every_cut(graph: nx.MultiGraph) -> Iterator[int]:
    """Branch on each node beside the near side. No branch is a dead end, so none is wasted."""
    neighbours = _neighbours(graph)
    everything = bit_mask(graph)
    near = 0
    for first_far in nx.bfs_tree(graph, min(graph)):
        stack = [(everything ^ near, 1 << first_far)] if near else []
        while stack:
            allowed, kept = stack.pop()
            far = _reach(1 << first_far, allowed, neighbours)
            if kept & ~far:
                continue
            border = (1 << node for node in _nodes(far & ~kept) if neighbours[node] & ~far)
            if undecided := next(border, 0):
                stack += [(far ^ undecided, kept), (far, kept | undecided)]
            else:
                yield far
        near |= 1 << first_far


def _reach(start: int, allowed: int, neighbours: dict[int, int]) -> int:
    reached = front = start
    while front:
        beside = 0
        for node in _nodes(front):
            beside |= neighbours[node]
        front = beside & allowed & ~reached
        reached |= front
    return reached


def _neighbours(graph: nx.MultiGraph) -> dict[int, int]:
    return {node: bit_mask(graph[node]) for node in graph}


def bit_mask(nodes: Iterable[int]) -> int:
    return sum(1 << node for node in nodes)


def _nodes(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
