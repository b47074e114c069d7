"""The one binding to EPANET 2.3, by ctypes.

Indices start at 1 and values are in the file's units, as in EPANET's manual.
"""

import ctypes
import functools
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Sequence
from ctypes import byref, c_double, c_int, c_long, c_void_p
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leakopt.errors import SimulationError
from leakopt.network.epanet.codes import Count, FlowUnits, LinkValue, NodeValue, Option, Time
from leakopt.network.epanet.shared_library import library

KILOWATTS_PER_HORSEPOWER = 0.7457  # EPANET's
_FIRST_ERROR = 100  # lower codes are warnings
_TEXT_BYTES = 256
_PARSER_LOCK = threading.Lock()  # EPANET's parser uses strtok


class EpanetError(SimulationError):
    """A toolkit call failed. `code` is EPANET's; `report` is what it wrote about the cause."""

    def __init__(self, code: int, report: str = "") -> None:
        causes = [line.strip() for line in report.splitlines() if "Error " in line]
        super().__init__("EPANET: " + "; ".join(causes[:5] or [describe(code)]))
        self.code = code
        self.report = report

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.report)


def describe(code: int) -> str:
    """EPANET's text for an error or warning code."""
    text = ctypes.create_string_buffer(_TEXT_BYTES)
    library().EN_geterror(code, text, _TEXT_BYTES - 1)
    return text.value.decode("ascii", "replace") or f"Error {code}"


