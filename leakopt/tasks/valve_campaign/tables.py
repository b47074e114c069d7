"""A plan as tables and headline figures."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from leakopt.tasks.valve_campaign.closure_hydraulics import ClosureHydraulics
from leakopt.tasks.valve_campaign.cuts.best_cut import Choice
from leakopt.tasks.valve_campaign.district import Cut, District, Position
from leakopt.tasks.valve_campaign.plan import Stage
from leakopt.tasks.valve_campaign.planner import Planner
from leakopt.units import to_si

LPS = to_si("L/s", "flow")
_IMPACT = ["mean_pressure_change_m", "max_pressure_change_m", "reversed_flow_percent"]
STAGE_COLUMNS = [
    *["suspect_length_m", "close", "open", "closed", "operations", "junctions_without_supply"],
    "junctions_below_zero",
    "pressure_margin_m",
    *_IMPACT,
    *["status", "objective", "bound", "gap", "rejected_cuts", "found_by"],
    *["demand_without_supply_lps", "stopped_pumps", "unsafe"],
]


def listed(ids: Iterable[str]) -> str:
    return "; ".join(ids)


def impact(hydraulics: ClosureHydraulics, cuts: Sequence[Cut]) -> dict[str, float]:
    """The paper's Table 3, for a campaign that shuts each of `cuts` in turn."""
    effects = [hydraulics.effect(cut) for cut in cuts or [frozenset()]]
    figures = (
        float(np.mean([effect.mean_pressure_change for effect in effects])),
        max(effect.max_pressure_change for effect in effects),
        100 * hydraulics.reversed_share(effects),
    )
    return dict(zip(_IMPACT, figures, strict=True))


def stage_row(planner: Planner, position: Position, choice: Choice) -> dict[str, Any]:
    district, safety, closed = planner.district, planner.safety, choice.closed or frozenset()
    effect = planner.hydraulics.effect(closed)
    margins = [safety.least_pressure(u, closed, position) - u.min_pressure for u in safety.users]
    return {
        "suspect_length_m": sum(district.length[segment] for segment in sorted(position.suspects)),
        "close": listed(district.in_order(closed - position.closed)),
        "open": listed(district.in_order(position.closed - closed)),
        "closed": listed(district.in_order(closed)),
        "operations": len(closed ^ position.closed),
        "junctions_without_supply": len(effect.dry_junctions),
        "junctions_below_zero": len(planner.hydraulics.falling_below(closed, 0.0)),
        "pressure_margin_m": min(margins, default=np.nan),
        **impact(planner.hydraulics, [closed]),
        "status": choice.status,
        "objective": choice.objective,
        "bound": choice.bound,
        "gap": choice.gap,
        "rejected_cuts": choice.rejected,
        "found_by": choice.found_by,
        "demand_without_supply_lps": effect.dry_demand / LPS,
        "stopped_pumps": listed(effect.stopped_pumps),
        "unsafe": " ".join(safety.hazards(closed)),
    }


def stages_table(planner: Planner, steps: Sequence[Stage]) -> pd.DataFrame:
    rows = [
        {"step": step.id, "stage": len(step.path), **stage_row(planner, step.position, step.choice)}
        for step in steps
        if not step.is_leaf
    ]
    return pd.DataFrame(rows, columns=["step", "stage", *STAGE_COLUMNS])


def cases_table(planner: Planner, steps: Sequence[Stage]) -> pd.DataFrame:
    """A leak in every pipe in turn. Its operations include opening the last valves again."""
    cases: dict[str, dict[str, Any]] = {}
    for leaf in (step for step in steps if step.is_leaf):
        pipes = planner.district.pipes_in(leaf.position.suspects)
        *stages, _ = path = leaf.path
        case = {
            "stages": len(stages),
            "operations": sum(step.operations for step in path),
            "region_length_m": planner.district.length_of(pipes),
            "step": leaf.id,
            **impact(planner.hydraulics, [step.closed for step in stages]),
        }
        cases |= dict.fromkeys(pipes, case)
    links = planner.district.network.links
    return pd.DataFrame({"leak": pipe, **cases[pipe]} for pipe in links if pipe in cases)


def plan_summary(district: District, steps: Sequence[Stage], cases: pd.DataFrame) -> dict[str, Any]:
    leaves = [step for step in steps if step.is_leaf]
    unproven = [step.choice for step in steps if step.choice.status == "feasible"]
    gaps = [choice.gap for choice in unproven if choice.gap is not None]
    users = (fault.user for leaf in leaves for fault in leaf.choice.faults if fault.user)
    return {
        "mean_operations": float(cases.operations.mean()),
        "max_operations": int(cases.operations.max()),
        "mean_stages": float(cases.stages.mean()),
        "mean_region_length_m": float(cases.region_length_m.mean()),
        "max_region_length_m": float(cases.region_length_m.max()),
        "valves": len(district.valves),
        "segments": district.segments.count,
        "first_cut": district.in_order(steps[0].closed),
        "regions": len(leaves),
        "undivided_regions": sum(len(leaf.position.suspects) > 1 for leaf in leaves),
        "blocking_users": sorted(set(users)),
        "unproven_steps": len(unproven),
        "max_gap": max(gaps, default=None),
        "mean_pressure_change_m": float(cases.mean_pressure_change_m.mean()),
        "max_pressure_change_m": float(cases.max_pressure_change_m.max()),
        "reversed_flow_percent": float(cases.reversed_flow_percent.mean()),
    }


def stages_summary(stages: pd.DataFrame) -> dict[str, Any]:
    """What the plan's stages do to customers and pumps, and how they were decided."""
    pumps = {pump for names in stages.stopped_pumps if names for pump in names.split("; ")}
    return {
        "stages_cutting_supply": int((stages.junctions_without_supply > 0).sum()),
        "max_junctions_without_supply": int(stages.junctions_without_supply.max()),
        "max_demand_without_supply_lps": float(stages.demand_without_supply_lps.max()),
        "stopped_pumps": sorted(pumps),
        "unsafe_stages": int((stages.unsafe != "").sum()),
        "planned_stages": len(stages),
        "proven_stages": int((stages.status == "optimal").sum()),
    }


def district_tables(district: District) -> dict[str, pd.DataFrame]:
    """The segment-valve graph, and what each segment holds."""
    segments = district.segments
    contents = []
    for segment in range(segments.count):
        pipes, sources = district.pipes_in([segment]), district.sources_in([segment])
        contents.append((segment, len(pipes), district.length_of(pipes), listed(sources)))
    members = [("node", *each) for each in segments.of_node.items()]
    members += [("link", *each) for each in segments.of_link.items()]
    valves = [
        (v.id, v.link, v.node or "", *segments.beside(v), v.id in district.valves)
        for v in district.all_valves
    ]
    return {
        "segments": pd.DataFrame(contents, columns=["segment", "pipes", "length_m", "sources"]),
        "segment_members": pd.DataFrame(members, columns=["kind", "id", "segment"]),
        "valves": pd.DataFrame(
            valves, columns=["valve", "link", "node", "segment_a", "segment_b", "operable"]
        ),
    }
