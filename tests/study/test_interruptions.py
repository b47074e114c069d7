"""Ctrl-C at the worst moments of a sweep: while a finished point is being saved."""

import signal
import threading
import time
from pathlib import Path

import pytest

import leakopt
from leakopt.results import folder

pytestmark = pytest.mark.slow


@pytest.fixture
def ctrl_c():
    """Presses it from any thread, even where the tests were started with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("files_in_place", [False, True])
def test_point_that_is_being_saved_is_kept_and_listed(town, monkeypatch, ctrl_c, files_in_place):
    move = folder._move

    def interrupted(*arguments):
        monkeypatch.setattr(folder, "_move", move)
        if files_in_place:
            move(*arguments)
        time.sleep(0.5)  # a slow disk: time for a next point to start, if it could
        ctrl_c()
        time.sleep(0.2)
        if not files_in_place:
            move(*arguments)

    monkeypatch.setattr(folder, "_move", interrupted)
    models = ["models.py:warns", "models.py:waits"]
    with pytest.raises(KeyboardInterrupt):
        leakopt.run(town | {"sweep": {"model": models}}, out="out")
    saved = leakopt.load("out")
    assert saved.sweep["status"].tolist() == ["optimal", "not_run"]
    assert leakopt.load(Path("out", saved.sweep["folder"][0])).status == "optimal"
    assert "a point's warning" in saved.warnings
    assert not any(Path().glob("waiting-*"))
