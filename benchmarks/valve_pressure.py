"""Plan a valve campaign with `min_pressure`, and check every stage on the plain EPANET toolkit.

python benchmarks/valve_pressure.py NETWORK VALVES [--floor METRES] [--loop]

NETWORK is a steady-state model in metres, without pumps or check valves. VALVES is a table, or how
many to generate. `--loop` instead lists the solves that `shortcuts: false` makes for the first cut.
"""

import argparse
import sys
import time
from pathlib import Path

import networkx as nx

import leakopt

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import plain_epanet as en
from valve_campaign.districts import planner_for


def least_pressure(network: Path, shut: set[str]) -> float:
    """Among the junctions that a source still reaches, with the others' demand removed."""
    with en.opened(network.read_text()) as project:
        nodes = dict(enumerate(en.nodes(project, en.ELEVATION), start=1))
        graph = nx.empty_graph(nodes)
        for index, link in enumerate(en.links(project, en.LENGTH), start=1):
            if link in shut:
                en.setlinkvalue(project, index, en.INITSTATUS, 0)
            else:
                graph.add_edge(*en.getlinknodes(project, index))
        sources = {node for node in nodes if en.getnodetype(project, node)}
        fed = {node for source in sources for node in nx.descendants(graph, source)} - sources
        for node in nodes.keys() - fed - sources:
            en.setnodevalue(project, node, en.BASEDEMAND, 0)
        next(en.events(project))
        return min(en.getnodevalue(project, node, en.PRESSURE) for node in fed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("valves")
    parser.add_argument("--floor", type=float, default=10.0)
    parser.add_argument("--loop", action="store_true")
    arguments = parser.parse_args()
    valves = arguments.valves
    scenario = {
        "task": "valve_campaign",
        "network": arguments.network,
        "valves": {"generate": int(valves)} if valves.isdigit() else {"file": valves},
        "min_pressure": f"{arguments.floor} m",
    }
    started = time.process_time()
    if arguments.loop:
        with planner_for(scenario | {"shortcuts": False}) as planner:
            choice = planner.choose(planner.first_position(), "first cut")
            for outcome in planner.job.solver.outcomes:
                print(f"{outcome.step}: {outcome.status}, {outcome.objective}")
            cuts = [{planner.district.valves[valve].link for valve in choice.closed}]
        print(f"{len(choice.closed)} valves, objective {choice.objective}, bound {choice.bound}")
    else:
        result = leakopt.run(scenario)
        link = dict(zip(result.valves.valve, result.valves.link, strict=True))
        cuts = [{link[valve] for valve in step["closed"]} for step in result.plan["steps"]]
        for key in ("mean_operations", "mean_region_length_m", "proven_stages", "planned_stages"):
            print(f"{key}: {result.summary[key]:.5g}")
    print(f"{time.process_time() - started:.1f} CPU seconds")
    least = min(least_pressure(arguments.network, cut) for cut in cuts if cut)
    print(f"least pressure at any stage, by plain EPANET: {least:.3f} m")


if __name__ == "__main__":
    main()
