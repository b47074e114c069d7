"""Plan a whole flow campaign, and put a leak at each suspect in turn."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from leakopt.campaign.field_mode import FieldAdvice, follow_log
from leakopt.campaign.front import tie_band
from leakopt.errors import InputError
from leakopt.progress import no_progress
from leakopt.tasks.base import Job, Output
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph
from leakopt.tasks.flow_campaign.cuts.graph import COST_TOLERANCE
from leakopt.tasks.flow_campaign.cuts.heuristics import partitioner
from leakopt.tasks.flow_campaign.cuts.model import formulation_of
from leakopt.tasks.flow_campaign.field.advice import FieldCampaign
from leakopt.tasks.flow_campaign.field.simulation import leak_sites, simulate
from leakopt.tasks.flow_campaign.front import front_table
from leakopt.tasks.flow_campaign.inputs import read_balance_graph
from leakopt.tasks.flow_campaign.lookahead.lower_bound import lower_bound
from leakopt.tasks.flow_campaign.planner import Planner
from leakopt.tasks.flow_campaign.settings import FlowCampaign
from leakopt.tasks.flow_campaign.steps import expected_cost
from leakopt.tasks.flow_campaign.tree import Tree, build_tree

logger = logging.getLogger(__name__)


def check(job: Job[FlowCampaign]) -> BalanceGraph:
    if job.settings.trials:
        _require_hydraulics(job, "`trials`")
        leak_sites(job, job.settings.trials)
    return read_balance_graph(job.settings, job.network)


def run(job: Job[FlowCampaign]) -> Output:
    layout, settings = check(job), job.settings
    planner = Planner(layout, job, confirm_first=True)
    tree = build_tree(layout, planner.step, partial(job.progress, "Planning"))
    summary, tables = _statistics(tree, layout), {"cases": tree.cases}
    made = planner.cuts.made.copy()
    if settings.method == "lookahead":
        summary |= _lookahead_figures(planner, tree, settings)
    elif settings.method != "spectral":
        summary["proven_cuts"] = sum(step["proven"] for step in tree.cuts)
    if settings.method != "spectral" and not settings.model:
        summary["formulation"] = formulation_of(job)
    summary |= {f"{by}_decisions": made[by] for by in ("solver", "shortcut")}
    if made["start"] or settings.method == "lookahead":
        summary["partitioner"] = partitioner()
    _warn_of_shortfalls(tree, summary, settings)
    if settings.prior:
        summary = _guided_figures(layout, job, tree) | summary
    if settings.tie_samples:
        summary |= tie_band([summary, *_tied_plans(layout, job)], ("mean", "max", "mean_stages"))
    if settings.front:
        tables["front"] = front_table(layout, job)
        summary["efficient_cuts"] = len(tables["front"])
    if settings.trials:
        if settings.closable_valves:
            job = _without_closures(job)
            planner = Planner(read_balance_graph(job.settings, job.network), job)
        figures, trial_tables = simulate(job, settings.trials, planner)
        summary, tables = summary | figures, tables | trial_tables
    return Output(_status(summary, made["heuristic"]), summary, tables, {"steps": tree.steps})


def field(job: Job[FlowCampaign], log: Path) -> FieldAdvice:
    _require_hydraulics(job, "field mode")
    job = _without_closures(job)
    return follow_log(FieldCampaign(job, read_balance_graph(job.settings, job.network), log), log)


def _without_closures(job: Job[FlowCampaign]) -> Job[FlowCampaign]:
    if job.settings.closable_valves:
        logger.warning(
            "Shutting a valve would change the flows already read, so `trials` and field mode "
            "measure the `closable_valves` like any other link."
        )
    return replace(job, settings=job.settings.model_copy(update={"closable_valves": ()}))


def _require_hydraulics(job: Job[FlowCampaign], what: str) -> None:
    if not job.network.inp:
        raise InputError(
            f"a graph has no demands or heads, and {what} cannot do without",
            key="network",
            remedy="Give an EPANET file or a WNTR model.",
        )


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


def _guided_figures(layout: BalanceGraph, job: Job[FlowCampaign], tree: Tree) -> dict[str, float]:
    """What leads the summary: under a prior, the unweighted mean is not what the plan minimises."""
    figures = {"expected_cost": tree.expected("cost")}
    if job.settings.blind_plan:
        even = [1 / len(layout.suspects)] * len(layout.places)
        planner = Planner(replace(layout, prior=even, hedged_prior=even), job, purpose="blind plan")
        blind = build_tree(layout, planner.step, partial(job.progress, "Planning blind"))
        figures["blind_expected_cost"] = blind.expected("cost")
        figures["expected_measurements"] = tree.expected("measurements")
        figures["blind_expected_measurements"] = blind.expected("measurements")
    return figures


def _tied_plans(layout: BalanceGraph, job: Job[FlowCampaign]) -> Iterator[dict[str, Any]]:
    random, samples = Random(job.settings.seed), job.settings.tie_samples
    quiet = replace(job, progress=no_progress)
    for sample in range(samples):
        job.progress("Equally good plans", sample, samples)
        planner = Planner(layout, quiet, purpose=f"tie sample {sample + 1}", ties=random)
        yield _statistics(build_tree(layout, planner.step, partial(no_progress, "")), layout)


def _status(summary: dict[str, Any], heuristic_cuts: int) -> str:
    if "proven_cuts" in summary and not heuristic_cuts:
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
