"""A water network: its elements in SI, and the text from which EPANET simulates it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from leakopt.network.epanet.file_units import FileUnits
from leakopt.tables.ids import require_ids

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, slots=True)
class Node:
    id: str
    kind: Literal["junction", "tank", "reservoir"]
    elevation: float  # of a tank's bottom; a reservoir's head
    xy: tuple[float, float] | None


@dataclass(frozen=True, slots=True)
class Link:
    id: str
    kind: Literal["pipe", "pump", "valve"]
    start: str
    end: str
    length: float  # 0 for pumps and valves
    diameter: float  # 0 for pumps
    valve_type: str | None  # PRV, PSV, PBV, FCV, TCV, GPV or PCV
    check_valve: bool
    initially_closed: bool
    vertices: tuple[tuple[float, float], ...] = ()  # bends on the map


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes and links are in the order of EPANET's indices, so junctions come first."""

    name: str
    file: Path | None
    sha256: str  # of the file as the user gave it
    inp: str = field(repr=False)  # the user's file, mended so that EPANET 2.3 opens it
    nodes: dict[str, Node] = field(repr=False)
    links: dict[str, Link] = field(repr=False)
    flow_units: str
    units: FileUnits
    headloss: str  # H-W, D-W or C-M
    emitter_exponent: float
    specific_gravity: float
    duration: int  # s
    start_clock: int  # s after midnight at the model's start

    @cached_property
    def junctions(self) -> list[str]:
        return [node.id for node in self.nodes.values() if node.kind == "junction"]

    @cached_property
    def pipes(self) -> dict[str, Link]:
        return {name: link for name, link in self.links.items() if link.kind == "pipe"}

    def graph(self) -> "nx.MultiGraph":
        """A new graph with every link, keyed by its ID, with `length` and `diameter`."""
        import networkx as nx

        graph = nx.MultiGraph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from(
            (link.start, link.end, link.id, {"length": link.length, "diameter": link.diameter})
            for link in self.links.values()
        )
        return graph

    def require_nodes(self, ids: Iterable[str], *, key: str | None = None) -> None:
        """Raise an InputError, with near matches, for the `ids` that name no node."""
        require_ids(ids, self.nodes, "node", key=key)

    def require_junctions(self, ids: Iterable[str], *, key: str | None = None) -> None:
        require_ids(ids, self.junctions, "junction", key=key)

    def require_links(self, ids: Iterable[str], *, key: str | None = None) -> None:
        require_ids(ids, self.links, "link", key=key)
