"""A whole plan as plan.json holds it, and what each possible leak costs under it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph
from leakopt.tasks.flow_campaign.steps import Policy, walk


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
    steps: list[dict[str, Any]] = []
    spent: list[tuple[int, int, float]] = []  # stages, measurements and cost, after each step
    rows = {}
    for parent, situation, step in walk(policy, layout.situation(layout.whole)):
        suspects, measure = situation.part.suspects, step.measure if step else ()
        measurements, cost = layout.charge(measure)
        before = (0, 0, 0.0) if parent is None else spent[parent]
        spent.append((before[0] + bool(step), before[1] + measurements, before[2] + cost))
        steps.append(
            {
                "id": len(steps),
                "parent": parent,
                "suspects": [names[place] for place in suspects],
                "measure": [layout.spots[spot].link for spot in measure],
                **({"at": [layout.spots[spot].at for spot in measure]} if on_pipes else {}),
                "cost": cost,
                "probability": sum(layout.prior[place] for place in suspects),
                "proven": step.proven if step and measure else None,
            }
        )
        if step is None:
            left = layout.count(suspects)
            for place in suspects:
                rows[place] = (layout.places[place].id, *before, layout.prior[place], left)
            progress(len(rows), len(layout.suspects))
    columns = ["leak", "stages", "measurements", "cost", "probability", "suspects_left"]
    return Tree(steps, pd.DataFrame([rows[place] for place in layout.suspects], columns=columns))
