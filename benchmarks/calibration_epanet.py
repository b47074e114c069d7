"""Score a calibration's saved files with plain EPANET, which shares no code with leakopt.

    python benchmarks/calibration_epanet.py RESULT READINGS --hours 48 96

READINGS holds pressures.csv and heads.csv in m, and demands.csv in L/s at every junction. The
network is in L/s, and has no tank.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import plain_epanet as en

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("result", type=Path)
parser.add_argument("readings", type=Path)
parser.add_argument("--hours", type=float, nargs=2, required=True, help="from, and up to")
options = parser.parse_args()
pressures, heads, demands = (
    pd.read_csv(options.readings / f"{name}.csv", index_col=0)
    for name in ("pressures", "heads", "demands")
)
offsets = pd.read_csv(options.result / "offsets.csv", index_col="node")["offset_m"]
first, last = options.hours
errors = []
with en.opened((options.result / "calibrated.inp").read_text(encoding="utf-8")) as project:
    en.settimeparam(project, en.DURATION, 0)
    en.addpattern(project, "constant")
    constant = en.getpatternindex(project, "constant")
    for hour in pressures.index[(first <= pressures.index) & (pressures.index < last)]:
        for node, demand in demands.loc[hour].items():
            en.setbasedemand(project, en.getnodeindex(project, node), 1, demand)
            en.setdemandpattern(project, en.getnodeindex(project, node), 1, constant)
        for node, head in heads.loc[hour].items():
            en.setnodevalue(project, en.getnodeindex(project, node), en.ELEVATION, head)
        for _ in en.events(project):
            modelled = pd.Series(en.nodes(project, en.PRESSURE))[pressures.columns]
            errors.append(pressures.loc[hour] - modelled - offsets)
print(f"RMS error {np.sqrt(np.nanmean(np.square(errors))):.4f} m over {len(errors)} rows")
