"""A plan checked with nothing of leakopt's: WNTR's segments, every subset, and WNTR's EPANET."""

import networkx as nx
import pandas as pd
import wntr

import leakopt
from leakopt.network import load_network
from leakopt.network.valves import generate_valves


def test_the_first_cut_is_the_best_safe_one_and_every_stage_is_safe(shared, tmp_path):
    model = wntr.network.WaterNetworkModel(str(shared / "networks/modena.inp"))
    valves = generate_valves(load_network(shared / "networks/modena.inp"), 40, seed=0)
    layer = pd.DataFrame({"valve": v.id, "link": v.link, "node": v.node} for v in valves)
    layer.to_csv(tmp_path / "valves.csv", index=False)
    of_node, of_link, _ = wntr.metrics.valve_segments(model.to_graph(), layer[["link", "node"]])
    ends = {row.valve: (of_link[row.link], of_node[row.node]) for row in layer.itertuples()}
    length = model.query_link_attribute("length").groupby(of_link).sum().to_dict()

    def is_safe(closed):
        links = set(layer.link[layer.valve.isin(closed)])
        graph = nx.Graph(
            (x.start_node_name, x.end_node_name) for n, x in model.links() if n not in links
        )
        graph.add_nodes_from(model.node_name_list)
        fed = set().union(
            *(nx.node_connected_component(graph, r) for r in model.reservoir_name_list)
        )
        for name, pipe in model.pipes():
            pipe.initial_status = "Closed" if name in links else "Open"
        for name, junction in model.junctions():
            junction.demand_timeseries_list[0].base_value = demand[name] * (name in fed)
        results = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run"))
        return "61" in fed and results.node["pressure"]["61"].min() >= 15

    demand = {name: junction.base_demand for name, junction in model.junctions()}
    scores = {}
    _, *others = length
    for bits in range(1, 2 ** len(others)):
        side = {segment for i, segment in enumerate(others) if bits >> i & 1}
        closed = frozenset(v for v, (a, b) in ends.items() if (a in side) != (b in side))
        imbalance = abs(2 * sum(length[s] for s in side) / sum(length.values()) - 1)
        scores[closed] = len(closed) / len(ends) + imbalance

    def leaves_two_regions(closed):
        graph = nx.Graph(pair for valve, pair in ends.items() if valve not in closed)
        graph.add_nodes_from(length)
        return nx.number_connected_components(graph) == 2

    best = next(filter(is_safe, filter(leaves_two_regions, sorted(scores, key=scores.get))))
    result = leakopt.run(
        {
            "task": "valve_campaign",
            "network": shared / "networks/modena.inp",
            "valves": {"file": tmp_path / "valves.csv"},
            "critical_users": [{"node": "61", "min_pressure": "15 m"}],
        }
    )
    assert set(result.summary["first_cut"]) == best
    assert result.stages.rejected_cuts[0] > 0
    assert all(is_safe(step["closed"]) for step in result.plan["steps"] if step["closed"])
