"""Check or run whatever a scenario describes: one run, or a sweep of them."""

import logging
from contextlib import nullcontext
from pathlib import Path

from leakopt.errors import InputError
from leakopt.progress import Progress, no_progress
from leakopt.results import Result, sole_writer
from leakopt.scenario.draft import Draft
from leakopt.study.single import check_one, run_one
from leakopt.study.sweep.points import has_sweep
from leakopt.study.sweep.run import check_sweep, run_sweep

_log = logging.getLogger(__name__)


def check_study(draft: Draft) -> tuple[int, list[str]]:
    """Validate without solving. Returns the number of runs, and what the task understood."""
    return check_sweep(draft) if has_sweep(draft) else (1, check_one(draft))


def run_study(
    draft: Draft,
    out: Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    if not isinstance(workers, int) or workers < 1:
        raise InputError(f"`workers` is {workers!r}", remedy="Give a whole number from 1 up.")
    if has_sweep(draft) and scheduler and workers > 1:
        _log.warning("--workers has no effect with --scheduler, whose own workers are used.")
    if not has_sweep(draft) and (scheduler or workers > 1):
        _log.warning("--workers and --scheduler share out a sweep, and this scenario has none.")
    with nullcontext() if out is None else sole_writer(out):
        if has_sweep(draft):
            result = run_sweep(draft, out, workers, scheduler, progress)
        else:
            result = run_one(draft, out, progress)
        if result.folder:
            from leakopt.report import write_report  # it loads matplotlib

            write_report(result)
    return result
