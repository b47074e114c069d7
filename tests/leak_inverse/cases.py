"""Small networks, and readings made by the EPANET toolkit without leakopt's hydraulics."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import plain_epanet as en

import leakopt

JUNCTIONS = [f"J{row}{column}" for row in range(3) for column in range(4)]
SENSORS = ["J01", "J03", "J10", "J12", "J20", "J21", "J23"]


def grid(tank=False, roughness=120):
    """Twelve junctions in six loops, and a branch of two without demand; LPS and metres.

    With `tank`, a pump lifts water from J23 to a tank, which feeds the junctions Z1 and Z2.
    """
    rng = np.random.default_rng(1)
    junctions = [
        f"{name} {rng.uniform(5, 15):.1f} {rng.uniform(1, 2):.2f} day" for name in JUNCTIONS
    ]
    junctions += ["B1 10 0", "B2 10 0"]
    ends = [(f"J{r}{c}", f"J{r}{c + 1}") for r in range(3) for c in range(3)]
    ends += [(f"J{r}{c}", f"J{r + 1}{c}") for r in range(2) for c in range(4)]
    ends += [("J02", "B1"), ("B1", "B2")]
    rough = np.broadcast_to(roughness, len(ends))
    pipes = [
        f"P{k} {a} {b} {rng.uniform(200, 600):.0f} 150 {rough[k]}" for k, (a, b) in enumerate(ends)
    ]
    pipes.append("IN R J00 300 250 120")
    tanks = pumps = ""
    if tank:
        junctions += ["Z1 30 2 day", "Z2 32 2 day"]
        pipes += ["OUT T Z1 400 150 120", "PZ Z1 Z2 400 100 120"]
        tanks = "[TANKS]\nT 65 2 0 5 8 0\n"
        pumps = (
            "[PUMPS]\nPU J23 T HEAD C\n[CURVES]\nC 12 18\n"
            "[CONTROLS]\nLINK PU CLOSED IF NODE T ABOVE 3\nLINK PU OPEN IF NODE T BELOW 1.5\n"
        )
    lines = "\n".join
    return (
        f"[JUNCTIONS]\n{lines(junctions)}\n[RESERVOIRS]\nR 60\n{tanks}"
        f"[PIPES]\n{lines(pipes)}\n{pumps}"
        "[PATTERNS]\nday 0.6 1.0 1.4 1.0\n[TIMES]\nDuration 24\nPattern Timestep 6:00\n"
        "[OPTIONS]\nUnits LPS\nHeadloss H-W\n"
    )


def epanet_run(inp, hours, emitters=None, step=3600):
    """Frames of pressures, flows and statuses at `hours`, in the file's units."""
    leaks = "\n".join(f"{node} {size}" for node, size in (emitters or {}).items())
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.inp").write_text(f"{inp}\n[EMITTERS]\n{leaks}\n[END]\n")
        project = en.createproject()
        en.open(project, f"{folder}/in.inp", f"{folder}/out.rpt", "")
        en.setoption(project, en.ACCURACY, 1e-6)
        en.settimeparam(project, en.DURATION, round(3600 * max(hours)))
        en.settimeparam(project, en.REPORTSTEP, step)
        nodes = {
            en.getnodeid(project, i + 1): i + 1 for i in range(en.getcount(project, en.NODECOUNT))
        }
        links = {
            en.getlinkid(project, i + 1): i + 1 for i in range(en.getcount(project, en.LINKCOUNT))
        }
        en.openH(project)
        en.initH(project, 0)
        while True:
            hour = en.runH(project) / 3600
            rows[hour] = (
                {name: en.getnodevalue(project, i, en.PRESSURE) for name, i in nodes.items()},
                {name: en.getlinkvalue(project, i, en.FLOW) for name, i in links.items()},
                {name: en.getlinkvalue(project, i, en.STATUS) for name, i in links.items()},
            )
            if not en.nextH(project):
                break
        en.closeH(project)
        en.close(project)
        en.deleteproject(project)
    return [pd.DataFrame([rows[hour][k] for hour in hours], index=hours) for k in range(3)]


def scenario(folder, inp, **tables):
    """Save the network and the tables, and return the scenario that names them."""
    (folder / "network.inp").write_text(inp)
    units = {"pressures": "m", "levels": "m", "flows": "L/s", "demands": "L/s"}
    readings = {}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index_label="time")
        readings[name] = {"file": str(folder / f"{name}.csv")}
        readings[name] |= {"unit": units[name]} if name in units else {}
    settings = {"task": "leak_inverse", "network": str(folder / "network.inp")}
    return settings | ({"readings": readings} if readings else {})


def run(settings, **more):
    return leakopt.run(settings | more)


def coefficients(result):
    return dict(zip(result.leaks.node, result.leaks.coefficient, strict=True))
