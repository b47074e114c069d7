"""Check or run whatever a scenario describes: one run, or a sweep of them."""

import logging
from pathlib import Path

from leakopt.errors import InputError
from leakopt.progress import Progress, no_progress
from leakopt.results import Result
from leakopt.scenario.draft import Draft
from leakopt.study.single import check_one, run_one
from leakopt.study.sweep.points import has_sweep
from leakopt.study.sweep.run import check_sweep, run_sweep

_log = logging.getLogger(__name__)


def check_study(draft: Draft) -> int:
    """Validate without solving, and return the number of runs."""
    if has_sweep(draft):
        return check_sweep(draft)
    check_one(draft)
    return 1


def run_study(
    draft: Draft,
    out: Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    if not isinstance(workers, int) or workers < 1:
        raise InputError(f"`workers` is {workers!r}", remedy="Give a whole number from 1 up.")
    if has_sweep(draft):
        if scheduler and workers > 1:
            _log.warning("--workers has no effect with --scheduler, whose own workers are used.")
        result = run_sweep(draft, out, workers, scheduler, progress)
    else:
        if scheduler or workers > 1:
            _log.warning("--workers and --scheduler share out a sweep, and this scenario has none.")
        result = run_one(draft, out, progress)
    if result.folder:
        from leakopt.report import write_report  # it loads matplotlib

        write_report(result)
    return result
