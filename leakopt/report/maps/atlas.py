"""Where a result's nodes and links lie."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from leakopt.report.maps import layout
from leakopt.report.words import counted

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

    def points(self, nodes: Iterable[str]) -> np.ndarray:
        return self.xy[self._rows(self.nodes, nodes)]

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

    @staticmethod
    def _rows(table: pd.DataFrame, ids: Iterable[str]) -> np.ndarray:
        wanted = pd.Index(list(ids), dtype=table.index.dtype)
        rows = table.index.get_indexer(wanted)
        if (rows < 0).any():
            raise KeyError(f"the network has no {table.index.name} {wanted[rows < 0][0]}")
        return rows
