"""A whole plan as plan.json holds it, and what each possible leak costs under it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from leakopt.campaign.plan_tree import as_document
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph
from leakopt.tasks.flow_campaign.steps import FlowStep, Policy, walk


@dataclass(frozen=True)
class Tree:
    steps: list[dict[str, Any]]  # parents before their children
    places: pd.DataFrame  # a row for each node, or half of a pipe, that may leak

    @property
    def cuts(self) -> list[dict[str, Any]]:
        return [step for step in self.steps if step["measure"]]

    @property
    def cases(self) -> pd.DataFrame:
        """A row for each node or pipe. A pipe's is the mean over its two halves."""
        if self.places["leak"].is_unique:
            return self.places
        rules = dict.fromkeys(["stages", "measurements", "cost"], "mean")
        rules |= {"probability": "sum", "suspects_left": "max"}
        return self.places.groupby("leak", sort=False).agg(rules).reset_index()

    def expected(self, column: str) -> float:
        return float(self.places[column] @ self.places["probability"])


def build_tree(
    layout: BalanceGraph, policy: Policy, progress: Callable[[float, float], None]
) -> Tree:
    names = [place.name for place in layout.places]
    on_pipes = layout.places[layout.suspects[0]].half is not None
    spent: list[tuple[int, int, float]] = []  # stages, measurements and cost, after each step
    rows = {}

    def describe(step: FlowStep) -> dict[str, Any]:
        suspects, choice = step.position.part.suspects, step.choice
        measure = choice.measure if choice else ()
        measurements, cost = layout.charge(measure)
        before = spent[step.parent.id] if step.parent else (0, 0, 0.0)
        spent.append((before[0] + bool(choice), before[1] + measurements, before[2] + cost))
        if choice is None:
            left = layout.count(suspects)
            for place in suspects:
                rows[place] = (layout.places[place].id, *before, layout.prior[place], left)
            progress(len(rows), len(layout.suspects))
        return {
            "suspects": [names[place] for place in suspects],
            "measure": [layout.spots[spot].link for spot in measure],
            **({"at": [layout.spots[spot].at for spot in measure]} if on_pipes else {}),
            "cost": cost,
            "probability": sum(layout.prior[place] for place in suspects),
            "proven": choice.proven if choice and measure else None,
        }

    steps = as_document(walk(policy, layout.situation(layout.whole)), describe)["steps"]
    columns = ["leak", "stages", "measurements", "cost", "probability", "suspects_left"]
    return Tree(steps, pd.DataFrame([rows[place] for place in layout.suspects], columns=columns))
