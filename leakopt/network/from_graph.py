"""A networkx graph as a network: a topology without hydraulics."""

import logging
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from leakopt.errors import InputError
from leakopt.network.model import Link, Node

logger = logging.getLogger(__name__)


def is_graph(source: object) -> bool:
    return any(
        (kind.__module__, kind.__name__) == ("networkx.classes.graph", "Graph")
        for kind in type(source).__mro__
    )


def elements_of(graph: Any) -> tuple[dict[str, Node], dict[str, Link]]:
    """Reads `pos` and `type` of nodes, and `id`, `length` (m) and `type` of edges, where given."""
    if not len(graph):
        raise InputError("the graph has no nodes", key="network", remedy="Add some.")
    nodes: dict[str, Node] = {}
    for node, data in graph.nodes(data=True):
        kind = _kind(data, "junction", "tank", "reservoir")
        _add(nodes, "nodes", Node(str(node), kind, 0.0, _position(node, data.get("pos"))))
    links: dict[str, Link] = {}
    multi = graph.is_multigraph()
    for u, v, *key, data in graph.edges(data=True, **({"keys": True} if multi else {})):
        name = f"{u}-{v}" + (f"-{key[0]}" if key and key[0] else "")
        name = str(data.get("id", key[0] if key and isinstance(key[0], str) else name))
        length = data.get("length", 0.0)
        if u == v:
            raise _fault(f"edge '{name}' joins node '{u}' to itself", "Remove it.")
        if not isinstance(length, Real) or not 0 <= float(length) < math.inf:
            raise _fault(f"edge '{name}' has the length {length!r}", "Give a number of metres.")
        kind = _kind(data, "pipe", "pump", "valve")
        link = Link(name, kind, str(u), str(v), float(length), 0.0, None, False, False)
        _add(links, "edges", link)
    _warn_of_surprises(graph, links)
    return nodes, links


def _kind(data: Mapping[str, Any], *kinds: str) -> Any:
    kind = str(data.get("type")).lower()
    return kind if kind in kinds else kinds[0]


def _position(node: object, pos: Any) -> tuple[float, float] | None:
    try:
        return None if pos is None else (float(pos[0]), float(pos[1]))
    except (TypeError, ValueError, LookupError):
        raise _fault(f"node '{node}' has the `pos` {pos!r}", "Give it as (x, y).") from None


def _add(elements: dict[str, Any], what: str, element: Node | Link) -> None:
    if elements.setdefault(element.id, element) is not element:
        raise _fault(f"two {what} have the ID '{element.id}'", "Rename one, or give edges an `id`.")


def _fault(message: str, remedy: str) -> InputError:
    return InputError(f"in the graph, {message}", key="network", remedy=remedy)


def _warn_of_surprises(graph: Any, links: Mapping[str, Link]) -> None:
    for name in ("weight", "cost"):
        if any(value is not None for *_, value in graph.edges(data=name)):
            logger.warning("The graph's edge attribute `%s` is not read. See `link_costs`.", name)
    lengths = [link.length for link in links.values() if link.kind == "pipe"]
    if any(lengths) and not all(lengths):
        logger.warning("%d of the graph's pipes have no `length`.", lengths.count(0))
    if graph.is_directed() and any(graph.has_edge(v, u) for u, v in graph.edges()):
        logger.warning("The graph's edges in opposite directions count as parallel links.")
