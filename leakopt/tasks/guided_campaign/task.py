"""Run the three tasks in turn, and count what each simulated leak costs to find."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from leakopt.errors import InputError
from leakopt.progress import no_progress
from leakopt.results.csv_files import csv_bytes
from leakopt.scenario.fields import TableFile
from leakopt.tasks import get_task
from leakopt.tasks.base import Job, Output
from leakopt.tasks.guided_campaign.settings import STEP_TASKS, GuidedCampaign


def check(job: Job[GuidedCampaign]) -> None:
    for step in STEP_TASKS:
        if getattr(job.settings, step):
            _call(job, step, "check")


def first_model(job: Job[GuidedCampaign]) -> Any:
    return _call(job, "placement" if job.settings.placement else "inverse", "first_model")


def run(job: Job[GuidedCampaign]) -> Output:
    check(job)
    trials, tables, placement_figures = job.settings.inverse.trials, {}, {}
    if job.settings.placement:
        placement = _call(job, "placement", "run")
        tables["sensors"] = placement.tables["sensors"]
        placement_figures = {"sensors": list(tables["sensors"]["node"])}
        trials = trials.model_copy(update={"sensors": placement_figures["sensors"]})
    inverse = _call(job, "inverse", "run", trials=trials)
    tables |= {name: inverse.tables[name] for name in ("trial_leaks", "trial_candidates")}
    cases = _cases(job, tables["trial_leaks"], tables["trial_candidates"])
    blind, guided = cases["blind_measurements"], cases["guided_measurements"]
    summary = {
        "share_of_blind": guided.sum() / blind.sum() if blind.sum() else None,
        "guided_mean": guided.mean(),
        "blind_mean": blind.mean(),
        "guided_max": guided.max(),
        "blind_max": blind.max(),
        "trials": len(cases),
        "trials_worse_than_blind": (guided > blind).sum(),
    }
    return Output("heuristic", summary | placement_figures, {"cases": cases, **tables})


def _cases(job: Job[GuidedCampaign], leaks: pd.DataFrame, candidates: pd.DataFrame) -> pd.DataFrame:
    """The true leak only picks a row of the finished plan's cases: no plan has seen it."""
    blind = _cases_by_leak(job)
    rows: list[dict[str, Any]] = []
    with TemporaryDirectory() as scratch:
        for trial, leak in zip(leaks["trial"], leaks["node"], strict=True):
            job.progress("Guided plans", len(rows), len(leaks))
            prior = candidates.loc[candidates["trial"] == trial, ["node", "probability"]]
            guided = blind
            if not prior.empty:
                file = Path(scratch, f"candidates-{trial}.csv")
                file.write_bytes(csv_bytes(prior))
                quiet = replace(job, progress=no_progress)
                guided = _cases_by_leak(quiet, prior=TableFile.model_validate(file))
            figures = {
                f"{name}_{figure}": plan.at[leak, figure]
                for figure in ("measurements", "cost")
                for name, plan in (("blind", blind), ("guided", guided))
            }
            rows.append({"trial": trial, "leak": leak, **figures})
    return pd.DataFrame(rows)


def _cases_by_leak(job: Job[GuidedCampaign], **changes: Any) -> pd.DataFrame:
    return _call(job, "campaign", "run", **changes).tables["cases"].set_index("leak")


def _call(job: Job[GuidedCampaign], step: str, action: str, **changes: Any) -> Any:
    """Have a step's task check, run or build, with `changes` to its settings."""
    task = get_task(STEP_TASKS[step])
    settings = getattr(job.settings, step).model_copy(update=changes)
    act: Callable[[Job[Any]], Any] = getattr(task, action)
    try:
        formulations = type(job.formulations)(task.models_file, settings.model)
        return act(replace(job, settings=settings, formulations=formulations))
    except InputError as error:
        for fault in error.faults:
            if fault.key and fault.key.split(".")[0] not in ("network", "solver"):
                fault.key = f"{step}.{fault.key}"
        raise
