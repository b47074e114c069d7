"""Mean valve operations of `lookahead` against w = 0.5, on networks whose valves are TCV links.

python benchmarks/valve_lookahead.py NETWORK... [--floor DEPTH]

`--floor` also bounds what any procedure could reach, whatever sets of valves it shuts, if it is to
find each leak's segment. Two facts give the bound. A valve that has not been turned before can
divide only one region in two, so the numbers of valves turned obey Kraft's inequality. And a
segment is told from its neighbours only once each valve between them has been turned. A valve that
is turned at all is turned twice. Branching on the first DEPTH valves sharpens the bound.
"""

import argparse
import time
from functools import cache

import networkx as nx
import numpy as np

import leakopt
from leakopt.network import load_network
from leakopt.network.valves import valves_of_types
from leakopt.tasks.valve_campaign.district import District

DEPTHS = np.arange(1, 30)[None, :, None]
MULTIPLIERS = np.geomspace(1, 1e4, 120)


def floor(district: District, depth: int) -> float:
    graph, pipes = district.graph, district.pipes
    if not all(pipes.get(segment) for segment in graph):
        raise SystemExit("the bound needs a pipe in every segment")

    def kraft(region: nx.MultiGraph) -> float:
        """The Lagrangian dual of the least sum of weight x depth, with depth >= degree."""
        weights = np.array([len(pipes[segment]) for segment in region])[:, None, None]
        degrees = np.array([degree for _, degree in region.degree])[:, None, None]
        costs = weights * DEPTHS + MULTIPLIERS * 0.5**DEPTHS
        least = np.where(degrees.clip(max=DEPTHS.max()) <= DEPTHS, costs, np.inf).min(axis=1)
        return float((least.sum(axis=0) - MULTIPLIERS).max())

    @cache
    def turned(valves: frozenset[str], depth: int) -> float:
        """Valves still to turn, summed over the pipes of the region that `valves` hold together."""
        region = nx.MultiGraph([district.ends[valve] for valve in valves])
        if not depth:
            return kraft(region)
        weight = sum(len(pipes[segment]) for segment in region)
        return weight + min(after(valves - {valve}, depth - 1) for valve in valves)

    def after(valves: frozenset[str], depth: int) -> float:
        regions = nx.connected_components(nx.Graph([district.ends[valve] for valve in valves]))
        held = (frozenset(v for v in valves if district.ends[v][0] in r) for r in regions)
        return sum(turned(region, depth) for region in held)

    every_valve = frozenset(valve for _, _, valve in graph.edges(keys=True))
    return 2 * after(every_valve, depth) / sum(map(len, pipes.values()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+")
    parser.add_argument("--floor", type=int, metavar="DEPTH")
    arguments = parser.parse_args()
    for source in arguments.networks:
        scenario = {"task": "valve_campaign", "network": source, "valves": {"types": ["TCV"]}}
        baseline = 0.0
        print(source)
        for change in ({"w": 0.5}, {"w": 0.9}, {"method": "lookahead"}):
            started = time.process_time()
            summary = leakopt.run(scenario | change).summary
            mean = summary["mean_operations"]
            baseline = baseline or mean
            print(
                f"  {change}: {mean:.2f} operations ({mean / baseline - 1:+.1%}), regions of "
                f"{summary['mean_region_length_m']:.0f} m, {time.process_time() - started:.1f} s"
            )
        if arguments.floor is not None:
            network = load_network(source)
            least = floor(District(network, valves_of_types(network, ["TCV"])), arguments.floor)
            print(f"  no procedure needs fewer than {least:.2f} ({least / baseline - 1:+.1%})")


if __name__ == "__main__":
    main()
