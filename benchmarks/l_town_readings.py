"""BattLeDIM's sensors on L-Town, read from a plain toolkit run. Other benchmarks import this."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from leakopt.network import Network
from leakopt.network.epanet.codes import LinkValue, NodeValue, Time
from leakopt.network.epanet.toolkit import Project

_NODES = (
    "1 4 31 54 105 114 163 188 215 229 288 296 332 342 410 415 429 458 469 495 506 516 519 549 "
    "613 636 644 679 722 726 740 752 769"
)
SENSORS = [f"n{number}" for number in _NODES.split()]
PUMP, TANK = "PUMP_1", "T1"
METERS = ["p227", "p235", PUMP]
STEP = 300  # s


def simulate(network: Network, days: int, emitters: Mapping[str, float]) -> pd.DataFrame:
    """A row every five minutes, by seconds, in the file's units: m and m3/h."""
    nodes, links = list(network.nodes), list(network.links)
    at_nodes = [nodes.index(node) for node in [*SENSORS, TANK]]
    at_links = [links.index(link) for link in METERS]
    rows = {}
    with Project(network.inp) as project:
        project.set_time(Time.DURATION, days * 86400 - STEP)
        for node, coefficient in emitters.items():
            project.set_node_value(nodes.index(node) + 1, NodeValue.EMITTER, coefficient)
        project.call("openH")
        project.call("initH", 0)
        while True:
            if (now := project.get("runH", out="l")) % STEP == 0:
                pressures = project.node_values(NodeValue.PRESSURE)[at_nodes]
                rows[now] = np.append(pressures, project.link_values(LinkValue.FLOW)[at_links])
            if not project.get("nextH", out="l"):
                return pd.DataFrame(rows.values(), list(rows), [*SENSORS, TANK, *METERS])
