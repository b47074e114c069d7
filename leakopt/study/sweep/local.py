"""Run points in worker processes on this machine."""

import logging
import os
from collections.abc import Generator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from queue import SimpleQueue

from leakopt.errors import InputError
from leakopt.results import Result
from leakopt.solvers import Solver
from leakopt.study.jobs import solver_choice
from leakopt.study.sweep.worker import Keep, Reply, Request, Worker

_log = logging.getLogger(__name__)


def run_locally(
    pending: Mapping[int, Request], workers: int, timeout: float | None, keep: Keep
) -> Generator[tuple[int, Reply], None, None]:
    """Each point's reply as it comes. Closing the generator stops the workers.

    A result is kept in its worker's thread, which Ctrl-C does not reach, and before that worker
    takes another point. So finished points never queue up unsaved.
    """
    team = [Worker() for _ in range(_affordable(min(workers, len(pending)), pending))]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in team:
        idle.put(worker)

    def run(index: int) -> tuple[int, Reply]:
        worker = idle.get()
        try:
            reply = worker.run(pending[index], timeout)
            if isinstance(reply, Result):
                keep(index, reply)
            return index, reply
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(len(team))
    try:
        for done in as_completed({pool.submit(run, index) for index in pending}):
            yield done.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in team:
            worker.close()
        pool.shutdown()  # waits for the results that are being kept


def _affordable(workers: int, pending: Mapping[int, Request]) -> int:
    """Fewer workers, never fewer threads: a solver's answer may depend on its threads."""
    if workers == 1:
        return 1
    cores = _cores()
    threads = 1
    for settings in {repr(x.settings.solver): x.settings for x in pending.values()}.values():
        with suppress(InputError):  # the point itself will report it
            threads = max(threads, Solver(solver_choice(settings)).threads or cores)
    fitting = max(1, cores // threads)
    if fitting < workers:
        reason = f"there are {cores} cores, and each solve takes {threads}"
        _log.warning("Using %d of %d workers: %s.", fitting, workers, reason)
    return min(workers, fitting)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
