"""The command as a user meets it: exit codes, messages and files."""

import subprocess
import sys

import pytest

import leakopt
from leakopt.tasks import TASK_NAMES

SMALL = ("bundled:flow-net3", "--set", "network=wntr:Net1")


def test_help_does_not_import_the_heavy_libraries():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "leakopt", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "leakopt.cli.commands" in imported
    assert not imported & {"pyomo", "wntr", "pandas", "numpy", "matplotlib"}


def test_version(command):
    assert command("--version") == (0, f"leakopt {leakopt.__version__}\n", "")


def test_a_run_prints_its_summary_and_saves_what_python_returns(command):
    code, out, _ = command("run", *SMALL, "--set", "title='[bold]A <b>'")
    saved = leakopt.load("results/flow-net3")
    assert code == 0 and out.startswith("[bold]A <b>\n") and "report.html" in out
    assert saved.summary == leakopt.run(saved.scenario).summary
    assert saved.provenance["input_hashes"]["network"] and saved.provenance["seed"] == 0


@pytest.mark.parametrize("task", TASK_NAMES)
def test_each_starter_is_valid_and_replaces_nothing(command, tmp_path, task):
    assert command("new", task, "wntr:Net3", "--out", "s/mine.yaml")[0] == 0
    if task == "calibration":  # it has nothing to simulate, and asks for the user's readings
        (tmp_path / "s/pressures.csv").write_text("time,15\n0,28\n24,30\n")
    code, out, _ = command("check", "s/mine.yaml")
    assert code == 0 and "s/mine.yaml is ready to run.\n" in out
    (tmp_path / "s/mine.yaml").write_text("edited")
    assert command("new", task, "wntr:Net3", "--out", "s/mine.yaml")[0] == 2
    assert (tmp_path / "s/mine.yaml").read_text() == "edited"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("run", "nothing.yaml"), "there is no file"),
        (("run", "bundled:flow-net"), "Did you mean 'flow-net3'"),
        (("run", *SMALL, "--set", "task=flow"), "--set: task: there is no task 'flow'"),
        (("run", *SMALL, "--set", "meters=[111x]"), "--set: meters"),
        (("run", *SMALL, "--solver", "higs"), "Did you mean 'highs'"),
        (("report", "."), "no readable leakopt result.json"),
        (("field", "bundled:sensors-net3", "log.csv"), "has no field mode"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_no_files(command, tmp_path, arguments, complaint):
    code, _, err = command(*arguments)
    assert code == 2 and complaint in err
    assert not list(tmp_path.iterdir())


def test_a_sheet_that_may_hold_readings_is_never_replaced(command, tmp_path):
    for _ in range(2):
        assert "log-sheet-1.csv" in command("field", SMALL[0], "log.csv", *SMALL[1:])[1]
    (tmp_path / "log-sheet-1.csv").write_text("readings")
    assert "log-sheet-2.csv" in command("field", SMALL[0], "log.csv", *SMALL[1:])[1]
    assert (tmp_path / "log-sheet-1.csv").read_text() == "readings"


def test_a_fault_in_a_users_model_names_its_line(command, tmp_path):
    (tmp_path / "mine.py").write_text("def broken(problem):\n    return problem.nothing\n")
    code, _, err = command("run", *SMALL, "--set", "model=mine.py:broken")
    assert code == 2 and "mine.py, line 2" in err and "AttributeError" in err
