"""Wait for what another process does."""

import time
from pathlib import Path


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def waiting_point():
    """The IDs of the process that has reached the model `waits`, and of its parent."""
    flag = until(lambda: next(Path().glob("waiting-*"), None))
    flag.unlink()
    return tuple(map(int, flag.name.split("-")[1:]))
