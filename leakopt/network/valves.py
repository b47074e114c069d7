"""Isolation valves: from a network's valve links, from a table, or invented."""

import heapq
import random
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from networkx.utils import UnionFind

from leakopt.errors import raise_all
from leakopt.network.model import Link, Network
from leakopt.network.operability import COLUMNS, read_operability
from leakopt.tables.table import read_table

_PLACE = [("link", "pipe"), ("node", "junction")]
_NAME = ("valve", "id", "name")
_DERIVED = ["segment_a", "segment_b"]  # in a result's valves.csv


@dataclass(frozen=True)
class Valve:
    """A valve on `link` beside `node`. With no node, the link is itself the valve."""

    id: str
    link: str
    node: str | None = None
    operable: bool = True


def valves_of_types(network: Network, types: Collection[str]) -> list[Valve]:
    return [Valve(link.id, link.id) for link in network.links.values() if link.valve_type in types]


def read_valves(network: Network, source: Any) -> list[Valve]:
    """The valves of a table or a DataFrame, such as WNTR's valve layer.

    It has `link` and `node`, and may name each `valve` (else LINK@NODE) and say if it is operable.
    """
    table = read_table(source, _PLACE, optional=[_NAME, *COLUMNS], spare=_DERIVED)
    links = table.ids("link", network.links, "link")
    nodes = table.ids("node", network.nodes, "node")
    names, marks = table.text("valve"), read_operability(table)
    valves: dict[str, Valve] = {}
    places: dict[tuple[str, str], str] = {}
    errors = []
    for row, (name, link, node, mark) in enumerate(zip(names, links, nodes, marks, strict=True)):
        name = name or f"{link}@{node}"
        start, end = network.links[link].start, network.links[link].end
        if node not in (start, end):
            fault = f"link '{link}' does not touch node '{node}'"
            errors.append(table.error(row, fault, f"Its ends are '{start}' and '{end}'."))
        elif (link, node) in places:
            fault = f"valve '{places[link, node]}' is already on link '{link}' beside node '{node}'"
            errors.append(table.error(row, fault, "Keep one of the two rows."))
        elif name in valves:
            errors.append(table.error(row, f"two valves are called '{name}'", "Rename one."))
        places[link, node] = name
        valves[name] = Valve(name, link, node, operable=mark)
    raise_all(errors)
    return list(valves.values())


def generate_valves(network: Network, count: int, seed: int) -> list[Valve]:
    """Up to `count` valves, at most one a pipe, that enclose segments of similar length.

    Valves scattered at random would mostly be bypassed by loops. With one seed, a smaller count
    gives a subset of a larger one.
    """
    rng = random.Random(seed)
    kept = _order_of_removal(network, rng)[::-1][:count]
    return [
        Valve(f"V{number}", pipe.id, rng.choice((pipe.start, pipe.end)))
        for number, pipe in enumerate(kept, start=1)
    ]


def _order_of_removal(network: Network, rng: random.Random) -> list[Link]:
    """Start with a valve on every pipe, and keep merging the shortest segment with a neighbour."""
    segment = UnionFind(network.nodes)
    pipes = network.pipes.values()
    for link in network.links.values():
        if link.kind != "pipe":
            segment.union(link.start, link.end)
    boundary: dict[str, list[Link]] = {segment[node]: [] for node in network.nodes}
    length = dict.fromkeys(boundary, 0.0)
    removed = [pipe for pipe in pipes if segment[pipe.start] == segment[pipe.end]]
    for pipe in pipes:
        if segment[pipe.start] != segment[pipe.end]:
            for node in (pipe.start, pipe.end):
                boundary[segment[node]].append(pipe)
                length[segment[node]] += pipe.length / 2

    queue = sorted((metres, rng.random(), name) for name, metres in length.items())
    while queue:
        metres, _, name = heapq.heappop(queue)
        if length.get(name) != metres or not boundary[name]:
            continue
        chosen = rng.choice(boundary[name])
        a, b = segment[chosen.start], segment[chosen.end]
        segment.union(a, b)
        around = dict.fromkeys(boundary.pop(a) + boundary.pop(b))
        removed += [pipe for pipe in around if segment[pipe.start] == segment[pipe.end]]
        boundary[segment[a]] = [pipe for pipe in around if segment[pipe.start] != segment[pipe.end]]
        length[segment[a]] = length.pop(a) + length.pop(b)
        heapq.heappush(queue, (length[segment[a]], rng.random(), segment[a]))
    return removed
