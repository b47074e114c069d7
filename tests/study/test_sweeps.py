"""Sweeps in real worker processes."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
from network.generator import generate_inp
from study.waiting import until, waiting_point

import leakopt
from leakopt.scenario.draft import read_scenario
from leakopt.study.jobs import settings_of
from leakopt.study.sweep import local
from leakopt.study.sweep.resume import Fingerprints

SCRIPT = """
import leakopt
from leakopt.tasks.formulations import built_in_formulation

def mine(problem):
    return built_in_formulation("bisection.py", "goal")(problem)

leakopt.run({scenario!r}, overrides={{"model": mine}}, out="two", workers=2)
"""


def written_at(out):
    return {path: path.stat().st_mtime_ns for path in Path(out).glob("points/*/result.json")}


@pytest.mark.slow
def test_two_workers_from_an_unguarded_script_equal_single_runs(town):
    compare = {"solvers": ["highs"], "instances": 1}
    scenario = town | {"sweep": {"gamma": [0, 0.3], "seed": [1, 2]}, "compare": compare}
    Path("script.py").write_text(SCRIPT.format(scenario=scenario))
    subprocess.run([sys.executable, "script.py"], check=True, timeout=300)
    assert Path("two/report.html").exists()
    sweep = leakopt.load("two").sweep
    assert sweep[["gamma", "seed"]].values.tolist() == [[0, 1], [0, 2], [0.3, 1], [0.3, 2]]
    compared = leakopt.load("two").compare
    assert compared[["gamma", "instance"]].values.tolist() == [[0, 1], [0, 2], [0.3, 3], [0.3, 4]]
    for row in sweep.itertuples():
        alone = leakopt.run(
            town | {"gamma": row.gamma, "seed": row.seed, "model": "models.py:fine"}
        )
        point = leakopt.load(Path("two", row.folder))
        assert (point.plan, row.status) == (alone.plan, alone.status)
        pd.testing.assert_frame_equal(point.cases, alone.cases, check_dtype=False)


@pytest.mark.slow
def test_failed_and_killed_points_are_rows_and_the_rest_go_on(town):
    names = ("absent", "raises", "dies", "fine")
    cases = [{"gamma": 7}, *({"model": f"models.py:{name}"} for name in names)]
    result = leakopt.run(town | {"sweep": {"cases": cases}}, out="out")
    table = leakopt.load("out").sweep
    assert (result.status, result.summary["failed"]) == ("failed", 4)
    assert table["status"].tolist() == [*["failed"] * 3, "crashed", "optimal"]
    assert table["folder"].isna().tolist() == [True] * 4 + [False]
    causes = ("gamma", "no function 'absent'", "ZeroDivisionError", "signal 9")
    assert all(cause in error for cause, error in zip(causes, table["error"], strict=False))


def test_hung_point_is_stopped_at_its_timeout(town):
    before = psutil.Process().children()
    result = leakopt.run(town | {"sweep": {"model": ["models.py:waits"], "timeout": "0.5 s"}})
    assert (result.status, result.sweep["status"][0]) == ("failed", "timeout")
    assert psutil.Process().children() == before


def test_sweep_with_no_runnable_point_is_bad_input(town):
    with pytest.raises(leakopt.InputError, match="no solver named 'none'"):
        leakopt.run(town | {"solver": "none", "sweep": {"seed": [1, 2]}})


def start_sweep(town):
    scenario = town | {"sweep": {"model": ["models.py:fine", "models.py:waits"]}}
    Path("s.yaml").write_text(json.dumps(scenario))
    return subprocess.Popen(
        [sys.executable, "-c", "from leakopt.cli import main; main()", "run", "s.yaml"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_stopped_sweep_finishes_on_the_next_run_without_recomputing(town, stop, code):
    with start_sweep(town) as sweep:
        try:
            worker, _ = waiting_point()
            finished = until(lambda: written_at("results/s"))
            sweep.send_signal(stop)
            assert sweep.wait(60) == code
            until(lambda: has_ended(worker))
        finally:
            sweep.kill()
            Path("go").touch()
    if stop == signal.SIGINT:
        assert leakopt.load("results/s").sweep["status"].tolist() == ["optimal", "not_run"]
    result = leakopt.run("s.yaml", out="results/s")
    assert (result.status, result.summary["resumed"]) == ("optimal", 1)
    assert finished.items() < written_at("results/s").items()


def test_only_changed_damaged_and_new_points_are_recomputed(town):
    networks = ["kept.inp", "edited.inp", "damaged.inp", "broken.inp", "new.inp"]
    for name in networks:
        Path(name).write_text(generate_inp(9))
    first = leakopt.run(town | {"sweep": {"network": networks[:4]}}, out="out")
    Path("edited.inp").write_text(generate_inp(12))
    Path("out", first.sweep["folder"][2], "cases.csv").unlink()
    Path("broken.inp").write_text("[JUNCTIONS]\nA x")
    second = leakopt.run(town | {"sweep": {"network": networks}}, out="out")
    assert second.summary == {"points": 5, "failed": 1, "resumed": 1}
    sizes = [
        len(leakopt.load(Path("out", f)).network_nodes) for f in second.sweep["folder"].dropna()
    ]
    assert sizes[0] == sizes[2] == sizes[3] < sizes[1]
    with pytest.raises(leakopt.InputError, match="did not finish"):
        leakopt.load(Path("out", first.sweep["folder"][3]))


def test_fingerprint_follows_settings_model_files_and_solver_files(town, monkeypatch):
    def fingerprint(**changes):
        scenario = town | {"model": "models.py:fine"} | changes
        return Fingerprints().of(settings_of(read_scenario(scenario))[1])

    seen = [fingerprint(), fingerprint(gamma=0.25), fingerprint(solver={"gap": 0.1})]
    assert fingerprint() == seen[0]
    Path("models.py").write_text("# edited")
    seen.append(fingerprint())
    Path("solvers.yaml").write_text("highs: {}")
    monkeypatch.setenv("LEAKOPT_SOLVERS", "solvers.yaml")
    assert len({*seen, fingerprint()}) == 5
    assert fingerprint(model=os.getpid) is None


@pytest.mark.parametrize(
    ("solver", "workers"), [({}, 8), ({"threads": 3}, 2), ({"options": {"threads": 0}}, 1)]
)
def test_workers_times_threads_fit_the_cores(town, monkeypatch, solver, workers):
    monkeypatch.setattr(local, "_cores", lambda: 8)
    settings = settings_of(read_scenario(town | {"solver": solver}))[1]
    assert local._affordable(8, {0: local.Request(settings)}) == workers
