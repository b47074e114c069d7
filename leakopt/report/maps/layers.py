"""What a map shows, apart from how it is drawn."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from leakopt.report.palette import GROUPS, INK, RAMP
from leakopt.report.words import number

RING: dict[str, Any] = {"size": 12, "hollow": True, "named": True}  # the look that singles one out


@dataclass(frozen=True)
class Layer:
    """Points, or lines where `places` has two columns, that all look alike."""

    label: str  # in the legend; empty for none
    names: Sequence[str]  # the ID at each place
    places: np.ndarray
    colour: str = INK
    size: float = 8  # a marker's width or a line's, in points
    marker: str = "o"  # o, s, D, ^, v or x
    hollow: bool = False
    named: bool = False  # its IDs are written on the map
    is_class: bool = False  # one of those that the legend's title heads
    notes: Sequence[str] = ()  # shown with each ID when the reader points at it

    @property
    def is_lines(self) -> bool:
        return self.places.ndim == 2

    def taken(self, rows: Iterable[int], **look: Any) -> Layer:
        rows = list(rows)
        notes = [self.notes[row] for row in rows] if self.notes else ()
        names = [self.names[row] for row in rows]
        return replace(self, names=names, places=self.places[rows], notes=notes, **look)


@dataclass(frozen=True)
class Action:
    """What a crew does at a step."""

    brief: str  # heads a panel
    text: str
    marks: Sequence[Sequence[int]]  # for each of the campaign's `marks`, the rows to show


@dataclass
class Stage:
    action: Action
    children: list[int] = field(default_factory=list)
    suspects: range = range(0)  # rows of the campaign's `suspects`


@dataclass(frozen=True)
class Campaign:
    """Suspects are ordered leaf by leaf, so that each stage's are one run of them."""

    noun: str  # what a suspect is
    suspects: Layer
    marks: Sequence[Layer]  # the last is where the crew works
    stages: Sequence[Stage]  # the root first

    def path_to(self, row: int) -> list[Stage]:
        path = [self.stages[0]]
        while children := [self.stages[child] for child in path[-1].children]:
            path.append(next(child for child in children if row in child.suspects))
        return path

    def parts(self, stage: Stage) -> list[Stage]:
        return [self.stages[child] for child in stage.children] or [stage]


def dot_size(count: int) -> float:
    """A marker that leaves room for `count` of its kind."""
    return float(np.clip(38 / np.cbrt(count + 1), 1.8, 6.5))


def graded(layer: Layer, values: pd.Series, edges: Sequence[float] | None = None) -> list[Layer]:
    """`layer` in classes of its `values`, darker for higher. Each class starts at its edge."""
    numbers = values.to_numpy(float)
    if not np.isfinite(numbers).any():
        return []
    edges = edges or _round_edges(numbers[np.isfinite(numbers)])
    classes = np.where(np.isnan(numbers), -1, np.digitize(numbers, edges) - 1)
    shades = np.linspace(len(RAMP) - 1, 0, len(edges)).round().astype(int)[::-1]
    layer = replace(layer, is_class=True, notes=[number(value) for value in numbers])
    return [
        layer.taken(rows, label=_class_label(numbers, rows, edges[rank:]), colour=RAMP[shade])
        for rank, shade in enumerate(shades)
        if len(rows := np.flatnonzero(classes == rank))
    ]


def _round_edges(values: np.ndarray) -> list[float]:
    """Even classes up to the 95th centile, so that a few outliers do not take all the shades."""
    low, high = values.min(), np.quantile(values, 0.95, method="higher")
    whole = bool((values == values.round()).all())
    ticks = MaxNLocator(len(RAMP), integer=whole).tick_values(low, high)
    return [low, *(tick for tick in ticks if low < tick <= high)][: len(RAMP)]


def _class_label(values: np.ndarray, rows: np.ndarray, edges: Sequence[float]) -> str:
    """From the class's edge to the next; whole numbers by the least and greatest in it."""
    ends = [*edges, np.nanmax(values)][:2]
    if (values == values.round()).all():
        ends = [values[rows].min(), values[rows].max()]
    return " to ".join(dict.fromkeys(number(end, 3) for end in ends))


def group_colours(groups: Iterable[Any], touching: Iterable[tuple[Any, Any]]) -> dict[Any, str]:
    """A colour for each group, as far as possible unlike those of the groups that it touches."""
    graph = nx.Graph()
    graph.add_nodes_from(groups)
    graph.add_edges_from(touching)
    colours: dict[Any, str] = {}
    used = dict.fromkeys(GROUPS, 0)
    for group in sorted(graph, key=graph.degree, reverse=True):
        beside = {colours.get(other) for other in graph[group]}
        colours[group] = min(GROUPS, key=lambda colour: (colour in beside, used[colour]))
        used[colours[group]] += 1
    return colours


def grouped(layer: Layer, groups: pd.Series, colours: dict[Any, str]) -> list[Layer]:
    shades = groups.map(colours).to_numpy()
    return [layer.taken(np.flatnonzero(shades == colour), colour=colour) for colour in GROUPS]
