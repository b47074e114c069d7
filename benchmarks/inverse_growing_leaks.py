"""Locate a small burst on L-Town from two weekly means, while older leaks grow.

    python benchmarks/inverse_growing_leaks.py NETWORK [--cases 12]

The real network differs from the file by 10 % in roughness and demand and 3 % in diameter. It has
four old leaks, two of which grow. Between the weeks each demand drifts by 5 %, and so does the
total. The scenario states no noise and no model error.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from l_town_readings import METERS, SENSORS, TANK, simulate

import leakopt
from leakopt.hydraulics import perturbed
from leakopt.network import Network, load_network, network_from_text
from leakopt.network.distances import Distances

PER_LPS = 3.6 / 45**0.5  # the emitter that loses about 1 L/s
DATES = ["2018-01-01", "2018-01-15"]
NEAR = 300.0  # m


def weekly_means(network: Network, seed: int) -> tuple[pd.DataFrame, str, float]:
    """The two weeks, the node that burst between them, and its flow in L/s."""
    rng = np.random.default_rng(seed)
    burst, *old = rng.choice(network.junctions, 5, replace=False).tolist()
    before, flow = rng.uniform(1, 4, 4), rng.uniform(1.5, 3)
    after = before + np.append(rng.uniform(0.3, 1.2, 2), [0, 0])
    real = perturbed(network, seed=seed, roughness=0.1, diameter=0.03, demand=0.1)
    season = f"[OPTIONS]\nDemand Multiplier {rng.normal(1, 0.05)}\n[END]"
    drifted = perturbed(real, seed=seed + 1000, demand=0.05).inp.replace("[END]", season)
    weeks = [
        simulate(real, 7, dict(zip(old, PER_LPS * before, strict=True))),
        simulate(
            network_from_text(drifted, network.name),
            7,
            dict(zip([*old, burst], PER_LPS * np.append(after, flow), strict=True)),
        ),
    ]
    return pd.DataFrame([week.mean() for week in weeks], DATES).round(3), burst, flow


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network")
    parser.add_argument("--cases", type=int, default=12)
    arguments = parser.parse_args()
    network, near = load_network(arguments.network), 0
    for seed in range(arguments.cases):
        means, burst, flow = weekly_means(network, seed)
        readings: dict[str, object] = {"interval": "7 d", "start": DATES[0]}
        with tempfile.TemporaryDirectory() as folder:
            tables = {
                "pressures": (SENSORS, "m"),
                "flows": (METERS, "m3/h"),
                "levels": ([TANK], "m"),
            }
            for name, (columns, unit) in tables.items():
                means[columns].to_csv(file := Path(folder, f"{name}.csv"), index_label="time")
                readings[name] = {"file": str(file), "unit": unit}
            scenario = {"task": "leak_inverse", "network": arguments.network, "readings": readings}
            scenario["baseline"] = {"from": DATES[0], "to": DATES[1]}
            result = leakopt.run(scenario | {"period": {"from": DATES[1], "to": "2018-01-22"}})
        new = result.leaks.node[result.leaks.flow_lps > 0].tolist()
        metres = Distances(network, "m").matrix([burst], new[:1]).min() if new else np.inf
        near += metres <= NEAR
        held = burst in set(result.groups.node)
        print(f"{flow:.1f} L/s at {burst}: {metres:.0f} m, in a set: {held};", end=" ")
        print(result.summary["finding"], flush=True)
    print(f"the largest new leak is within {NEAR:.0f} m in {near} of {arguments.cases} cases")


if __name__ == "__main__":
    main()
