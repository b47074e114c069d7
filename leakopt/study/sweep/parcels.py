"""Carry a point to a machine that has none of its files, and run it there."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import BaseModel

from leakopt.errors import InputError, LeakoptError
from leakopt.scenario.schema import FunctionInFile, Scenario, input_files
from leakopt.solvers.backends import user_files
from leakopt.study.sweep.worker import Failed, Finished, Reply, Request, Worker
from leakopt.version import __version__

_per_thread = threading.local()


@dataclass(frozen=True)
class _Shipped:
    """Stands for a path, which could not be unpickled on another operating system."""

    home: str
    name: str


@dataclass(frozen=True)
class Parcel:
    settings: Scenario  # with a _Shipped for each path
    solver_file: _Shipped | None
    files: list[_Shipped]
    version: str


def pack(settings: Scenario) -> tuple[Parcel, list[Path]]:
    """The parcel, and the files whose contents have to go with it."""
    from_environment = user_files()
    paths = list(dict.fromkeys([*input_files(settings), *from_environment]))
    shipped = {path: _Shipped(str(path), path.name) for path in paths}
    solver_file = shipped[from_environment[0]] if from_environment else None
    packed = _swapped(settings, Path, shipped.__getitem__)
    return Parcel(packed, solver_file, list(shipped.values()), __version__), paths


def run_parcel(parcel: Parcel, timeout: float | None, *contents: bytes) -> Reply:
    """Runs on a Dask worker. The reply speaks of the sender's paths."""
    if parcel.version != __version__:
        fault = f"the worker has leakopt {__version__}. Install {parcel.version} there too"
        return Failed("failed", LeakoptError(fault))
    if not hasattr(_per_thread, "worker"):
        _per_thread.worker = Worker()
    with TemporaryDirectory(prefix="leakopt-") as scratch:
        here = {file: Path(scratch, str(n), file.name) for n, file in enumerate(parcel.files)}
        for path, content in zip(here.values(), contents, strict=True):
            path.parent.mkdir()
            path.write_bytes(content)
        settings = _swapped(parcel.settings, _Shipped, here.__getitem__)
        solver_file = here[parcel.solver_file] if parcel.solver_file else None
        reply = _per_thread.worker.run(Request(settings, solver_file), timeout)

    def at_home(text: str) -> str:
        for file, path in here.items():
            text = text.replace(str(path), file.home)
        return text

    return _reworded(reply, at_home)


def _reworded(reply: Reply, reword: Callable[[str], str]) -> Reply:
    if isinstance(reply, Finished):
        result = reply.result
        parts = {name: getattr(result, name) for name in ("scenario", "provenance", "warnings")}
        return replace(reply, result=replace(result, **_swapped(parts, str, reword)))
    if not isinstance(reply.error, InputError):
        return replace(reply, error=type(reply.error)(reword(str(reply.error))))
    for fault in reply.error.faults:
        fault.message = reword(fault.message)
        fault.file = fault.file and reword(str(fault.file))
    return reply


def _swapped(value: Any, kind: type, swap: Callable[[Any], Any]) -> Any:
    """A copy of `value` with everything of that `kind` in it swapped."""
    if isinstance(value, kind):
        return swap(value)
    if isinstance(value, FunctionInFile):
        return replace(value, file=swap(value.file))
    if isinstance(value, BaseModel):
        fields = {name: item for name, item in value if name in value.model_fields_set}
        return value.model_copy(update=_swapped(fields, kind, swap))
    if isinstance(value, dict):
        return dict(_swapped(list(value.items()), kind, swap))
    if type(value) in (list, tuple):
        return type(value)(_swapped(item, kind, swap) for item in value)
    return value
