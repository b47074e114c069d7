"""Smaller problems, made by merging segments that a cut cannot or need not separate."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

import networkx as nx
from networkx.utils import UnionFind

from leakopt.problems.valve_bisection import ValveBisection


def without_idle_blocks(problem: ValveBisection) -> ValveBisection:
    """Merge the segments of each block that does not lie between two suspects.

    A cut into two connected sides stays within one biconnected block, so a cut in such a block
    would leave all suspects on one side.
    """
    merged = UnionFind(problem.segments)
    for block in _idle_blocks(problem):
        merged.union(*block)
    return _merged(problem, {s: min(group) for group in merged.to_sets() for s in group})


def within_block(problem: ValveBisection, block: Collection[int]) -> ValveBisection:
    """The problem of the best cut inside one block. Each segment carries what hangs from it."""
    outside = nx.Graph(ends for ends in problem.valves.values() if not set(ends) <= set(block))
    outside.add_nodes_from(block)
    name = {s: root for root in block for s in nx.node_connected_component(outside, root)}
    return _merged(problem, name)


def _merged(problem: ValveBisection, name: Mapping[int, int]) -> ValveBisection:
    valves = {v: (name[a], name[b]) for v, (a, b) in problem.valves.items() if name[a] != name[b]}

    def summed(amounts: Mapping[int, float]) -> dict[int, float]:
        totals: dict[int, float] = {}
        for segment, amount in amounts.items():
            totals[name[segment]] = totals.get(name[segment], 0.0) + amount
        return totals

    limits = {key: replace(x, load=summed(x.load)) for key, x in problem.supply_limits.items()}
    if network := problem.hydraulics:
        nodes = {n: replace(x, segment=name[x.segment]) for n, x in network.nodes.items()}
        links = {
            k: replace(x, valves=tuple(valve for valve in x.valves if valve in valves))
            for k, x in network.links.items()
        }
        network = replace(network, nodes=nodes, links=links)
    return replace(
        problem,
        segments=tuple(sorted(set(name.values()))),
        valves=valves,
        suspect_length=summed(problem.suspect_length),
        supply_limits=limits,
        hydraulics=network,
        parked=frozenset(name[segment] for segment in problem.parked),
        sources=frozenset(name[segment] for segment in problem.sources),
        critical=frozenset(name[segment] for segment in problem.critical),
        rejected=tuple(cut for cut in problem.rejected if cut <= valves.keys()),
    )


def _idle_blocks(problem: ValveBisection) -> list[set[int]]:
    """Peel off end blocks whose only suspect, if any, is the segment that they hang from."""
    blocks = list(nx.biconnected_components(nx.Graph(list(problem.valves.values()))))
    idle: list[set[int]] = []
    while True:
        count = Counter(segment for block in blocks for segment in block)
        needed = {s for s in count if count[s] > 1 or s in problem.suspect_length}
        ends = [block for block in blocks if len(block & needed) < 2]
        if not ends:
            return idle
        idle += ends
        blocks = [block for block in blocks if len(block & needed) >= 2]
