"""Error and CPU time of a mean over an interval, against every step of a plain EPANET run.

    python benchmarks/interval_means.py epyt:L-TOWN --hours 24 168

The leak, which the quadrature was not chosen for, is checked against solving every step.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from leakopt.hydraulics import Conditions, Simulator, response_matrix
from leakopt.hydraulics.conditions import Floats
from leakopt.network import Network, load_network
from leakopt.network.epanet.codes import NodeValue, Option, Time
from leakopt.network.epanet.toolkit import Project


def epanet_mean(network: Network, seconds: int, accuracy: float | None = None) -> Floats:
    total = np.zeros(len(network.nodes))
    with Project(network.inp) as project:
        project.set_time(Time.DURATION, seconds)
        if accuracy:
            project.set_option(Option.ACCURACY, accuracy)
        project.call("openH")
        project.call("initH", 0)
        while True:
            now, _ = project.run_step()
            heads = project.node_values(NodeValue.HEAD) * network.units.length
            if not (step := project.next_step()):
                return total / seconds
            total += heads * min(step, seconds - now)


def milliseconds(work: Callable[[], object], repeats: int = 15) -> float:
    """The least of several, which other work on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return 1e3 * min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", help="an .inp file, wntr:NAME or epyt:NAME")
    parser.add_argument("--hours", type=int, nargs="+", default=[24])
    arguments = parser.parse_args()
    network = load_network(arguments.network)
    simulator, exact = Simulator(network), Simulator(network, mean_tolerance=0)
    sensors = network.junctions[:: max(len(network.junctions) // 32, 1)]
    for hours in (0, *arguments.hours):
        span = Conditions(interval=hours * 3600)
        respond = partial(response_matrix, simulator, span, sensors)
        first = milliseconds(partial(simulator.snapshot, span), 1)
        print(
            f"{hours} h: {len(simulator.instants(span))} solves; first call {first:.0f} ms, then "
            f"{milliseconds(partial(simulator.snapshot, span)):.1f} ms, with {len(sensors)} "
            f"sensors' response {milliseconds(respond):.1f} ms, with roughness and diameter too "
            f"{milliseconds(partial(respond, by=['roughness', 'diameter'])):.1f} ms"
        )
        if not hours:
            continue
        plain = milliseconds(partial(epanet_mean, network, hours * 3600), 1)
        error = np.abs(simulator.snapshot(span).head - epanet_mean(network, hours * 3600, 1e-5))
        outflow = 0.1 * simulator.snapshot(span).demand.sum()
        leaking = Conditions(interval=hours * 3600, outflows={sensors[len(sensors) // 2]: outflow})
        with_leak = np.abs(simulator.snapshot(leaking).head - exact.snapshot(leaking).head)
        print(
            f"  a plain run takes {plain:.0f} ms; largest error {1e3 * error.max():.2f} mm; "
            f"with a leak of a tenth of the demand {1e3 * with_leak.max():.2f} mm"
        )


if __name__ == "__main__":
    main()
