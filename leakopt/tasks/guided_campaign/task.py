"""Run the three tasks in turn, and count what each simulated leak costs to find."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from leakopt.errors import InputError, NoAnswerError
from leakopt.progress import no_progress
from leakopt.scenario.fields import TableFile
from leakopt.tasks import get_task
from leakopt.tasks.base import Job, Output
from leakopt.tasks.guided_campaign.settings import STEP_TASKS, GuidedCampaign
from leakopt.trials.runner import run_trials


def check(job: Job[GuidedCampaign]) -> None:
    for step in STEP_TASKS:
        if getattr(job.settings, step):
            _call(job, step, "check")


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
    leaks, candidates = tables["trial_leaks"].set_index("trial"), tables["trial_candidates"]
    blind = _call(job, "campaign", "run")

    def priors(trial: int) -> pd.DataFrame:
        return candidates.loc[candidates["trial"] == trial, ["node", "probability"]]

    def guided(trial: int) -> Output:
        if (prior := priors(trial)).empty:
            return blind
        quiet, table = replace(job, progress=no_progress), TableFile.model_validate(prior)
        return _call(quiet, "campaign", "run", prior=table, blind_plan=False)

    def play(trial: int) -> dict[str, pd.DataFrame]:
        if trial not in leaks.index:  # its inverse failed
            return {}
        return {"cases": _case(str(leaks.at[trial, "node"]), blind, guided(trial))}

    def given(trial: int) -> str:
        return leaks[leaks.index == trial].to_csv() + priors(trial).to_csv(index=False)

    played = run_trials(job, trials.count, play, name="Plans", given=given)
    inverted = inverse.tables["trials"].reindex(columns=["trial", "error"]).dropna()
    errors = dict(zip(inverted["trial"], inverted["error"], strict=True)) | played.errors
    if "cases" not in played.finished:
        raise NoAnswerError("No trial finished. Trial {}: {}".format(*min(errors.items())))
    cases = played.finished["cases"]
    if errors:
        tables["trials"] = pd.DataFrame(sorted(errors.items()), columns=["trial", "error"])
    summary = _figures(cases) | {"trials_failed": len(errors)} | placement_figures
    summary |= {key: blind.summary[key] for key in blind.summary.keys() & {"partitioner"}}
    shown, plan = cases[cases["trial"].isin(candidates["trial"])], None
    if len(shown):
        median = int(
            shown.sort_values(["guided_expected_cost", "trial"])["trial"].iloc[len(shown) // 2]
        )
        plan = {"trial": median, **(guided(median).plan or {})}
    return Output("heuristic", summary, {"cases": cases, **tables}, plan)


def _case(leak: str, blind: Output, guided: Output) -> pd.DataFrame:
    """The true leak only picks a row of each finished plan's cases: no plan has seen it."""
    plans = {"blind": blind.tables["cases"], "guided": guided.tables["cases"]}
    row: dict[str, Any] = {"leak": leak}
    for figure in ("measurements", "cost"):
        for name, cases in plans.items():
            row[f"{name}_{figure}"] = cases.set_index("leak").at[leak, figure]
    for name, cases in plans.items():
        row[f"{name}_expected_cost"] = cases["cost"] @ plans["guided"]["probability"]
    return pd.DataFrame([row])


def _figures(cases: pd.DataFrame) -> dict[str, Any]:
    blind, guided = cases["blind_measurements"], cases["guided_measurements"]
    return {
        "expected_cost": cases["guided_expected_cost"].mean(),
        "blind_expected_cost": cases["blind_expected_cost"].mean(),
        "share_of_blind": guided.sum() / blind.sum() if blind.sum() else None,
        "guided_mean": guided.mean(),
        "blind_mean": blind.mean(),
        "guided_max": guided.max(),
        "blind_max": blind.max(),
        "trials": len(cases),
        "trials_worse_than_blind": (guided > blind).sum(),
    }


def _call(job: Job[GuidedCampaign], step: str, action: str, **changes: Any) -> Any:
    """Have a step's task check or run, with `changes` to its settings."""
    task = get_task(STEP_TASKS[step])
    settings = getattr(job.settings, step).model_copy(update=changes)
    act: Callable[[Job[Any]], Any] = getattr(task, action)
    try:
        return act(job.for_task(task, settings))
    except InputError as error:
        for fault in error.faults:
            if fault.key and fault.key.split(".")[0] not in ("network", "solver"):
                fault.key = f"{step}.{fault.key}"
        raise
