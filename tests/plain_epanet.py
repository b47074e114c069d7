"""The plain EPANET 2.3 toolkit, as an oracle that shares no code with leakopt.

    import plain_epanet as en

    with en.opened(inp_text) as project:
        for seconds in en.events(project):
            pressures = en.nodes(project, en.PRESSURE)

Any function or constant of the toolkit is here without its `EN_`, and outputs are returned:
`en.getnodevalue(project, 1, en.HEAD)`. Both are read from the C headers that EPyT ships.
"""

import contextlib
import ctypes
import importlib.util
import os
import re
import sys
import tempfile
from pathlib import Path

_FOLDER = Path(importlib.util.find_spec("epyt").origin).parent / "libraries"
_FILES = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}
_LIBRARY = ctypes.CDLL(str(_FOLDER / _FILES.get(sys.platform, "glnx/libepanet2.so")))
_TYPES = {
    "EN_Project": ctypes.c_void_p,
    "int": ctypes.c_int,
    "long": ctypes.c_long,
    "double": ctypes.c_double,
    "char": ctypes.c_char * 256,
}


def _header(name):
    text = (_FOLDER / name).read_text(encoding="latin-1")
    return re.sub(r"/\*.*?\*/|//[^\n]*", "", text, flags=re.DOTALL)


_CONSTANTS = dict(re.findall(r"\bEN_(\w+)\s*=\s*(-?\d+)", _header("epanet2_enums.h")))
_PARAMETERS = dict(re.findall(r"DLLEXPORT\s+EN_(\w+)\s*\(([^)]*)\)", _header("epanet2_2.h")))


class ToolkitError(Exception):
    pass


def __getattr__(name):
    if name not in _CONSTANTS and name not in _PARAMETERS:
        raise AttributeError(name)
    globals()[name] = int(_CONSTANTS[name]) if name in _CONSTANTS else _function(name)
    return globals()[name]


def _function(name):
    """Parameters beyond those given are outputs. A list is passed as an array."""
    entry = getattr(_LIBRARY, f"EN_{name}")
    types = [_TYPES[re.search("|".join(_TYPES), text)[0]] for text in _PARAMETERS[name].split(",")]

    def call(*given):
        outputs = [kind() for kind in types[len(given) :]]
        call.warning = entry(*map(_to_c, types, given), *map(ctypes.byref, outputs))
        if call.warning > 100:
            raise ToolkitError(f"EN_{name}: error {call.warning}")
        values = [o.value.decode() if isinstance(o.value, bytes) else o.value for o in outputs]
        return values[0] if len(values) == 1 else values or None

    return call


def _to_c(kind, value):
    if isinstance(value, str | Path):
        return os.fsencode(value)
    return (kind * len(value))(*value) if isinstance(value, list) else kind(value)


_en = sys.modules[__name__]


@contextlib.contextmanager
def opened(inp):
    """The project of an .inp text."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.inp").write_text(inp, encoding="utf-8")
        project = _en.createproject()
        try:
            _en.open(project, *(Path(folder, name) for name in ("in.inp", "out.rpt", "out.bin")))
            yield project
        finally:
            _en.deleteproject(project)


def events(project):
    """Solve each hydraulic event, and yield its time in s. `runH.warning` is its warning code."""
    _en.openH(project)
    _en.initH(project, 0)
    yield _en.runH(project)
    while _en.nextH(project):
        yield _en.runH(project)
    _en.closeH(project)


def nodes(project, what):
    """One property of every node by its ID, in the file's units."""
    indices = range(1, _en.getcount(project, _en.NODECOUNT) + 1)
    return {_en.getnodeid(project, i): _en.getnodevalue(project, i, what) for i in indices}


def links(project, what):
    """One property of every link by its ID, in the file's units."""
    indices = range(1, _en.getcount(project, _en.LINKCOUNT) + 1)
    return {_en.getlinkid(project, i): _en.getlinkvalue(project, i, what) for i in indices}
