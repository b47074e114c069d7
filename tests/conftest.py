import logging
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# The tests already run one process per core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile("leakopt", derandomize=True, deadline=None, database=None)
settings.load_profile("leakopt")


@pytest.fixture(scope="session")
def shared():
    """Third-party benchmark data, which the repository does not carry."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "networks").is_dir():
        pytest.skip("the benchmark data is not in a folder `shared` beside the checkout")
    return folder


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `leakopt ARGUMENTS` in an empty folder, and returns the exit code, stdout and stderr."""
    from leakopt.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LEAKOPT_DEBUG", "1")
    monkeypatch.setattr(logging.getLogger("leakopt"), "handlers", [])

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["leakopt", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return (ending.value.code, *capsys.readouterr())

    return run
