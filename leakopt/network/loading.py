"""Reads a network. EPANET 2.3 decides what the file means."""

import hashlib
import logging
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from leakopt.errors import InputError
from leakopt.network.elements import read_links, read_nodes
from leakopt.network.epanet.codes import (
    HEADLOSS_FORMULAS,
    Count,
    FlowUnits,
    LinkValue,
    NodeValue,
    Option,
    Time,
)
from leakopt.network.epanet.file_units import FileUnits
from leakopt.network.epanet.opening import Opened, open_mended
from leakopt.network.epanet.toolkit import Project
from leakopt.network.from_graph import elements_of, is_graph
from leakopt.network.input_warnings import Caution, find_cautions
from leakopt.network.library import is_packaged, packaged_file
from leakopt.network.model import Network
from leakopt.tables.files.text_files import MEGABYTE, decode, read_limited

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

logger = logging.getLogger(__name__)

MAX_NETWORK_BYTES = 500 * MEGABYTE
_NODE_NUMBERS = (NodeValue.ELEVATION, NodeValue.BASEDEMAND, NodeValue.EMITTER)
_LINK_NUMBERS = (LinkValue.LENGTH, LinkValue.DIAMETER, LinkValue.MINORLOSS, LinkValue.INITSETTING)


def load_network(source: "str | PathLike[str] | WaterNetworkModel") -> Network:
    """Read an .inp file, "wntr:NAME", "epyt:NAME", a WNTR model or a networkx graph.

    The source is left unchanged. Whatever is mended or ignored is logged as a warning.
    """
    if is_graph(source):
        return _from_graph(source)
    if isinstance(source, str | PathLike):
        packaged = isinstance(source, str) and is_packaged(source)
        path = packaged_file(str(source)) if packaged else Path(source)
        name = str(source).partition(":")[2] if packaged else path.stem
        data = read_limited(path, MAX_NETWORK_BYTES)
        text, file = decode(data, path), path
    else:
        from leakopt.network.wntr_bridge.from_wntr import inp_of

        text, file, name = inp_of(source), None, Path(source.name or "model").stem
        data = text.encode()
    opened = open_mended(text, file or name)
    with opened.project:
        network = _read(opened, name, file, data)
        mended = [(mend.line, mend.reason) for mend in opened.mends if mend.reason]
        _log(file or name, mended + find_cautions(network, text, opened.sections, opened.project))
    return network


def network_from_text(inp: str, name: str = "network") -> Network:
    """The network in .inp text that a program wrote, such as a variant of another. Logs nothing."""
    opened = open_mended(inp, name)
    with opened.project:
        return _read(opened, name, None, inp.encode())


def _from_graph(graph: Any) -> Network:
    """It has metric units, and no `inp` to simulate."""
    nodes, links = elements_of(graph)
    metric = network_from_text(
        "[JUNCTIONS]\nJ 0\n[OPTIONS]\nUnits LPS\n", str(graph.name or "graph")
    )
    sha256 = hashlib.sha256(repr((nodes, links)).encode()).hexdigest()
    return replace(metric, sha256=sha256, inp="", nodes=nodes, links=links)


def _read(opened: Opened, name: str, file: Path | None, original: bytes) -> Network:
    project = opened.project
    units = FileUnits.of(project)
    nodes = read_nodes(project, units)
    network = Network(
        name=name,
        file=file,
        sha256=hashlib.sha256(original).hexdigest(),
        inp=opened.inp,
        nodes=nodes,
        links=read_links(project, units, list(nodes)),
        flow_units=FlowUnits(project.get("getflowunits", out="i")).name,
        units=units,
        headloss=HEADLOSS_FORMULAS[int(project.option(Option.HEADLOSSFORM))],
        emitter_exponent=project.option(Option.EMITEXPON),
        specific_gravity=project.option(Option.SP_GRAVITY),
        duration=project.time(Time.DURATION),
        start_clock=project.time(Time.STARTTIME),
    )
    _refuse_unusable(network, project)
    return network


def _refuse_unusable(network: Network, project: Project) -> None:
    """EPANET opens any text as an empty network, and takes "nan" for a number."""
    file = network.file or network.name
    if not network.nodes:
        raise InputError("the file defines no nodes", file=file, remedy="Give an EPANET .inp file.")
    patterns = project.each("getpatternid", Count.PATTERNS, out="s")
    sums = (
        ("node", network.nodes, sum(map(project.node_values, _NODE_NUMBERS))),
        ("link", network.links, sum(map(project.link_values, _LINK_NUMBERS))),
        ("pattern", patterns, project.each("getaveragepatternvalue", Count.PATTERNS, out="d")),
    )
    for what, ids, values in sums:
        for at in np.flatnonzero(~np.isfinite(values)):
            raise InputError(f"{what} '{list(ids)[at]}' has a value that is nan or inf", file=file)


def _log(file: Path | str, cautions: Iterable[Caution]) -> None:
    """One warning for each kind, at its first line."""
    lines: dict[str, list[int | None]] = {}
    for line, message in cautions:
        lines.setdefault(message, []).append(line)
    for message, (first, *others) in lines.items():
        place = f", line {first}" if first else ""
        more = f" and {len(others)} more" if others else ""
        logger.warning("%s%s%s: %s", file, place, more, message)
