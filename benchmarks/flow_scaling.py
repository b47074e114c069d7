"""CPU time and peak memory of a whole flow plan, as the network grows.

    python benchmarks/flow_scaling.py epyt:BWSN_Network_2 12500 125000 --method goal

A number stands for a generated network with that many junctions. Each plan runs in a process of
its own, and each row is compared with the one before it.
"""

import argparse
import resource
import runpy
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import leakopt

GENERATOR = Path(__file__).parents[1] / "tests/network/generator.py"
generate_inp = runpy.run_path(str(GENERATOR))["generate_inp"]


def measure(
    network: str, method: str, effort: int | None
) -> tuple[dict[str, Any], tuple[float, ...]]:
    """The summary, and the plan's nodes, CPU seconds and megabytes."""
    scenario = {"task": "flow_campaign", "network": network, "method": method}
    began = time.process_time()
    result = leakopt.run(scenario | ({"effort": effort} if effort else {}))
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result.summary, (
        len(result.cases),
        seconds,
        peak / 1e6 if sys.platform == "darwin" else peak / 1e3,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+")
    parser.add_argument("--method", default="goal")
    parser.add_argument("--effort", type=int)
    arguments = parser.parse_args()
    print("network | nodes | CPU s | MB | mean | proven cuts | growth of nodes, time, memory")
    before = None
    for name in arguments.networks:
        with tempfile.TemporaryDirectory() as folder:
            network = name
            if name.isdigit():
                network = str(Path(folder, "generated.inp"))
                Path(network).write_text(generate_inp(int(name)), encoding="utf-8")
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                summary, sizes = pool.submit(
                    measure, network, arguments.method, arguments.effort
                ).result()
        growth = [f"{now / then:.1f}x" for now, then in zip(sizes, before or (), strict=False)]
        figures = " | ".join(f"{size:.0f}" for size in sizes)
        proven = f"{summary.get('proven_cuts', 0)} of {summary['cuts']}"
        print(
            f"{name} | {figures} | {summary['mean']:.2f} | {proven} | {', '.join(growth)}",
            flush=True,
        )
        before = sizes


if __name__ == "__main__":
    main()
