import pytest
from network.generator import generate_inp

MODELS = """
import logging, os, signal, time
from pathlib import Path
from leakopt.tasks.formulations import built_in_formulation

goal = built_in_formulation("bisection.py", "goal")
FLAGS = Path({flags!r})

def fine(problem):
    print("a user's print")
    return goal(problem)

def warns(problem):
    logging.getLogger("leakopt").warning("a point's warning")
    return goal(problem)

def raises(problem):
    return 1 / 0

def dies(problem):
    os.kill(os.getpid(), signal.SIGKILL)

def waits(problem):
    if not (FLAGS / "go").exists():
        (FLAGS / f"waiting-{{os.getpid()}}-{{os.getppid()}}").touch()
    while not (FLAGS / "go").exists():
        time.sleep(0.05)
    return goal(problem)
"""


@pytest.fixture
def town(tmp_path, monkeypatch):
    """A small flow campaign in the working directory, beside models that misbehave on demand."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("leakopt.report.write_report", lambda result: None)  # slow, tested apart
    (tmp_path / "town.inp").write_text(generate_inp(9, seed=1))
    (tmp_path / "models.py").write_text(MODELS.format(flags=str(tmp_path)))
    return {"task": "flow_campaign", "network": "town.inp", "method": "goal"}
