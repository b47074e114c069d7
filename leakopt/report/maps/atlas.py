"""Where a result's nodes and links lie, and the layers that show them there."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from leakopt.report.maps import layout
from leakopt.report.maps.layers import Campaign, Layer, dot_size
from leakopt.report.palette import GREY, INK, SLATE
from leakopt.report.words import counted
from leakopt.results import Result

# The share of a link's length from its start.
_ALONG = {"start": 0.2, "middle": 0.5, "end": 0.8}
_PIECES = {"": (0.0, 1.0), "start": (0.0, 0.5), "end": (0.5, 1.0)}


class Atlas:
    """Positions are complex numbers, scaled so that the network's longer side runs from 0 to 1."""

    def __init__(self, nodes: pd.DataFrame, links: pd.DataFrame) -> None:
        self.nodes, self.links = nodes.set_index("node"), links.set_index("link")
        self.ends = np.column_stack([self._rows(self.nodes, links[e]) for e in ("start", "end")])
        self._given = nodes["x"].to_numpy(float) + 1j * nodes["y"].to_numpy(float)
        self._known = layout.trusted(self._given)
        self.dot_size = dot_size(len(nodes))
        self.line_width = 0.45 * self.dot_size

    @cached_property
    def xy(self) -> np.ndarray:
        xy = layout.completed(self._given, self._known, self.ends)
        xy = xy - (xy.real.min() + 1j * xy.imag.min())
        return xy / (max(xy.real.max(), xy.imag.max()) or 1)

    @property
    def note(self) -> str:
        """What a caption must say about positions that are not the file's."""
        if not self._known.any():
            return "The network file has too few coordinates, so this layout is schematic."
        if missing := int((~self._known).sum()):
            return (
                f"Placed by the links, for want of usable coordinates: {counted(missing, 'node')}."
            )
        return ""

    def lines(self, links: Iterable[str], halves: Iterable[str] | None = None) -> np.ndarray:
        """A row of two ends for each link, or for its half: "start", "end", or "" for all of it."""
        ends = self.xy[self.ends[self._rows(self.links, links)]]
        if halves is None:
            return ends
        shares = np.array([_PIECES[half] for half in halves]).reshape(-1, 2)
        return ends[:, :1] + shares * (ends[:, 1:] - ends[:, :1])

    def spots(self, links: Iterable[str], at: Iterable[str] | None = None) -> np.ndarray:
        """A point on each link: near its "start", near its "end", or in its "middle"."""
        start, end = self.lines(links).T
        return start + (end - start) * (0.5 if at is None else np.array([_ALONG[a] for a in at]))

    def node_layer(self, label: str, nodes: Iterable[str], **look: Any) -> Layer:
        names = list(nodes)
        look.setdefault("size", self.dot_size)
        return Layer(label, names, self.xy[self._rows(self.nodes, names)], **look)

    def link_layer(self, label: str, links: Iterable[str], **look: Any) -> Layer:
        names = list(links)
        look.setdefault("size", self.line_width)
        return Layer(label, names, self.lines(names), **look)

    def spot_layer(self, label: str, links: Iterable[str], **look: Any) -> Layer:
        """A mark in the middle of each link."""
        names = list(links)
        return Layer(label, names, self.spots(names), **look)

    def sensor_layer(self, nodes: Iterable[str], size: float = 11, **look: Any) -> Layer:
        return self.node_layer("Pressure sensor", nodes, size=size, marker="s", **look)

    def meter_layer(self, label: str, spots: Sequence[tuple[str, str]]) -> Layer:
        """Each of `spots` is a link, and where on it the flow is measured."""
        links, at = [link for link, _ in spots], [at for _, at in spots]
        return Layer(label, links, self.spots(links, at), INK, 11, "D", named=True)

    def suspect_layer(self, result: Result, names: Sequence[str]) -> Layer:
        """A campaign's suspects: nodes, pipes, or halves of pipes."""
        if not leaks_on_pipes(result):
            return self.node_layer("", names)
        pieces = [(name, "") if name in self.links.index else name.rsplit(":", 1) for name in names]
        pipes, halves = zip(*pieces, strict=True)
        return Layer("", names, self.lines(pipes, halves), size=self.line_width)

    def valve_layer(self, valves: pd.DataFrame) -> Layer:
        """A valve that sits by a node is drawn near that end of its link."""
        nodes, starts = valves["node"].fillna(""), self.links["start"][valves["link"]]
        at = [
            "middle" if not node else "start" if node == start else "end"
            for node, start in zip(nodes, starts, strict=True)
        ]
        places = self.spots(valves["link"], at)
        return Layer("Shut valve", list(valves["valve"]), places, INK, 10, "s", named=True)

    def network_layers(self) -> list[Layer]:
        """Every link in grey, then the sources."""
        kinds, dot = self.nodes["kind"], self.dot_size
        source = {"colour": SLATE, "size": dot + 6.5}  # its corners show from under a dot
        return [
            self.link_layer("", self.links.index, colour=GREY, size=max(0.6, 0.17 * dot)),
            self.node_layer("Reservoir", kinds.index[kinds == "reservoir"], marker="v", **source),
            self.node_layer("Tank", kinds.index[kinds == "tank"], marker="^", **source),
        ]

    @staticmethod
    def _rows(table: pd.DataFrame, ids: Iterable[str]) -> np.ndarray:
        wanted = pd.Index(list(ids), dtype=table.index.dtype)
        rows = table.index.get_indexer(wanted)
        if (rows < 0).any():
            raise KeyError(f"the network has no {table.index.name} {wanted[rows < 0][0]}")
        return rows


@dataclass(frozen=True)
class Map:
    """Layers over the network, the first lowest."""

    atlas: Atlas
    layers: Sequence[Layer] = ()
    legend_title: str = ""
    campaign: Campaign | None = None  # for the reader to step through, over the layers


def leaks_on_pipes(result: Result) -> bool:
    return "valves" in result.tables or result.scenario.get("leaks_at") == "pipes"
