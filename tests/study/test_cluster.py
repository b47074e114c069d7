"""A real Dask scheduler and two workers, all on 127.0.0.1."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from study.waiting import until, waiting_point

import leakopt
from leakopt.results import folder
from leakopt.study.sweep import cluster

distributed = pytest.importorskip("distributed")

# Dask opens an HTTP port even with no dashboard, on every interface unless told.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path_factory):
    """The scheduler's address and the workers, which run in a folder of their own."""
    elsewhere = tmp_path_factory.mktemp("cluster")
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        protocol="tcp://",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *LOOPBACK]
        command += ["--no-nanny", "--nthreads", "1"]
        private = os.environ | {"TMPDIR": str(elsewhere)}
        workers = [subprocess.Popen(command, cwd=elsewhere, env=private) for _ in range(2)]
        try:
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=180)
            yield address, {worker.pid: worker for worker in workers}
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_killed_worker_loses_no_point_and_no_file_is_shared(dask, town, monkeypatch, tmp_path):
    address, workers = dask
    Path("mine.yaml").write_text(
        "mine: {interface: highs, matrix: true, limits: {gap: mip_rel_gap}}"
    )
    monkeypatch.setenv("LEAKOPT_SOLVERS", "mine.yaml")
    models = [f"models.py:{name}" for name in ("fine", "waits", "raises")]
    scenario = town | {"solver": {"name": "mine", "logs": True}, "sweep": {"model": models}}
    alone = leakopt.run(scenario | {"sweep": None, "model": models[0]})
    inputs = [Path(name) for name in ("town.inp", "models.py", "mine.yaml")]
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(leakopt.run, scenario, out="out", scheduler=address)
        try:
            until(lambda: any(Path().glob("waiting-*")) or (running.done() and running.result()))
            _, dask_worker = waiting_point()
            for file in inputs:  # the point's second try has only what was shipped
                file.rename(f"{file}.hidden")
            workers[dask_worker].send_signal(signal.SIGKILL)
        finally:
            Path("go").touch()
        table = running.result(180).sweep
    assert table["status"].tolist() == ["optimal", "optimal", "failed"]
    assert f"{tmp_path / 'models.py'}, line" in table["error"][2]
    point = leakopt.load(Path("out", table["folder"][1]))
    assert point.plan == alone.plan
    assert point.scenario["network"] == str(tmp_path / "town.inp")
    assert point.provenance["input_hashes"] == alone.provenance["input_hashes"]
    assert any((point.folder / "logs").iterdir())
    for file in inputs:
        Path(f"{file}.hidden").rename(file)
    assert leakopt.run(scenario, out="out", scheduler=address).summary["resumed"] == 2


@pytest.mark.slow
def test_ctrl_c_while_a_point_is_saved_does_not_lose_it(dask, town, monkeypatch):
    move = folder._move

    def interrupted(*arguments):
        monkeypatch.setattr(folder, "_move", move)
        raise KeyboardInterrupt

    monkeypatch.setattr(folder, "_move", interrupted)
    scenario = town | {"sweep": {"model": ["models.py:fine", "models.py:waits"]}}
    try:
        with pytest.raises(KeyboardInterrupt):
            leakopt.run(scenario, out="out", scheduler=dask[0])
    finally:
        Path("go").touch()
    table = leakopt.load("out").sweep
    assert table["status"].tolist() == ["optimal", "not_run"]
    assert leakopt.load(Path("out", table["folder"][0])).status == "optimal"


def test_scheduler_that_does_not_answer(town, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as held:  # ours, and not listening
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(leakopt.InputError, match="no Dask scheduler answers"):
            leakopt.run(town | {"sweep": {"seed": [1]}}, scheduler=address)
