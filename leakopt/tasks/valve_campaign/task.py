"""What the runner calls."""

import logging
import random
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from leakopt.campaign.field_mode import FieldAdvice
from leakopt.campaign.front import tie_band
from leakopt.campaign.plan_tree import as_document
from leakopt.errors import NoAnswerError, some_of
from leakopt.tasks.base import Job, Output
from leakopt.tasks.valve_campaign import tables
from leakopt.tasks.valve_campaign.cuts.lower_bound import fewest_operations
from leakopt.tasks.valve_campaign.field.advice import advise
from leakopt.tasks.valve_campaign.field.simulation import SimulatedCampaign
from leakopt.tasks.valve_campaign.front import front_table
from leakopt.tasks.valve_campaign.inputs import open_planner
from leakopt.tasks.valve_campaign.plan import Stage, build_plan, describe
from leakopt.tasks.valve_campaign.planner import Planner, why_it_stops
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings

logger = logging.getLogger(__name__)

_BANDED = ("mean_operations", "max_operations", "mean_stages")


def check(job: Job[ValveCampaignSettings]) -> None:
    with open_planner(job):
        pass


def run(job: Job[ValveCampaignSettings]) -> Output:
    settings = job.settings
    with open_planner(job) as planner:
        steps = build_plan(planner)
        _require_a_cut(steps[0])
        _warn_of_early_stops(steps)
        cases, stages = tables.cases_table(planner, steps), tables.stages_table(planner, steps)
        saved = {"cases": cases, "stages": stages} | tables.district_tables(planner.district)
        summary = tables.plan_summary(planner.district, steps, cases)
        summary |= tables.stages_summary(stages)
        statuses = {step.choice.status for step in steps}
        if settings.method == "lookahead":
            regions = [step.position.suspects for step in steps if step.is_leaf]
            summary["operations_lower_bound"] = fewest_operations(planner.district, regions)
        if settings.leaks:
            campaign = SimulatedCampaign(planner)
            saved |= campaign.tables()
            summary |= campaign.summary()
            statuses |= set(saved["campaign"].status)
        if settings.front:
            saved["front"] = front_table(planner)
            statuses |= {"optimal" if proven else "feasible" for proven in saved["front"].proven}
        if settings.tie_samples:
            summary |= tie_band([summary, *_tied_summaries(planner)], _BANDED)
        staged = [saved[name] for name in ("stages", "campaign") if name in saved]
        decided = [x.startswith("solver") for table in staged for x in table.found_by if x]
        summary |= {"solver_decisions": sum(decided), "shortcut_decisions": decided.count(False)}
        _warn_of_doubtful_stages(stages, "step", "the plan")
        if settings.leaks:
            _warn_of_doubtful_stages(saved["campaign"], "stage", "the simulated campaign")
        status = "optimal" if statuses == {"optimal"} else "feasible"
        if settings.method != "mip":
            status = "heuristic"
        return Output(status, summary, saved, as_document(steps, partial(describe, planner)))


def field(job: Job[ValveCampaignSettings], log: Path) -> FieldAdvice:
    if job.settings.leaks or job.settings.leak_flow:
        logger.warning("In the field the log gives the loss: `leaks` and `leak_flow` are not used.")
    with open_planner(job) as planner:
        return advise(planner, log)


def _require_a_cut(root: Stage) -> None:
    if not root.is_leaf:
        return
    if len(root.position.suspects) < 2:
        raise NoAnswerError("The suspects cannot be divided: they all lie in one segment.")
    remedy = "Ease the limits, choose another `window`, or make more valves operable."
    if root.choice.status == "feasible":
        remedy += " Higher `max_rejections` and `max_simulations` search further."
    reason = why_it_stops(root.position, root.choice)
    raise NoAnswerError(f"The district cannot be divided: {reason}. {remedy}")


def _tied_summaries(planner: Planner) -> list[dict[str, Any]]:
    summaries = []
    for sample in range(1, planner.settings.tie_samples + 1):
        planner.ties = random.Random(f"{planner.settings.seed} {sample}")
        steps = build_plan(planner, f"tie sample {sample}, step")
        cases = tables.cases_table(planner, steps)
        summaries.append(tables.plan_summary(planner.district, steps, cases))
    planner.ties = None
    return summaries


def _warn_of_early_stops(steps: list[Stage]) -> None:
    early = [step for step in steps if step.is_leaf and len(step.position.suspects) > 1]
    if early:
        logger.warning(
            "The plan stops at %d regions that valves could divide further; plan.json gives each "
            "reason. At step %d, %s.",
            *(len(early), early[0].id, why_it_stops(early[0].position, early[0].choice)),
        )


def _warn_of_doubtful_stages(stages: pd.DataFrame, key: str, whose: str) -> None:
    """`key` is the column that numbers the stages."""
    if len(unsafe := stages[stages.unsafe != ""]):
        names = some_of([str(number) for number in unsafe[key]])
        logger.warning(
            "%d stages of %s are unsafe (%s %s); the `unsafe` column says why. At the first: %s",
            *(len(unsafe), whose, key, names, unsafe.unsafe.iloc[0]),
        )
    if unproven := int((stages.status == "feasible").sum()):
        logger.warning(
            "%d stages of %s keep every limit but are not proven best; the `gap` column gives each "
            "bound. Higher `max_rejections` and `max_simulations` may improve them.",
            *(unproven, whose),
        )
