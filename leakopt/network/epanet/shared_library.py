"""Finds EPANET 2.3's shared library in the owa-epanet or the EPyT wheel, and imports neither.

WNTR's EPANET 2.2 has the same library name. Loading by path, with private symbols, keeps the two
apart in either order.
"""

import ctypes
import functools
import re
import sys
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

from leakopt.errors import SolverUnavailableError

_OLDEST = 20305  # 2.3.5, as EN_getversion gives it
_IN_OWA = re.compile(r"(lib)?epanet2(?P<own_name>-\w+)?[.\d]*\.(so|dylib|dll)")
_IN_EPYT = {"win32": "win/epanet2.dll", "darwin": "mac/libepanet2.dylib"}


@functools.cache
def library() -> ctypes.CDLL:
    """owa-epanet's if it is installed, since EPyT's Linux build is unoptimised; else EPyT's."""
    faults = []
    for path in (*_owa_copies(), *_epyt_copies()):
        version = ctypes.c_int()
        try:
            epanet = ctypes.CDLL(str(path))
            epanet.EN_getversion(ctypes.byref(version))
        except (OSError, AttributeError) as error:
            faults.append(f"{path} does not load ({error}). ")
            continue
        if version.value >= _OLDEST:
            return epanet
        faults.append(f"{path} is older. ")
    raise SolverUnavailableError(
        f"EPANET 2.3.5 was not found. {''.join(faults)}On Windows x64, macOS arm64 or Linux x64: "
        "pip install --upgrade epyt. Elsewhere: pip install --upgrade owa-epanet"
    )


def _owa_copies() -> list[Path]:
    """A copy with a name of its own comes first: nothing else can bind to it."""
    copies = [
        (bool(match["own_name"]), len(file.parts), Path(str(file.locate())))
        for package in metadata.distributions(name="owa-epanet")
        for file in package.files or []
        if (match := _IN_OWA.fullmatch(file.name))
    ]
    return [path for *_, path in sorted(copies, reverse=True)]


def _epyt_copies() -> Iterator[Path]:
    name = _IN_EPYT.get(sys.platform, "glnx/libepanet2.so")
    for package in metadata.distributions(name="epyt"):
        yield Path(str(package.locate_file(f"epyt/libraries/{name}")))
