"""The decision tree for one leak, wherever it is."""

from dataclasses import replace
from typing import Any

from leakopt.campaign.plan_tree import Step, grow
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


def build_plan(planner: Planner, label: str = "step") -> list[Stage]:
    """Every step, each after its parent. `label` starts their names in solves.csv."""
    root, choices = planner.first_position(), dict[Position, Choice]()

    def choose(position: Position) -> Choice:
        if position not in choices:
            choices[position] = planner.choose(position, f"{label} {len(stages)}")
        return choices[position]

    def outcomes(stage: Stage) -> list[Position]:
        parts = [] if stage.is_leaf else planner.district.parts(stage.closed)
        pieces = filter(None, (part & stage.position.suspects for part in parts))
        return [replace(stage.position, suspects=piece, closed=stage.closed) for piece in pieces]

    while True:
        stages: list[Stage] = []
        planner.job.progress("Planning", located := 0, len(root.suspects))
        for stage in grow(Stage, root, choose, outcomes):
            stages.append(stage)
            located += stage.is_leaf * len(stage.position.suspects)
            planner.job.progress("Planning", located, len(root.suspects))
        # A later branch may have come upon a safe cut for a stage that gave up.
        stuck = [stage for stage in stages if stage.is_leaf and stage.choice.status == "feasible"]
        for stage in stuck:
            name = f"{label} {stage.id}"
            choices[stage.position] = planner.reconsider(stage.position, stage.choice, name)
        if not any(choices[stage.position].closed for stage in stuck):
            return stages


def describe(planner: Planner, step: Stage) -> dict[str, Any]:
    """A step as plan.json has it."""
    district, before = planner.district, step.position
    around = next(part for part in district.parts(before.closed) if part & before.suspects)
    effect = planner.hydraulics.effect(step.closed)
    return {
        "suspects": district.pipes_in(before.suspects),
        "fed_by": district.sources_in(around) if step.parent else district.source_nodes,
        "closed": district.in_order(step.closed),
        "close": district.in_order(step.closed - before.closed),
        "open": district.in_order(before.closed - step.closed),
        "stop_pumps": list(effect.stopped_pumps),
        "loses_supply": list(effect.dry_junctions),
        "loses_pressure": planner.hydraulics.falling_below(step.closed, 0.0),
        "unsafe": planner.safety.hazards(step.closed),
        "stop": why_it_stops(before, step.choice) if step.is_leaf else None,
    }
