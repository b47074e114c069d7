"""Segments: the smallest parts of a network that isolation valves can shut off."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from networkx.utils import UnionFind

from leakopt.network.model import Network
from leakopt.network.valves import Valve


@dataclass(frozen=True)
class Segments:
    """The segment-valve graph. Segments are numbered from 0 in the order of the network file."""

    network: Network
    count: int
    of_node: Mapping[str, int]
    of_link: Mapping[str, int]  # a link that is itself a valve is in no segment

    def beside(self, valve: Valve) -> tuple[int, int]:
        """The segments on a valve's two sides: the same one twice where a loop bypasses it."""
        if valve.node is not None:
            return self.of_link[valve.link], self.of_node[valve.node]
        link = self.network.links[valve.link]
        return self.of_node[link.start], self.of_node[link.end]


def find_segments(network: Network, valves: Iterable[Valve]) -> Segments:
    """The segments that remain when all of `valves` are shut, in linear time."""
    valves = list(valves)
    valve_links = {valve.link for valve in valves if valve.node is None}
    valved_ends = {(valve.link, valve.node) for valve in valves}
    links = [link for link in network.links.values() if link.id not in valve_links]
    joined = UnionFind()
    for link in links:
        for node in (link.start, link.end):
            if (link.id, node) not in valved_ends:
                joined.union(("link", link.id), ("node", node))

    numbers: dict[tuple[str, str], int] = {}

    def number(kind: str, name: str) -> int:
        return numbers.setdefault(joined[kind, name], len(numbers))

    of_node = {node: number("node", node) for node in network.nodes}
    of_link = {link.id: number("link", link.id) for link in links}

    return Segments(network, len(numbers), of_node, of_link)
