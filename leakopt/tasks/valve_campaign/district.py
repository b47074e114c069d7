"""A network seen through its valves, and where a campaign on it stands."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import networkx as nx

from leakopt.network import Network
from leakopt.network.segments import find_segments
from leakopt.network.valves import Valve

Cut = frozenset[str]  # the valves that are shut during a stage
Part = frozenset[int]  # segments
Pipes = frozenset[str]


@dataclass(frozen=True)
class Position:
    """All that the next stage depends on. The flows are 0 where they are not known."""

    suspects: Part
    closed: Cut = frozenset()
    leak_flow: float = 0.0
    parked: Part = frozenset()
    parked_flow: float = 0.0


class District:
    """The segment-valve graph, whose edges are the `valves` that a crew can turn.

    An inoperable valve stays open. Those in `shut` never open, and bound segments all the same.
    """

    def __init__(self, network: Network, valves: Iterable[Valve], shut: Iterable[Valve] = ()):
        self.network = network
        self.all_valves = tuple(valves)
        self.valves = {valve.id: valve for valve in self.all_valves if valve.operable}
        self.shut = tuple(shut)
        self.segments = find_segments(network, [*self.shut, *self.valves.values()])

        self.graph = nx.MultiGraph()
        self.graph.add_nodes_from(range(self.segments.count))
        self.ends = {name: self.segments.beside(valve) for name, valve in self.valves.items()}
        for valve, (a, b) in self.ends.items():
            if a != b:
                self.graph.add_edge(a, b, valve)
        self._beside = [[edge[1:] for edge in self.graph.edges(s, keys=True)] for s in self.graph]

        self.pipes: dict[int, list[str]] = defaultdict(list)
        for pipe in network.pipes:
            self.pipes[self.segments.of_link[pipe]].append(pipe)
        self.length = {s: self.length_of(pipes) for s, pipes in self.pipes.items()}
        self.total_length = math.fsum(self.length.values())
        self.source_nodes = [n.id for n in network.nodes.values() if n.kind != "junction"]
        self.sources = frozenset(self.segments.of_node[node] for node in self.source_nodes)

    def with_stuck(self, name: str, shut: bool) -> "District":
        """The district once a valve no longer turns. Its segments are numbered afresh."""
        valves = (replace(v, operable=False) if v.id == name else v for v in self.all_valves)
        return District(
            self.network, valves, (*self.shut, self.valves[name]) if shut else self.shut
        )

    def parts(self, closed: Cut = frozenset()) -> list[Part]:
        """The subregions that no water passes between while `closed` are shut."""
        parts, seen = [], set()
        for first in self.graph:
            if first not in seen:
                seen.add(first)
                part = [first]
                for segment in part:
                    for other, valve in self._beside[segment]:
                        if other not in seen and valve not in closed:
                            seen.add(other)
                            part.append(other)
                parts.append(frozenset(part))
        return parts

    def part_with(self, segment: int, closed: Cut = frozenset()) -> Part:
        return next(part for part in self.parts(closed) if segment in part)

    def name_of(self, part: Part) -> str:
        sources = self.sources_in(part)
        return f"the part fed by {', '.join(sources)}" if sources else "the part without supply"

    def cut_around(self, side: Collection[int]) -> Cut:
        edges = self.graph.edges(keys=True)
        return frozenset(valve for a, b, valve in edges if (a in side) != (b in side))

    def shut_valves(self, closed: Cut) -> list[Valve]:
        return [*self.shut, *(self.valves[valve] for valve in self.in_order(closed))]

    def in_order(self, valves: Collection[str]) -> list[str]:
        return [valve for valve in self.valves if valve in valves]

    def pipes_in(self, segments: Iterable[int]) -> list[str]:
        return [pipe for segment in sorted(segments) for pipe in self.pipes.get(segment, ())]

    def sources_in(self, segments: Collection[int]) -> list[str]:
        return [node for node in self.source_nodes if self.segments.of_node[node] in segments]

    def segments_of(self, pipes: Iterable[str]) -> Part:
        return frozenset(self.segments.of_link[pipe] for pipe in pipes)

    def length_of(self, pipes: Iterable[str]) -> float:
        return math.fsum(self.network.links[pipe].length for pipe in pipes)
