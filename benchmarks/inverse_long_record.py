"""CPU time and memory of the leak inverse on five-minute rows of L-Town, beside one EPANET run.

    python benchmarks/inverse_long_record.py NETWORK [--days 10] [--roughness 0.1]

The readings are a toolkit run of the network with one leak, and noise. The inverse is the whole
command, in a process of its own. Linux and macOS only.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from l_town_readings import METERS, PUMP, SENSORS, TANK, simulate

from leakopt import load
from leakopt.hydraulics import perturbed
from leakopt.network import Network, load_network
from leakopt.network.wntr_bridge.to_wntr import to_wntr

SCENARIO = """\
task: leak_inverse
network: {network}
readings:
  pressures: {{file: pressures.csv, unit: m}}
  flows: {{file: flows.csv, unit: m3/h}}
  levels: {{file: levels.csv, unit: m}}
noise: {{pressure: 0.01 m, flow: 0.5 m3/h}}
"""


def through_wntr(network: Network, days: int) -> float:
    """CPU seconds of `EpanetSimulator.run_sim`, without the import or building the model."""
    import wntr

    model = to_wntr(network)
    model.options.time.duration, model.options.quality.parameter = days * 86400, "NONE"
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))
        return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", type=Path)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--leak", default="n523")
    parser.add_argument("--roughness", type=float, default=0.0, help="error of the model")
    parser.add_argument("--keep", type=Path, help="a folder for the case and its result")
    arguments = parser.parse_args()
    real = perturbed(load_network(arguments.network), seed=0, roughness=arguments.roughness)
    started = time.process_time()
    rows = simulate(real, arguments.days, {arguments.leak: 2.5})
    epanet = time.process_time() - started

    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        tables = {"pressures": (SENSORS, 0.01), "flows": (METERS, 0.5), "levels": ([TANK], 0.01)}
        for name, (columns, noise) in tables.items():
            noisy = rows[columns] + rng.normal(0, noise, (len(rows), len(columns)))
            if PUMP in columns:
                noisy[PUMP] *= rows[PUMP] > 0
            noisy.index = pd.Timestamp("2018-01-01") + pd.to_timedelta(rows.index, "s")
            noisy.round(3).to_csv(folder / f"{name}.csv", index_label="time")
        (folder / "case.yaml").write_text(SCENARIO.format(network=arguments.network.resolve()))
        command = [str(Path(sys.executable).with_name("leakopt")), "run", "case.yaml"]
        subprocess.run([*command, "--out", "result"], cwd=folder, check=True, capture_output=True)
        result = load(folder / "result")
        print(f"true leak at {arguments.leak}; found {result.summary['finding']}")
        print(f"90 % set: {' '.join(result.groups.node)}", *result.warnings, sep="\n")
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds, scale = used.ru_utime + used.ru_stime, 1e6 if sys.platform == "darwin" else 1e3
    print(f"{len(rows)} rows: {seconds:.1f} s and {used.ru_maxrss / scale:.0f} MB")
    print(f"one EPANET run, toolkit in process: {epanet:.2f} s; ratio {seconds / epanet:.1f}")
    if arguments.days <= 31:  # WNTR holds every node's results in memory
        wntr = through_wntr(real, arguments.days)
        print(f"one EPANET run, through WNTR: {wntr:.2f} s; ratio {seconds / wntr:.1f}")


if __name__ == "__main__":
    main()
