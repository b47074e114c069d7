"""Check or run one scenario that has no sweep."""

import logging
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from leakopt.network import Network
from leakopt.progress import Progress, no_progress
from leakopt.results import Result, check_writable, save
from leakopt.results.folder import json_ready
from leakopt.scenario.draft import Draft
from leakopt.scenario.schema import Scenario, input_files
from leakopt.solvers.backends import user_files
from leakopt.solvers.outcome import COLUMNS
from leakopt.study.compare import ComparingSolver
from leakopt.study.compare_tables import comparison_summary, comparison_tables
from leakopt.study.jobs import new_job, settings_of
from leakopt.study.provenance import collected_warnings, file_hashes, provenance
from leakopt.tasks import get_task

_log = logging.getLogger(__name__)


def check_one(draft: Draft) -> None:
    """Read every input and try the solver, without solving the scenario."""
    task, settings = settings_of(draft)
    with draft.faults_located():
        job = new_job(task, settings)
        task.check(job)
        job.solver.check()


def inputs_of(settings: Scenario) -> list[Path]:
    return [*input_files(settings), *user_files(settings.solver.file)]


def run_one(draft: Draft, out: Path | None = None, progress: Progress = no_progress) -> Result:
    _, settings = settings_of(draft)
    with draft.faults_located():
        if out is not None:
            check_writable(out, inputs_of(settings))
        result = compute(settings, progress)
    return result if out is None else save(result, out)


def compute(settings: Scenario, progress: Progress = no_progress) -> Result:
    """The result, not yet saved."""
    started, task = datetime.now(UTC), get_task(settings.task)
    with collected_warnings() as warnings, TemporaryDirectory() as scratch:
        job = new_job(task, settings, progress, Path(scratch) if settings.solver.logs else None)
        job.solver.check()
        hashes = {"network": job.network.sha256, **file_hashes(inputs_of(settings))}
        output = task.run(job)
        for name in job.formulations.unused():
            _log.warning("No step built your model %s, so it had no effect on this result.", name)
        if isinstance(job.solver, ComparingSolver):
            compared = job.solver.compare(progress)
            output.summary.update(comparison_summary(compared))
            output.tables.update(comparison_tables(compared))
        logs = {
            f"logs/{log.relative_to(scratch).as_posix()}": log.read_bytes()
            for log in Path(scratch).rglob("*.log")
        }
    solves = pd.DataFrame([outcome.row() for outcome in job.solver.outcomes], columns=COLUMNS)
    solves = solves.astype(dict.fromkeys(("objective", "bound", "gap", "seconds"), float))
    solver = {"name": job.solver.name, "version": job.solver.version}
    return Result(
        status=str(output.status),
        summary=json_ready(output.summary),
        scenario=settings.model_dump(mode="json", by_alias=True),
        provenance=provenance(started, settings.seed, hashes) | {"solver": solver},
        tables={**output.tables, "solves": solves, **_map_tables(job.network)},
        plan=json_ready(output.plan),
        warnings=warnings,
        files=logs,
    )


def _map_tables(network: Network) -> dict[str, pd.DataFrame]:
    """The network's shape, so that a report can be drawn without the network file."""
    nowhere = (float("nan"), float("nan"))
    nodes = [(node.id, node.kind, *(node.xy or nowhere)) for node in network.nodes.values()]
    links = [(x.id, x.kind, x.start, x.end, x.length) for x in network.links.values()]
    return {
        "network_nodes": pd.DataFrame(nodes, columns=["node", "kind", "x", "y"]),
        "network_links": pd.DataFrame(links, columns=["link", "kind", "start", "end", "length_m"]),
    }
