"""The decision tree for one leak, wherever it is."""

from dataclasses import replace
from typing import Any

from leakopt.campaign.plan_tree import Step, as_document, grow
from leakopt.tasks.valve_campaign.cuts.best_cut import Choice
from leakopt.tasks.valve_campaign.district import Cut, Position
from leakopt.tasks.valve_campaign.planner import Planner, why_it_stops


class Stage(Step[Position, Choice]):
    @property
    def is_leaf(self) -> bool:
        return self.choice.closed is None

    @property
    def closed(self) -> Cut:
        """A leaf has every valve open again."""
        return self.choice.closed or frozenset()

    @property
    def operations(self) -> int:
        return len(self.closed ^ self.position.closed)


def build_plan(planner: Planner) -> list[Stage]:
    """Every step, each after its parent."""
    root, stages, located = planner.first_position(), [], 0

    def outcomes(stage: Stage) -> list[Position]:
        parts = [] if stage.is_leaf else planner.district.parts(stage.closed)
        pieces = filter(None, (part & stage.position.suspects for part in parts))
        return [replace(stage.position, suspects=piece, closed=stage.closed) for piece in pieces]

    planner.job.progress("Planning", 0, len(root.suspects))
    for stage in grow(Stage, root, planner.choose, outcomes):
        stages.append(stage)
        located += stage.is_leaf * len(stage.position.suspects)
        planner.job.progress("Planning", located, len(root.suspects))
    return stages


def plan_document(planner: Planner, steps: list[Stage]) -> dict[str, Any]:
    district = planner.district

    def describe(step: Stage) -> dict[str, Any]:
        before = step.position
        around = next(part for part in district.parts(before.closed) if part & before.suspects)
        return {
            "suspects": district.pipes_in(before.suspects),
            "fed_by": district.sources_in(around) if step.parent else district.source_nodes,
            "closed": district.in_order(step.closed),
            "close": district.in_order(step.closed - before.closed),
            "open": district.in_order(before.closed - step.closed),
            "loses_supply": list(planner.hydraulics.effect(step.closed).dry_junctions),
            "loses_pressure": planner.hydraulics.falling_below(step.closed, 0.0),
            "stop": why_it_stops(before, step.choice) if step.is_leaf else None,
        }

    return as_document(steps, describe)
