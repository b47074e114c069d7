"""The decision tree for one leak, wherever it is."""

from dataclasses import dataclass, replace
from typing import Any

from leakopt.tasks.valve_campaign.cuts.best_cut import Choice
from leakopt.tasks.valve_campaign.district import Cut, Position
from leakopt.tasks.valve_campaign.planner import Planner, why_it_stops


@dataclass(frozen=True, eq=False)
class Stage:
    id: int
    parent: "Stage | None"
    position: Position
    choice: Choice
    fed_by: tuple[str, ...]  # the sources on the suspects' side of the parent's cut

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

    @property
    def path(self) -> list["Stage"]:
        """The steps from the root to this one."""
        path = [self]
        while path[-1].parent:
            path.append(path[-1].parent)
        return path[::-1]


def build_plan(planner: Planner) -> list[Stage]:
    """Every step, each after its parent."""
    district, root = planner.district, planner.first_position()
    steps: list[Stage] = []
    waiting: list[tuple[Stage | None, Position, list[str]]] = [(None, root, district.source_nodes)]
    located = 0
    while waiting:
        planner.job.progress("Planning", located, len(root.suspects))
        parent, position, fed_by = waiting.pop()
        step = Stage(len(steps), parent, position, planner.choose(position), tuple(fed_by))
        steps.append(step)
        if step.is_leaf:
            located += len(position.suspects)
            continue
        for part in reversed(district.parts(step.closed)):
            if suspects := part & position.suspects:
                child = replace(position, suspects=suspects, closed=step.closed)
                waiting.append((step, child, district.sources_in(part)))
    planner.job.progress("Planning", located, len(root.suspects))
    return steps


def plan_document(planner: Planner, steps: list[Stage]) -> dict[str, Any]:
    district = planner.district
    return {
        "steps": [
            {
                "id": step.id,
                "parent": step.parent.id if step.parent else None,
                "suspects": district.pipes_in(step.position.suspects),
                "fed_by": list(step.fed_by),
                "closed": district.in_order(step.closed),
                "close": district.in_order(step.closed - step.position.closed),
                "open": district.in_order(step.position.closed - step.closed),
                "loses_supply": list(planner.hydraulics.effect(step.closed).dry_junctions),
                "loses_pressure": planner.hydraulics.falling_below(step.closed, 0.0),
                "stop": why_it_stops(step.position, step.choice) if step.is_leaf else None,
            }
            for step in steps
        ]
    }
