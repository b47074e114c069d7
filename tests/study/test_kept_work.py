"""No finished work is lost or mixed: trials, checkpoints, locks and failed saves."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import leakopt
from leakopt import bundled
from leakopt.report.publish import write_report
from leakopt.results import sole_writer
from leakopt.results.checkpoints import Checkpoint, Checkpoints
from leakopt.scenario import fingerprint
from leakopt.scenario.draft import read_scenario
from leakopt.solvers import Outcome, Status
from leakopt.study.jobs import new_job, settings_of
from leakopt.study.sweep.resume import Fingerprints
from leakopt.trials import runner

TRIALS = {"count": 4, "random_leaks": 1, "flow": ["1 L/s", "3 L/s"]}


def hidden(folder):
    return sorted(path.name for path in Path(folder).glob(".*"))


@pytest.fixture
def played(monkeypatch):
    """The numbers of the trials played. `played.faults` holds what a trial is to raise."""

    class Played(list):
        faults = {}

    numbers, default_rng = Played(), np.random.default_rng

    def watched(seed=None):
        if sys._getframe(1).f_code is runner.trial_rng.__code__:
            numbers.append(seed[1])
            if seed[1] in numbers.faults:
                raise numbers.faults[seed[1]]
        return default_rng(seed)

    monkeypatch.setattr(np.random, "default_rng", watched)
    return numbers


@pytest.mark.parametrize("task", ["flow_campaign", "leak_inverse"])
def test_trials_are_kept_and_one_that_fails_is_a_row(town, played, task):
    scenario = {"task": task, "network": "town.inp", "trials": TRIALS}
    whole = leakopt.run(scenario)
    played.faults |= {2: leakopt.NoAnswerError("no luck"), 4: KeyboardInterrupt()}
    with pytest.raises(KeyboardInterrupt):
        leakopt.run(scenario, out="out")
    del played.faults[4], played[:]
    leakopt.run(scenario, out="out")
    saved = leakopt.load("out")
    assert 3 not in played
    assert (saved.summary["trials"], saved.summary["trials_failed"]) == (4, 1)
    assert saved.trials["error"].fillna("").tolist() == ["", "no luck", "", ""]
    assert 2 not in set(saved.trial_leaks["trial"])
    del played.faults[2], played[:]
    mended = leakopt.run(scenario, out="out")
    assert set(played) - {1} == {2}
    for name in ("trials", "trial_leaks"):
        pd.testing.assert_frame_equal(mended.tables[name], whole.tables[name])
    del played[:]
    leakopt.run(scenario, overrides={"trials.count": 5}, out="out")
    assert set(played) - {1} == {5}
    leakopt.run(scenario, overrides={"trials.count": 2, "seed": 1}, out="out")
    assert 2 in played and len(os.listdir("out/.checkpoints")) == 1


def test_trials_that_all_fail_or_would_never_end_are_refused(town, played):
    played.faults |= dict.fromkeys(range(1, 100), leakopt.NoAnswerError("no luck"))
    with pytest.raises(leakopt.NoAnswerError, match="first 25 trials failed. Trial 1: no luck"):
        leakopt.run(town | {"trials": TRIALS | {"count": 99}})
    inverse = {"task": "leak_inverse", "network": "town.inp"}
    for keys, limit in [
        ({"count": 10**9}, "100000"),
        ({"duration": "9 d", "step": "1 s"}, "50,000"),
        ({"warm_up": "9000 d"}, "10 years"),
    ]:
        with pytest.raises(leakopt.InputError, match=limit):
            leakopt.check(inverse | {"trials": TRIALS | keys})


def test_a_checkpoint_depends_on_files_and_settings_but_for_those_ignored(town):
    def store(**keys):
        job = new_job(*settings_of(read_scenario(town | keys)), checkpoints=Checkpoints(Path(), 0))
        return job.checkpoint("state", ignoring=["prior"]), job.checkpoint("state")

    Path("prior.csv").write_text("node,probability\n")
    for each in store(prior="prior.csv"):
        each.put("rows", 1)
    assert [each.get("rows") for each in store(prior="prior.csv", title="other")] == [1, 1]
    Path("prior.csv").write_text("node,probability\nlonger,1\n")
    assert [each.get("rows") for each in store(prior="prior.csv")] == [1, None]
    assert [each.get("rows") for each in store(prior="prior.csv", gamma=0.3)] == [None, None]


def test_a_kept_trial_is_played_again_if_what_it_was_given_has_changed(town):
    job, calls = new_job(*settings_of(read_scenario(town)), checkpoints=Checkpoints(Path(), 0)), []
    for given in ("ab", "ac"):
        runner.run_trials(job, 2, lambda n: calls.append(n) or {}, given=f"-{given}".__getitem__)
    assert calls == [1, 2, 2]


def test_a_checkpoint_holds_data_and_runs_no_code(tmp_path):
    table = pd.DataFrame(
        {
            "id": ["010", None],
            "n": pd.array([1, None], dtype="Int64"),
            "at": pd.to_datetime(["2024-01-01", None]),
            "x": [0.1, np.nan],
        }
    )
    store, outcome = Checkpoint(tmp_path), Outcome("m", "highs", Status.OPTIMAL)
    store.put(1, (table, table[:0], np.arange(3.0), {frozenset("a"): np.float32(2)}, outcome))
    same, empty, array, mapping, read = store.get(1)
    pd.testing.assert_frame_equal(same, table, check_index_type=False)
    assert (list(empty), array.tolist(), read) == (list(table), [0, 1, 2], outcome)
    assert mapping == {frozenset("a"): 2}

    class Planted:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "2").write_bytes(pickle.dumps(Planted()))
    (tmp_path / "1").write_bytes((tmp_path / "1").read_bytes()[:-9])
    assert (store.get(1), store.get(2), (tmp_path / "ran").exists()) == (None, None, False)


def test_a_sweep_notices_changed_code(town, tmp_path, monkeypatch):
    package = tmp_path / "package"
    package.mkdir()
    monkeypatch.setattr(fingerprint, "_PACKAGE", package)
    monkeypatch.setattr(bundled, "MODELS", package / "models")
    bundled.MODELS.mkdir()
    Path("mine.py").write_text("import helper\n")
    settings = settings_of(read_scenario(town | {"model": "mine.py:f"}))[1]
    seen = [Fingerprints().of(settings), Fingerprints().of(settings)]
    for file in ("package/task.py", "package/models/m.py", "helper.py", "deeper.py"):
        Path(file).write_text("import deeper\n")
        seen.append(Fingerprints().of(settings))
    assert seen[0] == seen[1] and len(set(seen)) == 5


def test_a_folder_has_one_writer_and_a_killed_one_leaves_no_lock(town, command):
    Path("s.yaml").write_text(json.dumps(town))
    hold = (
        "import filelock; lock = filelock.FileLock('out/.lock'); lock.acquire(); print(); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", hold], **pipes) as holder:
        holder.stdout.readline()
        code, _, err = command("run", "s.yaml", "--out", "out")
        holder.kill()
    assert code == 2 and "another run is writing here" in err
    Path("out/.unsaved-0123abcd").mkdir()
    assert command("run", "s.yaml", "--out", "out")[0] == 0
    assert hidden("out") == []
    with sole_writer(Path("out")):
        assert command("report", "out")[0] == command("run", "s.yaml", "--out", "out")[0] == 2


def test_a_report_that_does_not_fit_leaves_a_true_file_list(town, monkeypatch, caplog):
    result, write = leakopt.run(town, out="out"), Path.write_bytes

    def full(path, content):
        write(path, content[:20_000])
        if len(content) > 20_000:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("leakopt.report.publish.page_html", lambda *parts: bytes(30_000))
    monkeypatch.setattr(Path, "write_bytes", full)
    write_report(result)
    listed = json.loads(Path("out/result.json").read_text())["files"]
    assert sorted(os.listdir("out")) == sorted([*listed, "result.json"])
    assert "saved without its report" in caplog.text and "No space" in caplog.text


def test_a_failed_run_keeps_its_solver_logs_and_the_earlier_result(town):
    goal, calls = leakopt.built_in_formulation("bisection.py", "goal"), []

    def fails_later(problem):
        calls.append(problem)
        return goal(problem) if len(calls) % 2 else 1 / 0

    failing = town | {"model": fails_later, "solver": {"logs": True}}
    for logs in ("out/logs", "out/logs/failed"):
        with pytest.raises(leakopt.InputError, match="ZeroDivision"):
            leakopt.run(failing, out="out")
        assert [log.parent for log in Path("out").rglob("*.log")] == [Path(logs)]
        if "failed" in logs:
            assert leakopt.load("out").status == "optimal"
        leakopt.run(town, out="out")


@pytest.mark.slow
def test_a_point_of_another_release_stays_until_it_is_replaced(town):
    study = town | {"resolution": 6, "sweep": {"model": ["models.py:fine"]}}
    point = Path("out", leakopt.run(study, out="out").sweep["folder"][0])
    index = json.loads((point / "result.json").read_text())
    del index["provenance"]["code"]
    (point / "result.json").write_text(json.dumps(index))
    Path("models.py").write_text("import os\ndef fine(problem): os._exit(1)\n")
    again = leakopt.run(study, out="out")
    assert again.status == "failed" and "Another release" in again.warnings[0]
    assert leakopt.load(point).summary == index["summary"]
