"""The inside of a worker process: requests come on stdin, and replies go to stdout."""

import logging
import os
import pickle
import threading
import traceback
from queue import SimpleQueue
from typing import BinaryIO

from leakopt.errors import LeakoptError
from leakopt.solvers.backends import ENVIRONMENT_VARIABLE
from leakopt.study.single import compute
from leakopt.study.sweep.worker import Failed, Finished, Reply, kill_group

_OWN_SOLVER_FILE = os.environ.get(ENVIRONMENT_VARIABLE, "")


def serve() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a print in a user's model must not land among the replies
    logging.getLogger("leakopt").addHandler(logging.NullHandler())  # results carry the warnings
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    import pyomo.environ  # noqa: F401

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
        kill_group(os.getpid())


def _answer(message: bytes) -> Reply:
    try:
        request = pickle.loads(message)
        os.environ[ENVIRONMENT_VARIABLE] = str(request.solver_file or _OWN_SOLVER_FILE)
        return Finished(*compute(request.settings))
    except LeakoptError as error:
        return Failed("failed", error)
    except (Exception, SystemExit) as error:
        if os.environ.get("LEAKOPT_DEBUG"):
            traceback.print_exc()
        return Failed("failed", LeakoptError(f"unexpected {type(error).__name__}: {error}"))


if __name__ == "__main__":
    serve()
