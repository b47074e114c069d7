"""Several backends catch Ctrl-C themselves, and return as if a limit had stopped them."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from solvers.support import BACKENDS

from leakopt.solvers.survey import survey

SOLVE_EACH = """
import sys
from solvers.support import market_split, solver
for name in sys.argv[1:]:
    backend, model = solver(name, time_limit=30), market_split(slack=True)
    backend.check()
    try:
        print("solving", flush=True)
        print(backend.solve(model), flush=True)
    except KeyboardInterrupt:
        print(name, "interrupted", flush=True)
"""


def test_ctrl_c_gets_through_every_backend():
    names = [found.name for found in survey() if found.usable and found.name in BACKENDS]
    with subprocess.Popen(
        [sys.executable, "-c", SOLVE_EACH, *names],
        cwd=Path(__file__).parents[1],
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            for name in names:
                assert child.stdout.readline() == "solving\n"
                time.sleep(0.4)
                os.killpg(child.pid, signal.SIGINT)
                said = child.stdout.readline()
                if name == "xpress" and not said:  # it lets the signal end the process
                    assert child.wait() == -signal.SIGINT
                else:
                    assert said == f"{name} interrupted\n"
        finally:
            child.kill()
