"""A small network to vary, and heads from the two EPANETs to compare it by."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from leakopt.network.epanet.codes import NodeValue, Time
from leakopt.network.epanet.toolkit import Project
from leakopt.network.wntr_bridge.limits import wntr_name
from leakopt.network.wntr_bridge.to_wntr import to_wntr
from leakopt.tables.loggers.shared_rows import shared_rows

TOWN = """\
[TITLE]
Four junctions on a ring
[JUNCTIONS]
 A 10 2.0
 B 12 1.5
 C 11 3.0
 D 14 2.5
[RESERVOIRS]
 R 60
[PIPES]
 RA R A 400 200 120
 AB A B 300 150 120
 BC B C 350 100 120
 CD C D 250 100 120
 DA D A 300 100 120
[OPTIONS]
 Units LPS
 Accuracy 0.00001
[END]
"""


def town(*lines):
    """TOWN with more lines; | separates lines too."""
    return TOWN.replace("[END]", "\n".join([*lines, "[END]"]).replace("|", "\n"))


def toolkit_heads(network, hours=0):
    """Heads in metres by EPANET 2.3: a row per reported time, a column per node."""
    with Project(network.inp) as project:
        project.set_time(Time.DURATION, hours * 3600)
        project.set_time(Time.REPORTSTART, 0)
        project.call("openH")
        project.call("initH", 0)
        heads = []
        while True:
            if project.run_step()[0] % project.time(Time.REPORTSTEP) == 0:
                heads.append(project.node_values(NodeValue.HEAD) * network.units.length)
            if not project.next_step():
                return np.array(heads)


def wntr_heads(network, hours=0, model=None):
    """The same from a WNTR model, by the EPANET 2.2 that WNTR ships."""
    import wntr

    model = model or to_wntr(network)
    model.options.time.duration, model.options.time.report_start = hours * 3600, 0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        results = wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))
    return results.node["head"][[wntr_name(node) for node in network.nodes]].to_numpy()


def frame_of(readings):
    """A column per sensor and a row per time: a local time if they are dated, and else seconds."""
    times, values, _ = shared_rows(list(readings.records.values()), 0.0)
    index = pd.to_datetime(times, unit="s") if readings.kind == "dated" else pd.Index(times)
    return pd.DataFrame(values, index.rename("time"), list(readings.records))
