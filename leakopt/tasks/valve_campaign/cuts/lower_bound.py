"""A floor under the valve operations of any procedure that tells the same regions apart.

Two facts give it. A valve that has not been turned before divides at most one piece of the network
in two, so the numbers of valves turned obey Kraft's inequality. And a region is told from its
neighbours only once each valve between them has been turned. A valve that is turned at all is
turned twice. Branching on the first few valves sharpens the bound.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache

import networkx as nx
import numpy as np

from leakopt.tasks.valve_campaign.district import District, Part

_BRANCHES = 2000  # at most, over all levels of branching
_DEEPEST = 3
_MULTIPLIERS = np.geomspace(1, 1e6, 120)


def fewest_operations(district: District, regions: Sequence[Part]) -> float:
    """The bound on the mean over a leak in each pipe of `regions`."""
    region_of = {segment: n for n, region in enumerate(regions) for segment in region}
    pipes = {segment: len(district.pipes[segment]) for segment in region_of}

    def kraft(valves: frozenset[str], segments: set[int]) -> float:
        """The Lagrangian dual of the least sum of pipes x depth, with depth >= degree."""
        weight: Counter[int] = Counter()
        for segment in segments:
            weight[region_of[segment]] += pipes[segment]
        pairs = ({region_of.get(s) for s in district.ends[valve]} for valve in valves)
        degree = Counter(n for pair in pairs if len(pair - {None}) == 2 for n in pair)
        weights, least = np.array([(x, max(degree[n], 1)) for n, x in weight.items()]).T[:, :, None]
        depth = np.maximum(np.ceil(np.log2(_MULTIPLIERS / weights)) - 1, least)
        costs = weights * depth + _MULTIPLIERS * 0.5**depth
        return float((costs.sum(axis=0) - _MULTIPLIERS).max())

    @cache
    def turned(valves: frozenset[str], depth: int) -> float:
        """Valves still to turn, summed over the pipes of the piece that `valves` hold together."""
        segments = {s for valve in valves for s in district.ends[valve] if s in region_of}
        if len({region_of[segment] for segment in segments}) < 2:
            return 0.0
        if not depth:
            return kraft(valves, segments)
        weight = sum(pipes[segment] for segment in segments)
        return weight + min(apart(valves - {valve}, depth - 1) for valve in valves)

    def apart(valves: frozenset[str], depth: int) -> float:
        pieces = nx.connected_components(nx.Graph([district.ends[valve] for valve in valves]))
        held = (frozenset(v for v in valves if district.ends[v][0] in piece) for piece in pieces)
        return sum(sorted(turned(piece, depth) for piece in held))

    valves = frozenset(valve for _, _, valve in district.graph.edges(keys=True))
    depth = max(d for d in range(_DEEPEST + 1) if len(valves) ** d <= _BRANCHES)
    return 2 * max(apart(valves, 0), apart(valves, depth)) / sum(pipes.values())
