"""Where things are in the network file's own coordinates, bends in the pipes included."""

import numpy as np

from leakopt.report.maps import layout
from leakopt.results import Result


class Geography:
    """Positions are complex numbers. What the file does not place has none."""

    def __init__(self, result: Result) -> None:
        nodes, links = result.network_nodes, result.network_links
        xy = nodes["x"].to_numpy(float) + 1j * nodes["y"].to_numpy(float)
        known = layout.trusted(xy)
        self.nodes: dict[str, complex] = dict(zip(nodes["node"][known], xy[known], strict=True))
        bends: dict[str, list[complex]] = {}
        if "network_vertices" in result.tables:
            for link, x, y in result.network_vertices.itertuples(index=False):
                bends.setdefault(link, []).append(complex(x, y))
        self.links = {
            link: np.array([self.nodes[start], *bends.get(link, ()), self.nodes[end]])
            for link, start, end in zip(links["link"], links["start"], links["end"], strict=True)
            if start in self.nodes and end in self.nodes
        }
        self.valves: dict[str, complex | None] = {}
        if "valves" in result.tables:
            table = result.valves.fillna({"node": ""})
            for valve, link, node in zip(table["valve"], table["link"], table["node"], strict=True):
                self.valves[valve] = self.nodes.get(node) if node else self.on_link(link)

    def on_link(self, link: str, at: str = "middle") -> complex | None:
        """The link's "start", its "end", or the "middle" of its drawn length."""
        if (line := self.links.get(link)) is None:
            return None
        along = np.concatenate([[0], np.abs(np.diff(line)).cumsum()])
        share = {"start": 0.0, "middle": 0.5, "end": 1.0}[at]
        return complex(np.interp(share * along[-1], along, line))
