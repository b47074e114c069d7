"""CPU time of one pressure response matrix: Jacobian, finite differences, a WNTR run per node.

    python benchmarks/response_matrix.py epyt:L-TOWN --sensors 33

The slow methods cost the same for every junction, so they are timed on `--sample` of them and
scaled up. The same columns show how far the methods agree.
"""

import argparse
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from leakopt.hydraulics import Simulator, response_matrix
from leakopt.hydraulics.conditions import Floats
from leakopt.network import Network, load_network
from leakopt.network.epanet.codes import NodeValue, Option
from leakopt.network.epanet.toolkit import Project
from leakopt.network.wntr_bridge.limits import wntr_name
from leakopt.network.wntr_bridge.to_wntr import to_wntr

PLAIN_STEP = 2e-4  # m3/s
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def toolkit_columns(network: Network, sensors: list[str], nodes: list[str]) -> tuple[Floats, float]:
    """The cheapest differences, warm-started at the file's own accuracy; and the time per run."""
    index = {node: i for i, node in enumerate(network.nodes)}
    rows = [index[sensor] for sensor in sensors]

    def heads(node: str, outflow: float) -> Floats:
        demand = outflow / network.units.flow / project.option(Option.DEMANDMULT)
        project.call("adddemand", index[node] + 1, demand, "benchmark", "")
        project.run_step()
        project.call("adddemand", index[node] + 1, -demand, "benchmark", "")
        return project.node_values(NodeValue.HEAD)[rows] * network.units.length

    with Project(network.inp) as project:
        project.call("addpattern", "benchmark")
        project.call("openH")
        project.call("initH", 0)
        base = [heads(nodes[0], 0.0) for _ in range(5)][-1]  # the first runs are still settling
        columns, seconds = timed(lambda: [heads(node, PLAIN_STEP) - base for node in nodes])
    return np.transpose(columns) / PLAIN_STEP, seconds / len(nodes)


def wntr_columns(network: Network, sensors: list[str], nodes: list[str]) -> tuple[Floats, float]:
    """The plain way, on one model that is built beforehand; and the time per run."""
    import wntr

    model = to_wntr(network)
    model.options.time.duration = 0
    model.options.quality.parameter = "NONE"
    model.add_pattern("constant", [1.0])
    names = [wntr_name(sensor) for sensor in sensors]

    def heads(node: str, outflow: float) -> Floats:
        demands = model.get_node(wntr_name(node)).demand_timeseries_list
        demands.append((outflow / model.options.hydraulic.demand_multiplier, "constant"))
        results = wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder, "run")))
        demands.pop()
        return results.node["head"].loc[0, names].to_numpy(float)

    with tempfile.TemporaryDirectory() as folder:
        base = heads(nodes[0], 0.0)
        columns, seconds = timed(lambda: [heads(node, PLAIN_STEP) - base for node in nodes])
    return np.transpose(columns) / PLAIN_STEP, seconds / len(nodes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", help="an .inp file, wntr:NAME or epyt:NAME")
    parser.add_argument("--sensors", type=int, default=33)
    parser.add_argument("--sample", type=int, default=40, help="columns for the slow methods")
    arguments = parser.parse_args()
    network = load_network(arguments.network)
    count, rng = len(network.junctions), np.random.default_rng(0)
    sensors, sample = (
        rng.choice(network.junctions, min(size, count), replace=False).tolist()
        for size in (arguments.sensors, arguments.sample)
    )

    simulator, setup = timed(lambda: Simulator(network))
    response, first = timed(lambda: response_matrix(simulator, pressures=sensors))
    fast = statistics.median(
        timed(lambda: response_matrix(simulator, pressures=sensors))[1] for _ in range(5)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    exact = response.matrix[:, [simulator.node_index[node] for node in sample]]
    differences, seconds = timed(
        lambda: response_matrix(
            simulator, pressures=sensors, nodes=sample, method="finite_difference"
        )
    )
    runs = len(sample) + len(simulator.tanks) + 2
    slow = {
        "plain toolkit differences": toolkit_columns(network, sensors, sample),
        "method finite_difference": (differences.matrix, seconds / runs),
        "a WNTR run per node": wntr_columns(network, sensors, sample),
    }

    print(f"{network.name}: {len(sensors)} sensors x {count} junctions, method {response.method}")
    print(f"Jacobian, snapshot included: {fast:.4f} s; peak memory {megabytes:.0f} MB")
    print(f"Jacobian, opening the network too: {setup + first:.3f} s")
    for name, (columns, each) in slow.items():
        gap = np.median(np.abs(columns - exact).max(axis=0) / (np.abs(exact).max(axis=0) + 1e-12))
        total = each * count
        print(
            f"{name}: {total:.1f} s, {total / fast:.0f} times as long "
            f"({total / (setup + first):.0f} with opening); median column differs by {gap:.2%}"
        )


if __name__ == "__main__":
    main()
