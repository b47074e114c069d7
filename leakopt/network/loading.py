"""Opens a network. EPANET 2.3 decides what the file means."""

import hashlib
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from leakopt.errors import InputError, raise_all
from leakopt.network.codes import HEADLOSS_FORMULAS, FlowUnits, Option, Time
from leakopt.network.complaints import as_input_errors, read_complaints
from leakopt.network.elements import read_links, read_nodes
from leakopt.network.file_units import FileUnits
from leakopt.network.library import is_packaged, packaged_file
from leakopt.network.model import Network
from leakopt.network.text_files import MEGABYTE, decode, read_limited
from leakopt.network.toolkit import EpanetError, Project

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

MAX_NETWORK_BYTES = 500 * MEGABYTE


def load_network(source: "str | PathLike[str] | WaterNetworkModel") -> Network:
    """Read an .inp file, "wntr:NAME", "epyt:NAME" or a WNTR model, which is left unchanged."""
    if not isinstance(source, str | PathLike):
        import tempfile

        import wntr

        with tempfile.TemporaryDirectory() as folder:
            wntr.network.write_inpfile(source, str(path := Path(folder, "network.inp")))
            return network_from_text(path.read_text(), "model")
    if isinstance(source, str) and is_packaged(source):
        file, name = packaged_file(source), source.partition(":")[2]
    else:
        file, name = Path(source), Path(source).stem
    data = read_limited(file, MAX_NETWORK_BYTES)
    return _read(decode(data, file), name, file, data)


def network_from_text(inp: str, name: str = "network") -> Network:
    """The network that the text of an .inp file describes."""
    return _read(inp, name, None, inp.encode())


def _read(inp: str, name: str, file: Path | None, original: bytes) -> Network:
    try:
        project = Project(inp)
    except EpanetError as error:
        raise_all(as_input_errors(read_complaints(error, inp), file or name))
        raise
    with project:
        units = FileUnits.of(project)
        nodes = read_nodes(project, units)
        if not nodes:
            raise InputError(
                "no nodes found", file=file or name, remedy="Give an EPANET .inp file."
            )
        return Network(
            name=name,
            file=file,
            sha256=hashlib.sha256(original).hexdigest(),
            inp=inp,
            nodes=nodes,
            links=read_links(project, units, list(nodes)),
            flow_units=FlowUnits(project.get("getflowunits", out="i")).name,
            units=units,
            headloss=HEADLOSS_FORMULAS[int(project.option(Option.HEADLOSSFORM))],
            emitter_exponent=project.option(Option.EMITEXPON),
            duration=project.time(Time.DURATION),
            start_clock=project.time(Time.STARTTIME),
        )
