"""Run points on a Dask cluster, whose machines have none of their input files."""

import logging
import threading
from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from leakopt.errors import InputError, LeakoptError
from leakopt.results import Result
from leakopt.scenario.contents import found_in, substituted
from leakopt.scenario.fingerprint import code_on_disk
from leakopt.solvers.backends import user_files
from leakopt.study.sweep.worker import Failed, Keep, Reply, Request, Worker
from leakopt.version import __version__

CONNECT_SECONDS = 10

_log = logging.getLogger(__name__)
_per_thread = threading.local()


@dataclass(frozen=True)
class _ClientFile:
    """Stands for a path, which could not be unpickled on another operating system."""

    path: str
    name: str


def run_on_cluster(
    pending: Mapping[int, Request], address: str, timeout: float | None, keep: Keep
) -> Generator[tuple[int, Reply], None, None]:
    """Each point's reply as it comes. Dask gives a lost worker's points to another."""
    with _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            _log.warning("The scheduler at %s has no workers yet. Waiting for one.", address)

        @cache
        def sent(path: Path) -> Any:
            # As a task, the scheduler keeps it. Scattered data would die with its worker.
            return client.submit(bytes, path.read_bytes())

        indices = {}
        code, solver_files = code_on_disk(), user_files()
        for index, request in pending.items():
            settings = request.settings
            paths = dict.fromkeys([*found_in(settings, Path), *solver_files])
            point = substituted(
                (settings, solver_files, list(paths)), Path, lambda p: _ClientFile(str(p), p.name)
            )
            contents = map(sent, paths)
            future = client.submit(_run_point, point, code, timeout, *contents, pure=False)
            indices[future] = index
        try:
            for future in as_completed(list(indices), loop=client.loop):
                reply = _fetch(future, indices[future], keep)
                yield indices.pop(future), reply
                future.release()
        except (KeyboardInterrupt, GeneratorExit):
            # Also the point whose saving was cut short: it is still on the cluster.
            for future in [each for each in indices if each.status == "finished"]:
                _fetch(future, indices[future], keep, CONNECT_SECONDS)
            raise


def _fetch(future: Any, index: int, keep: Keep, patience: float | None = None) -> Reply:
    try:
        reply = future.result(patience)
    except Exception as error:  # lost workers, a lost scheduler, or no leakopt there
        return Failed("crashed", LeakoptError(f"Dask gave up: {type(error).__name__}: {error}"))
    if isinstance(reply, Result):
        keep(index, reply)
    return reply


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        remedy = "Install it: pip install 'leakopt[cluster]'"
        raise InputError("--scheduler needs Dask", remedy=remedy) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        fault = f"no Dask scheduler answers at {address} ({error})"
        remedy = "Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
        raise InputError(fault, remedy=remedy) from None


def _run_point(point: Any, code: str, timeout: float | None, *contents: bytes) -> Reply:
    """Runs on a Dask worker. The reply speaks of the client's paths."""
    if code != code_on_disk():
        cause = f"the worker's leakopt {__version__} has other code or models. Install yours there"
        return Failed("failed", LeakoptError(cause))
    if not hasattr(_per_thread, "worker"):
        _per_thread.worker = Worker()
    with TemporaryDirectory(prefix="leakopt-") as scratch:
        here = {file: Path(scratch, str(n), file.name) for n, file in enumerate(point[-1])}
        for path, content in zip(here.values(), contents, strict=True):
            path.parent.mkdir()
            path.write_bytes(content)
        settings, solver_files, _ = substituted(point, _ClientFile, here.__getitem__)
        reply = _per_thread.worker.run(Request(settings, None, *solver_files[:1]), timeout)

    def reword(text: str) -> str:
        for file, path in here.items():
            text = text.replace(str(path), file.path)
        return text

    if isinstance(reply, Result):
        parts = {name: getattr(reply, name) for name in ("scenario", "provenance", "warnings")}
        return replace(reply, **substituted(parts, str, reword))
    if not isinstance(reply.error, InputError):
        return replace(reply, error=type(reply.error)(reword(str(reply.error))))
    for fault in reply.error.faults:
        fault.message = reword(fault.message)
        fault.file = fault.file and reword(str(fault.file))
    return reply
