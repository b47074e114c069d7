"""Check or run one scenario that has no sweep."""

import hashlib
import logging
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from leakopt.errors import InputError
from leakopt.progress import Progress, no_progress
from leakopt.results import Result, check_writable, save
from leakopt.results.checkpoints import FOLDER, Checkpoints
from leakopt.results.folder import json_ready, keep_logs
from leakopt.results.network_tables import network_tables
from leakopt.results.warning_log import collected_warnings
from leakopt.scenario.contents import found_in
from leakopt.scenario.draft import Draft
from leakopt.scenario.fingerprint import code_in_use, file_hashes
from leakopt.scenario.schema import Scenario
from leakopt.solvers.backends import user_files
from leakopt.solvers.outcome import COLUMNS
from leakopt.study.compare import ComparingSolver
from leakopt.study.compare_tables import comparison_summary, comparison_tables
from leakopt.study.jobs import new_job, settings_of
from leakopt.study.provenance import provenance
from leakopt.tables import Frame
from leakopt.tasks import get_task

_log = logging.getLogger(__name__)


def check_one(draft: Draft) -> list[str]:
    """Read every input and try the solver. Returns what the task understood of its inputs."""
    task, settings = settings_of(draft)
    with draft.faults_located():
        job = new_job(task, settings)
        lines = task.check(job)
        job.solver.check()
    return lines


def inputs_of(settings: Scenario) -> list[Path]:
    return [*found_in(settings, Path), *user_files(settings.solver.file)]


def frame_files(holder: Any) -> dict[str, bytes]:
    """The DataFrames in `holder`, under the names by which a saved scenario refers to them."""
    return {f"inputs/{frame.name}": frame.csv for frame in found_in(holder, Frame)}


def run_one(draft: Draft, out: Path | None = None, progress: Progress = no_progress) -> Result:
    _, settings = settings_of(draft)
    with draft.faults_located(), TemporaryDirectory() as scratch:
        if out is not None:
            check_writable(out, inputs_of(settings))
        try:
            result = compute(settings, Path(scratch), out, progress)
        except BaseException:
            if out is not None and any(out.glob(f"{FOLDER}/*/[!.]*")):
                _log.warning("Finished work is kept in %s: run again to resume.", out)
            save_failed_logs(out, solver_logs(Path(scratch)))
            raise
    return result if out is None else save(result, out)


def compute(
    settings: Scenario, log_dir: Path, out: Path | None, progress: Progress = no_progress
) -> Result:
    """The result, not yet saved. `out` gets only the checkpoints."""
    started, task, code = datetime.now(UTC), get_task(settings.task), code_in_use()
    solver_files = file_hashes(user_files(settings.solver.file))
    checkpoints = None if out is None else Checkpoints(out, [code, solver_files])
    with collected_warnings() as warnings:
        job = new_job(task, settings, progress, log_dir, checkpoints)
        job.solver.check()
        hashes = {"network": job.network.sha256, **file_hashes(inputs_of(settings))}
        frames = frame_files(settings)
        hashes |= {name: hashlib.sha256(csv).hexdigest() for name, csv in frames.items()}
        output = task.run(job)
        for by, count in job.solver.decisions.items():
            output.summary.setdefault(f"{by}_decisions", count)
        for name in job.formulations.unused():
            _log.warning("No step built your model %s, so it had no effect on this result.", name)
        if isinstance(job.solver, ComparingSolver):
            compared = job.solver.compare(progress)
            output.summary.update(comparison_summary(compared))
            output.tables.update(comparison_tables(compared))
    if checkpoints:
        checkpoints.drop_unused()
    solves = pd.DataFrame([outcome.row() for outcome in job.solver.outcomes], columns=COLUMNS)
    numbers = dict.fromkeys(("objective", "bound", "gap", "seconds", "root_bound"), float)
    solves = solves.astype(numbers | {"nodes": "Int64"})
    solver = {"name": job.solver.name, "version": job.solver.version}
    logs = {f"logs/{name}": log for name, log in solver_logs(log_dir).items()}
    return Result(
        status=str(output.status),
        summary=json_ready(output.summary),
        scenario=job.settings.model_dump(mode="json", by_alias=True),
        provenance=provenance(started, settings.seed, hashes) | {"solver": solver, "code": code},
        tables={**output.tables, "solves": solves, **network_tables(job.network)},
        plan=json_ready(output.plan),
        warnings=warnings,
        files=output.files | logs | frames,
    )


def solver_logs(log_dir: Path) -> dict[str, bytes]:
    return {log.relative_to(log_dir).as_posix(): log.read_bytes() for log in log_dir.rglob("*.log")}


def save_failed_logs(out: Path | None, logs: dict[str, bytes]) -> None:
    if out is not None and logs:
        with suppress(InputError):  # the run's own fault is the one to report
            _log.warning("The solver's logs are in %s.", keep_logs(out, logs))
