"""Run points on a Dask cluster."""

import logging
from collections.abc import Generator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from leakopt.errors import InputError, LeakoptError
from leakopt.scenario.schema import Scenario
from leakopt.study.sweep.parcels import pack, run_parcel
from leakopt.study.sweep.worker import Failed, Reply

CONNECT_SECONDS = 10

_log = logging.getLogger(__name__)


def run_on_cluster(
    pending: Mapping[int, Scenario], address: str, timeout: float | None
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
        for index, settings in pending.items():
            parcel, paths = pack(settings)
            future = client.submit(run_parcel, parcel, timeout, *map(sent, paths), pure=False)
            indices[future] = index
        for future in as_completed(list(indices), loop=client.loop):
            yield indices.pop(future), _reply(future)
            future.release()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        remedy = "Install it: pip install 'leakopt[cluster]'"
        raise InputError("--scheduler needs Dask", remedy=remedy) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error})",
            remedy="Give the address that `dask scheduler` prints, as tcp://HOST:PORT.",
        ) from None


def _reply(future: Any) -> Reply:
    try:
        return future.result()
    except Exception as error:  # too many lost workers, a lost scheduler, or no leakopt there
        return Failed("crashed", LeakoptError(f"Dask gave up: {type(error).__name__}: {error}"))
