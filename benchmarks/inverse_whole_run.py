"""CPU time and memory of a whole leak inverse, beside one response matrix by finite differences.

    python benchmarks/inverse_whole_run.py epyt:BWSN_Network_2 --sensors 50

The run is the `leakopt` command from start to end, on a file of noisy readings with one leak. The
baseline is a bare toolkit loop at the file's own accuracy, timed on `--sample` junctions.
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

from leakopt import load
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import Network, load_network
from leakopt.network.distances import Distances
from leakopt.network.epanet.codes import NodeValue
from leakopt.network.epanet.toolkit import Project

NOISE = 0.01  # m
SCENARIO = f"""\
task: leak_inverse
network: network.inp
readings: {{pressures: {{file: pressures.csv, unit: m}}, levels: {{file: levels.csv, unit: m}}}}
noise: {{pressure: {NOISE} m}}
"""


def write_case(network: Network, folder: Path, sensors: int, flow: float, seed: int) -> str:
    """Save the scenario, and return the leaking junction."""
    rng = np.random.default_rng(seed)
    with Simulator(network) as simulator:
        pressures = simulator.snapshot().pressures(network.junctions)
        wet = np.array(network.junctions)[pressures > 10]
        leak, *nodes = rng.choice(wet, sensors + 1, replace=False).tolist()
        state = simulator.snapshot(Conditions(outflows={leak: flow}))
        for name, ids in (("pressures", nodes), ("levels", list(simulator.tanks))):
            table = pd.DataFrame([rng.normal(state.pressures(ids), NOISE)], columns=ids)
            table.to_csv(folder / f"{name}.csv", index_label="time")
    text = SCENARIO if ids else SCENARIO.replace(", levels: {file: levels.csv, unit: m}", "")
    (folder / "network.inp").write_text(network.inp, encoding="utf-8")
    (folder / "scenario.yaml").write_text(text, encoding="utf-8")
    return leak


def seconds_per_column(folder: Path, junctions: int, sample: int) -> float:
    with Project((folder / "network.inp").read_text(encoding="utf-8")) as project:
        project.call("openH")
        project.call("initH", 0)
        project.run_step()
        emitters = project.node_values(NodeValue.EMITTER)
        started = time.process_time()
        for node in np.linspace(1, junctions, sample).astype(int).tolist():
            project.set_node_value(node, NodeValue.EMITTER, emitters[node - 1] + 1)
            project.call("initH", 0)  # starts from the last flows: the fastest way
            project.run_step()
            project.set_node_value(node, NodeValue.EMITTER, emitters[node - 1])
        seconds = time.process_time() - started
    return seconds / sample


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", help="an .inp file, wntr:NAME or epyt:NAME")
    parser.add_argument("--sensors", type=int, default=50)
    parser.add_argument("--flow", type=float, default=20, help="of the leak, in L/s")
    parser.add_argument("--sample", type=int, default=200, help="columns of the baseline")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    network = load_network(arguments.network)
    junctions = len(network.junctions)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        leak = write_case(network, folder, arguments.sensors, arguments.flow / 1e3, arguments.seed)
        command = [
            Path(sys.executable).with_name("leakopt"),
            "run",
            "scenario.yaml",
            "--out",
            "out",
        ]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        usage, result = resource.getrusage(resource.RUSAGE_CHILDREN), load(folder / "out")
        baseline = junctions * seconds_per_column(folder, junctions, arguments.sample)

    seconds = usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{network.name}: {junctions} junctions, {arguments.sensors} sensors")
    print(f"whole run: {seconds:.1f} s, peak memory {megabytes:.0f} MB")
    print(f"one matrix by differences: {baseline:.0f} s, {baseline / seconds:.1f} times as long")
    print(f"leak of {arguments.flow:g} L/s at {leak}; found: {result.summary['finding']}")
    if len(result.leaks):
        metres = Distances(network, "m").matrix([leak], [result.leaks.node[0]]).item()
        held = leak in set(result.groups.node)
        print(f"{metres:.0f} m away; 90 % set of {len(result.groups)} nodes, holds it: {held}")


if __name__ == "__main__":
    main()
