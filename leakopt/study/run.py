"""Check or run whatever a scenario describes: one run, or a sweep of them."""

from pathlib import Path

from leakopt.results import Result
from leakopt.scenario.draft import Draft
from leakopt.study.single import check_one, run_one
from leakopt.tasks.base import Progress, no_progress


def check_study(draft: Draft) -> int:
    """Validate without solving, and return the number of runs."""
    check_one(draft)
    return 1


def run_study(
    draft: Draft,
    out: Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Result:
    return run_one(draft, out, progress)
