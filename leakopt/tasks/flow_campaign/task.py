"""Plan a whole flow campaign, and put a leak at each suspect in turn."""

import logging
from functools import partial
from pathlib import Path
from typing import Any

from leakopt.campaign.field_mode import FieldAdvice
from leakopt.errors import NoAnswerError
from leakopt.tasks.base import Job, Output
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph
from leakopt.tasks.flow_campaign.cut_options import cut_options
from leakopt.tasks.flow_campaign.cuts.exact import ExactCuts
from leakopt.tasks.flow_campaign.cuts.graph import COST_TOLERANCE
from leakopt.tasks.flow_campaign.cuts.heuristics import partitioner
from leakopt.tasks.flow_campaign.field.advice import advise
from leakopt.tasks.flow_campaign.field.simulation import leak_sites, simulate
from leakopt.tasks.flow_campaign.inputs import read_balance_graph
from leakopt.tasks.flow_campaign.lookahead.lower_bound import lower_bound
from leakopt.tasks.flow_campaign.planner import Planner
from leakopt.tasks.flow_campaign.settings import FlowCampaign
from leakopt.tasks.flow_campaign.steps import expected_cost
from leakopt.tasks.flow_campaign.tree import Tree, build_tree

logger = logging.getLogger(__name__)


def check(job: Job[FlowCampaign]) -> BalanceGraph:
    if job.settings.trials:
        leak_sites(job, job.settings.trials)
    return read_balance_graph(job.settings, job.network)


def run(job: Job[FlowCampaign]) -> Output:
    layout = check(job)
    planner = Planner(layout, job, confirm_first=True)
    tree = build_tree(layout, planner.step, partial(job.progress, "Planning"))
    summary = _statistics(tree, layout)
    if job.settings.method == "lookahead":
        summary |= _lookahead_figures(planner, tree, job.settings)
    elif job.settings.method != "spectral":
        summary["proven_cuts"] = sum(step["proven"] for step in tree.cuts)
    _warn_of_shortfalls(tree, summary, job.settings)
    status = "heuristic" if planner.cuts.kept_starts and "gap" not in summary else _status(summary)
    if planner.cuts.starts or job.settings.method == "lookahead":
        summary["partitioner"] = partitioner()
    figures, tables = (
        simulate(job, trials, planner) if (trials := job.settings.trials) else ({}, {})
    )
    return Output(status, summary | figures, {"cases": tree.cases, **tables}, {"steps": tree.steps})


def first_model(job: Job[FlowCampaign]) -> Any:
    """The paper's model of the first cut, whichever method the scenario names."""
    layout, settings = check(job), job.settings
    for situation in layout.split(layout.situation(layout.whole), ()):
        options = cut_options(layout, situation, settings.pipe_strategy)
        if options and layout.count(situation.part.suspects) > settings.resolution:
            problem = ExactCuts(layout, job).problem(options)
            return job.formulation(settings.equation)(problem)
    raise NoAnswerError("This campaign makes no cut, so it has no model.")


def field(job: Job[FlowCampaign], log: Path) -> FieldAdvice:
    return advise(job, log)


def _statistics(tree: Tree, layout: BalanceGraph) -> dict[str, Any]:
    counts = tree.cases["measurements"]
    links = len({spot.bundle for spot in layout.spots if spot.at == "middle"})
    on_pipes = len(counts) < len(tree.places)
    return {
        "mean": float(counts.mean()),
        "median": float(counts.median()),
        "mode": counts.mode().tolist()[0],
        "max": max(counts.tolist()),
        "std": float(counts.std(ddof=0)),
        **({"max_over_halves": int(tree.places["measurements"].max())} if on_pipes else {}),
        "share_of_pipes": float(counts.mean()) / max(1, links),
        "expected_measurements": tree.expected("measurements"),
        "expected_cost": tree.expected("cost"),
        "mean_stages": float(tree.cases["stages"].mean()),
        "first_cut_cost": tree.cuts[0]["cost"] if tree.cuts else 0.0,
        "cuts": len(tree.cuts),
    }


def _lookahead_figures(planner: Planner, tree: Tree, settings: FlowCampaign) -> dict[str, float]:
    layout, cost = planner.layout, tree.expected("cost")
    whole = layout.situation(layout.whole)
    bound = lower_bound(layout, whole, settings.resolution)
    if abs(bound - cost) <= COST_TOLERANCE * cost:
        bound = cost
    return {
        "goal_expected_cost": expected_cost(layout, planner.bisect, whole),
        "lower_bound": bound,
        "gap": 1 - bound / cost if cost else 0.0,
    }


def _status(summary: dict[str, Any]) -> str:
    if "proven_cuts" in summary:
        return "optimal" if summary["proven_cuts"] == summary["cuts"] else "feasible"
    return "optimal" if summary.get("gap") == 0 else "heuristic"


def _warn_of_shortfalls(tree: Tree, summary: dict[str, Any], settings: FlowCampaign) -> None:
    if unproven := summary["cuts"] - summary.get("proven_cuts", summary["cuts"]):
        logger.warning(
            "%d of %d cuts are not proven optimal: the part was too large (see `spectral_above`), "
            "or the solver stopped at its time limit or gap.",
            unproven,
            summary["cuts"],
        )
    vague = tree.cases[tree.cases["suspects_left"] > settings.resolution]
    if len(vague):
        logger.warning(
            "Unmeasurable links keep %d leaks, such as '%s', among as many as %d suspects. See "
            "`suspects_left` in cases.csv.",
            len(vague),
            vague["leak"].iloc[0],
            vague["suspects_left"].max(),
        )
