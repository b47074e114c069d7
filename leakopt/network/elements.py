"""Reads the nodes and links of an open EPANET project."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from leakopt.network.epanet.codes import Count, LinkType, LinkValue, NodeType, NodeValue
from leakopt.network.epanet.file_units import FileUnits
from leakopt.network.epanet.toolkit import Project
from leakopt.network.model import Link, Node

_NODE_KINDS: dict[int, Literal["junction", "tank", "reservoir"]] = {
    NodeType.JUNCTION: "junction",
    NodeType.RESERVOIR: "reservoir",
    NodeType.TANK: "tank",
}
_LINK_KINDS: dict[int, Literal["pipe", "pump", "valve"]] = {
    LinkType.CVPIPE: "pipe",
    LinkType.PIPE: "pipe",
    LinkType.PUMP: "pump",
}


def read_nodes(project: Project, units: FileUnits) -> dict[str, Node]:
    places = project.each("getcoord", Count.NODES, out="dd", optional=True)
    places = [xy if xy and math.isfinite(sum(xy)) else None for xy in places]
    if len(set(places)) == 1:  # WNTR writes (0, 0) for every node that has no place
        places = [None] * len(places)
    columns = zip(
        project.node_ids(),
        project.each("getnodetype", Count.NODES, out="i"),
        _as_typed(project.node_values(NodeValue.ELEVATION) * units.length),
        places,
        strict=True,
    )
    return {name: Node(name, _NODE_KINDS[kind], height, xy) for name, kind, height, xy in columns}


def read_links(project: Project, units: FileUnits, node_ids: list[str]) -> dict[str, Link]:
    types = project.each("getlinktype", Count.LINKS, out="i")
    ends = project.each("getlinknodes", Count.LINKS, out="ii")
    bends = project.each("getvertexcount", Count.LINKS, out="i")
    lengths = _as_typed(project.link_values(LinkValue.LENGTH) * units.length)
    diameters = _as_typed(project.link_values(LinkValue.DIAMETER) * units.diameter)
    closed = (project.link_values(LinkValue.INITSTATUS) == 0).tolist()
    links = {}
    for at, name in enumerate(project.link_ids()):
        kind = _LINK_KINDS.get(types[at], "valve")
        vertices = [project.get("getvertex", at + 1, n + 1, out="dd") for n in range(bends[at])]
        links[name] = Link(
            id=name,
            kind=kind,
            start=node_ids[ends[at][0] - 1],
            end=node_ids[ends[at][1] - 1],
            length=lengths[at] if kind == "pipe" else 0.0,
            diameter=diameters[at],
            valve_type=LinkType(types[at]).name if kind == "valve" else None,
            check_valve=types[at] == LinkType.CVPIPE,
            initially_closed=closed[at],
            vertices=tuple(vertices),
        )
    return links


def _as_typed(metres: NDArray[np.float64]) -> list[float]:
    """Without the last-digit noise of EPANET's round trip through feet."""
    return list(metres.round(10).tolist())
