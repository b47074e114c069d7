"""Reads the nodes and links of an open EPANET project."""

from typing import Literal

from leakopt.network.codes import LinkType, LinkValue, NodeType, NodeValue
from leakopt.network.file_units import FileUnits
from leakopt.network.model import Link, Node
from leakopt.network.toolkit import EpanetError, Project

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
    elevations = project.node_values(NodeValue.ELEVATION).tolist()
    return {
        name: Node(
            id=name,
            kind=_NODE_KINDS[project.get("getnodetype", index, out="i")],
            elevation=as_typed(elevations[index - 1] * units.length),
            xy=_coordinates(project, index),
        )
        for index, name in enumerate(project.node_ids(), start=1)
    }


def read_links(project: Project, units: FileUnits, node_ids: list[str]) -> dict[str, Link]:
    lengths = (project.link_values(LinkValue.LENGTH) * units.length).tolist()
    diameters = (project.link_values(LinkValue.DIAMETER) * units.diameter).tolist()
    statuses = project.link_values(LinkValue.INITSTATUS).tolist()
    links = {}
    for index, name in enumerate(project.link_ids(), start=1):
        link_type = LinkType(project.get("getlinktype", index, out="i"))
        kind = _LINK_KINDS.get(link_type, "valve")
        start, end = project.get("getlinknodes", index, out="ii")
        bends = range(1, project.get("getvertexcount", index, out="i") + 1)
        links[name] = Link(
            id=name,
            kind=kind,
            start=node_ids[start - 1],
            end=node_ids[end - 1],
            length=as_typed(lengths[index - 1]) if kind == "pipe" else 0.0,
            diameter=as_typed(diameters[index - 1]),
            valve_type=link_type.name if kind == "valve" else None,
            check_valve=link_type is LinkType.CVPIPE,
            initially_closed=statuses[index - 1] == 0,
            vertices=tuple(project.get("getvertex", index, bend, out="dd") for bend in bends),
        )
    return links


def as_typed(value: float) -> float:
    """Without the last-digit noise of EPANET's round trip through feet."""
    return float(f"{value:.14g}")


def _coordinates(project: Project, index: int) -> tuple[float, float] | None:
    try:
        x, y = project.get("getcoord", index, out="dd")
    except EpanetError:
        return None
    return x, y
