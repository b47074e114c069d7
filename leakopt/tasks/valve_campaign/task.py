"""What the runner calls."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from leakopt.campaign.field_mode import FieldAdvice
from leakopt.errors import InputError
from leakopt.tasks.base import Job, Output
from leakopt.tasks.valve_campaign import tables
from leakopt.tasks.valve_campaign.cuts.best_cut import build_model, start_search
from leakopt.tasks.valve_campaign.field.advice import advise
from leakopt.tasks.valve_campaign.field.simulation import simulate
from leakopt.tasks.valve_campaign.inputs import open_planner
from leakopt.tasks.valve_campaign.plan import Stage, build_plan, plan_document
from leakopt.tasks.valve_campaign.planner import why_it_stops
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings

logger = logging.getLogger(__name__)

_UNPHYSICAL_CHANGE = 500.0  # m; more than any water main holds


def check(job: Job[ValveCampaignSettings]) -> None:
    with open_planner(job):
        pass


def run(job: Job[ValveCampaignSettings]) -> Output:
    with open_planner(job) as planner:
        steps = build_plan(planner)
        _warn_of_early_stops(steps)
        cases = tables.cases_table(planner, steps)
        saved = {"cases": cases, "stages": tables.stages_table(planner, steps)}
        saved |= tables.district_tables(planner.district)
        summary = tables.plan_summary(planner.district, steps, cases)
        statuses = {step.choice.status for step in steps}
        if job.settings.leaks:
            campaign = simulate(planner)
            saved |= campaign.tables()
            summary |= campaign.summary()
            statuses |= set(saved["campaign"].status)
        _warn_of_doubtful_stages([saved[name] for name in ("stages", "campaign") if name in saved])
        status = "optimal" if statuses == {"optimal"} else "feasible"
        if job.settings.method != "mip":
            status = "heuristic"
        return Output(status, summary, saved, plan_document(planner, steps))


def first_model(job: Job[ValveCampaignSettings]) -> Any:
    with open_planner(job) as planner:
        position = planner.first_position()
        pieces = [part & position.suspects for part in planner.district.parts()]
        suspects = max(pieces, key=len)
        if len(suspects) < 2:
            raise InputError("no valve divides the pipes, so there is no model", key="valves")
        search = start_search(job.settings, planner.safety, replace(position, suspects=suspects))
        return build_model(job, search.problem)


def field(job: Job[ValveCampaignSettings], log: Path) -> FieldAdvice:
    if job.settings.leaks or job.settings.leak_flow:
        logger.warning("In the field the log gives the loss: `leaks` and `leak_flow` are not used.")
    with open_planner(job) as planner:
        return advise(planner, log)


def _warn_of_early_stops(steps: list[Stage]) -> None:
    early = [step for step in steps if step.is_leaf and len(step.position.suspects) > 1]
    if early:
        logger.warning(
            "The plan stops at %d regions that valves could divide further; plan.json gives each "
            "reason. At step %d, %s.",
            *(len(early), early[0].id, why_it_stops(early[0].position, early[0].choice)),
        )


def _warn_of_doubtful_stages(stage_tables: list[pd.DataFrame]) -> None:
    if drained := sum(int((table.junctions_below_zero > 0).sum()) for table in stage_tables):
        logger.warning(
            "%d stages take supplied junctions below zero pressure. Users there get no water, and "
            "a leak there would not show. `min_pressure: 0 m` rules such stages out.",
            drained,
        )
    changes = [change for table in stage_tables for change in table.max_pressure_change_m]
    if extreme := sum(change > _UNPHYSICAL_CHANGE for change in changes):
        logger.warning(
            "%d stages change a pressure by more than %.0f m, which is not physical: a pump of "
            "constant power is shut in, or a thin pipe is left to carry all the flow. Do not quote "
            "these pressure changes, and check those stages before the work.",
            *(extreme, _UNPHYSICAL_CHANGE),
        )
    if unproven := sum(int((table.status == "feasible").sum()) for table in stage_tables):
        logger.warning(
            "%d stages are safe but not proven best; the `gap` column gives each bound. A longer "
            "`solver.time_limit` may improve them.",
            unproven,
        )
