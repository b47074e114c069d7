"""A process that runs points one at a time, and that may hang or die without harm.

It is a fresh interpreter, not a multiprocessing child: those import the caller's script again,
which a notebook, a script with no `__main__` guard and a Dask worker all cannot bear.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import BinaryIO

import cloudpickle

from leakopt.errors import LeakoptError
from leakopt.results import Result
from leakopt.scenario.schema import Scenario
from leakopt.solvers.backends import ENVIRONMENT_VARIABLE
from leakopt.study.single import compute, solver_logs

_OWN_SOLVER_FILE = os.environ.get(ENVIRONMENT_VARIABLE, "")
# With any number of workers, since the order of a threaded sum changes its last digits.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Request:
    settings: Scenario
    out: Path | None = None  # the point's folder, for its checkpoints
    solver_file: Path | None = None  # stands in for the worker's own LEAKOPT_SOLVERS


@dataclass(frozen=True)
class Failed:
    status: str  # failed, timeout or crashed
    error: LeakoptError
    logs: dict[str, bytes] = field(default_factory=dict)  # the solver's


Reply = Result | Failed
Keep = Callable[[int, Result], None]  # saves the finished point of that index, from any thread


class Worker:
    """Starts its process on demand, and again after a crash. `close` is safe from any thread."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = TemporaryDirectory(prefix="leakopt-", ignore_cleanup_errors=True)
        self._lock = threading.Lock()
        self._closed = False

    def run(self, request: Request, timeout: float | None) -> Reply:
        with TemporaryDirectory(prefix="leakopt-", ignore_cleanup_errors=True) as log_dir:
            reply = self._ask(request, Path(log_dir), timeout)
            if isinstance(reply, Failed):
                return replace(reply, logs=solver_logs(Path(log_dir)))
        return reply

    def _ask(self, request: Request, log_dir: Path, timeout: float | None) -> Reply:
        try:
            message = cloudpickle.dumps((request, log_dir))
        except Exception as error:  # whatever a user's function holds on to
            advice = "Put the model in a file, and name it as file.py:function."
            return Failed("failed", LeakoptError(f"it cannot go to a worker: {error}. {advice}"))
        expired = threading.Event()
        clock = threading.Timer(timeout or 0, self._expire, [expired])
        try:
            process = self._started()
            assert process.stdin and process.stdout
            if timeout:
                clock.start()
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            code = self._kill()
        finally:
            clock.cancel()
            if clock.is_alive():
                clock.join()
        if expired.is_set():
            return Failed("timeout", LeakoptError(f"stopped at the timeout of {timeout:g} s"))
        ending = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        return Failed("crashed", LeakoptError(f"its process {ending}. Did memory run out?"))

    def close(self) -> None:
        self._closed = True
        self._kill()
        self._scratch.cleanup()

    def _expire(self, expired: threading.Event) -> None:
        expired.set()
        self._kill()

    def _started(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise EOFError
            if self._process and self._process.poll() is None:
                return self._process
            search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
            own = {"PYTHONPATH": search_path, "TMPDIR": self._scratch.name}
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD | own,
                # Ctrl-C reaches the sweep alone, which then stops us.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert process.stdout
        pickle.load(process.stdout)  # its imports are done, and do not count towards a timeout
        return process

    def _kill(self) -> int:
        """End the process with any solver that it started, and return its exit code."""
        with self._lock:
            process = self._process
            if process is None:
                return 0
            if process.returncode is None:
                with suppress(OSError):
                    _kill_group(process.pid)
            for pipe in (process.stdin, process.stdout):
                with suppress(OSError):
                    pipe and pipe.close()
            return process.wait()


def _kill_group(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        os.killpg(leader, signal.SIGKILL)


def serve() -> None:
    """The inside of the process: requests come on stdin, and replies go to stdout."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a print in a user's model must not land among the replies
    logging.getLogger("leakopt").addHandler(logging.NullHandler())  # results carry the warnings
    inbox: SimpleQueue[bytes] = SimpleQueue()
    import pyomo.environ  # noqa: F401

    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    reply: Reply | None = None  # the first says only that the process is ready
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        reply = _answer(inbox.get())


def _listen(requests: BinaryIO, inbox: SimpleQueue[bytes]) -> None:
    """The pipe closes if the sweep is killed, and then nobody wants the point in hand."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        _kill_group(os.getpid())


def _answer(message: bytes) -> Reply:
    try:
        request, log_dir = pickle.loads(message)
        os.environ[ENVIRONMENT_VARIABLE] = str(request.solver_file or _OWN_SOLVER_FILE)
        return compute(request.settings, log_dir, request.out)
    except LeakoptError as error:
        return Failed("failed", error)
    except (Exception, SystemExit) as error:
        if os.environ.get("LEAKOPT_DEBUG"):
            traceback.print_exc()
        return Failed("failed", LeakoptError(f"unexpected {type(error).__name__}: {error}"))