class Project:
    """An open EPANET project, made from the text of an .inp file. Its files are private.

    `call` and `get` reach every toolkit function, named without `EN_` and the project handle.
    Errors raise EpanetError; warnings are returned as codes (`codes.Warned`).
    Step with openH, initH(0 or 10), runH and nextH: solveH writes in the working directory.
    """

    def __init__(self, inp: str, *, corrected: bool = True) -> None:
        self._library = library()
        self._encoding = _narrowest_encoding(inp)
        self._folder = Path(tempfile.mkdtemp(prefix="leakopt-"))
        self._handle = c_void_p()
        self._library.EN_createproject(byref(self._handle))
        self._release = weakref.finalize(self, _release, self._handle, self._folder, os.getpid())
        files = [self._folder / f"network.{suffix}" for suffix in ("inp", "rpt", "out")]
        files[0].write_bytes(inp.encode(self._encoding))
        with _PARSER_LOCK:
            code = self._library.EN_open(self._handle, *map(_c_path, files))
        if code >= _FIRST_ERROR:
            self._library.EN_close(self._handle)  # flushes the report
            report = files[1].read_bytes() if files[1].exists() else b""
            self.close()
            raise EpanetError(code, report.decode(self._encoding, "replace"))
        self.call("setstatusreport", 0)
        self.call("setreport", "MESSAGES NO")  # or the report grows with every warning
        if corrected:
            self._correct_pump_powers()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._release()

    def call(self, function: str, *arguments: Any) -> int:
        """Call EN_<function> and return its warning code.

        A float is passed as a double, an int as an int and a str as text, so give each argument
        the type that the C function takes. ctypes objects pass unchanged.
        """
        code: int = self._entry(function)(self._handle, *map(self._to_c, arguments))
        if code >= _FIRST_ERROR:
            raise EpanetError(code)
        return code

    def set_each(self, function: str, places: Iterable[Sequence[int]], values: ArrayLike) -> None:
        """`call(function, *place, value)` for each place and its value, several times faster."""
        entry, handle = self._entry(function), self._handle
        numbers = map(c_double, np.asarray(values, dtype=float).tolist())
        for place, number in zip(places, numbers, strict=True):
            if code := entry(handle, *place, number):
                raise EpanetError(code)

    def get(self, function: str, *arguments: Any, out: str) -> Any:
        """Call a function whose last arguments are outputs: one value, or a tuple of them.

        `out` has a letter per output: i(nt), l(ong) or d(ouble); or it is s(tring) alone.
        """
        slots = [_SLOTS[letter]() for letter in out]
        self.call(function, *arguments, *map(byref, slots))
        return self._reader(slots, out)()

    def each(self, function: str, what: Count, *, out: str, optional: bool = False) -> list[Any]:
        """`get` for every index in turn, but faster. If `optional`, an error gives None."""
        entry = self._entry(function)
        slots = [_SLOTS[letter]() for letter in out]
        pointers, read = [byref(slot) for slot in slots], self._reader(slots, out)
        values = []
        for index in range(1, self.count(what) + 1):
            code = entry(self._handle, index, *pointers)
            if code and not optional:
                raise EpanetError(code)
            values.append(None if code else read())
        return values

    def count(self, what: Count) -> int:
        return int(self.get("getcount", what, out="i"))

    def option(self, option: Option) -> float:
        return float(self.get("getoption", option, out="d"))

    def set_option(self, option: Option, value: float) -> None:
        self.call("setoption", option, float(value))

    def time(self, parameter: Time) -> int:
        return int(self.get("gettimeparam", parameter, out="l"))

    def set_time(self, parameter: Time, seconds: int) -> None:
        self.call("settimeparam", parameter, c_long(seconds))

    def node_ids(self) -> list[str]:
        return self.each("getnodeid", Count.NODES, out="s")

    def link_ids(self) -> list[str]:
        return self.each("getlinkid", Count.LINKS, out="s")

    def node_values(self, what: NodeValue) -> NDArray[np.float64]:
        """One property of every node, in one call. Position 0 holds index 1."""
        return self._values("getnodevalues", what, self.count(Count.NODES))

    def link_values(self, what: LinkValue) -> NDArray[np.float64]:
        """One property of every link, in one call. Position 0 holds index 1."""
        return self._values("getlinkvalues", what, self.count(Count.LINKS))

    def set_node_value(self, index: int, what: NodeValue, value: float) -> None:
        self.call("setnodevalue", index, what, float(value))

    def set_link_value(self, index: int, what: LinkValue, value: float) -> None:
        self.call("setlinkvalue", index, what, float(value))

    def run_step(self) -> tuple[int, int]:
        """Solve the current time (EN_runH): that time in seconds, and the warning code."""
        time = c_long()
        warning = self.call("runH", byref(time))
        return time.value, warning

    def next_step(self) -> int:
        """Advance (EN_nextH): the step's length in seconds, 0 at the end."""
        return int(self.get("nextH", out="l"))

    def report(self) -> str:
        """What EPANET has written to its report so far, such as the reasons why openH failed."""
        copy = self._folder / "copy.rpt"
        self.call("copyreport", _c_path(copy))
        return copy.read_bytes().decode(self._encoding, "replace")

    def _entry(self, function: str) -> Any:
        if not self._handle:
            raise ValueError("the EPANET project is closed")
        return getattr(self._library, "EN_" + function)

    def _reader(self, slots: list[Any], out: str) -> Callable[[], Any]:
        if out == "s":
            return lambda: slots[0].value.decode(self._encoding, "replace")
        if len(out) == 1:
            return lambda: slots[0].value
        return lambda: tuple([slot.value for slot in slots])

    def _correct_pump_powers(self) -> None:
        if self.get("getflowunits", out="i") < FlowUnits.LPS:
            return
        powers = self.link_values(LinkValue.PUMP_POWER)
        if powers.any() and overrates_kilowatts():
            for at in np.flatnonzero(powers):
                kilowatts = powers[at] * KILOWATTS_PER_HORSEPOWER
                self.set_link_value(int(at) + 1, LinkValue.PUMP_POWER, kilowatts)

    def _values(self, function: str, what: int, size: int) -> NDArray[np.float64]:
        values = np.zeros(size)
        self.call(function, what, c_void_p(values.ctypes.data))
        return values

    def _to_c(self, argument: Any) -> Any:
        if isinstance(argument, float):
            return c_double(argument)
        if isinstance(argument, str):
            return argument.encode(self._encoding)
        return int(argument) if isinstance(argument, np.integer) else argument


@functools.cache
def overrates_kilowatts() -> bool:
    """Whether this EPANET, like 2.3.5, converts a pump's kW to horsepower twice on reading."""
    probe = "[JUNCTIONS]\nA 0\nB 0\n[PUMPS]\nP A B POWER 1\n[OPTIONS]\nUnits LPS\n"
    with Project(probe, corrected=False) as project:
        return bool(project.link_values(LinkValue.PUMP_POWER)[0] > 1.3)


_SLOTS: dict[str, Any] = {"i": c_int, "l": c_long, "d": c_double, "s": ctypes.c_char * _TEXT_BYTES}


def _narrowest_encoding(text: str) -> str:
    """EPANET limits an ID to 31 bytes, so an accented one may fit only at a byte per letter."""
    for encoding in ("cp1252", "latin-1"):
        try:
            text.encode(encoding)
        except UnicodeEncodeError:
            continue
        return encoding
    return "utf-8"


def _c_path(path: Path) -> bytes:
    """A path as C's fopen takes it: on Windows that is the system's code page, not UTF-8."""
    return str(path).encode("mbcs") if os.name == "nt" else os.fsencode(path)


def _release(handle: c_void_p, folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child leaves its parent's files alone
        library().EN_deleteproject(handle)
        handle.value = None
        shutil.rmtree(folder, ignore_errors=True)
