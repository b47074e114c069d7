"""Small networks, and a checker that replays a plan knowing only the network."""

import random
from collections import defaultdict

import networkx as nx
import pytest

import leakopt
from leakopt.network import load_network


def write_town(folder, pipes, lengths=None, extra=""):
    """Pipes P0, P1, ... between nodes given by number. Node 0 is the reservoir."""
    nodes = sorted({node for pipe in pipes for node in pipe} - {0})
    lines = ["[JUNCTIONS]", *(f"N{node} 0 1" for node in nodes), "[RESERVOIRS]", "N0 50", "[PIPES]"]
    for index, (u, v) in enumerate(pipes):
        lines.append(f"P{index} N{u} N{v} {lengths[index] if lengths else 100} 200 100")
    path = folder / "town.inp"
    path.write_text("\n".join([*lines, extra, "[OPTIONS]", "Units LPS", "[END]"]))
    return path


def random_pipes(seed, nodes, loops):
    """Connected, and now and then with parallel pipes."""
    rng = random.Random(seed)
    tree = [(rng.randrange(max(0, node - 3), node), node) for node in range(1, nodes)]
    return tree + [tuple(rng.sample(range(nodes), 2)) for _ in range(loops)]


def line(nodes):
    return [(node, node + 1) for node in range(nodes - 1)]


def write_table(folder, name, header, rows):
    path = folder / name
    path.write_text("\n".join([header, *(f"{key},{value}" for key, value in dict(rows).items())]))
    return path


def plan(network, **keys):
    return leakopt.run({"task": "flow_campaign", "network": network, **keys})


def _measuring_points(network, on_pipes):
    """A graph with an edge, keyed (link, at), wherever a meter can go."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(network.nodes)
    for link in network.links.values():
        if on_pipes and link.kind == "pipe":
            first, second = f"{link.id}:start", f"{link.id}:end"
            graph.add_edge(link.start, first, (link.id, "start"))
            graph.add_edge(first, second, (link.id, "middle"))
            graph.add_edge(second, link.end, (link.id, "end"))
        else:
            graph.add_edge(link.start, link.end, (link.id, "middle"))
    return graph


def replay(result, source, *, meters=(), unmeasurable=(), merge=False, costs=None):
    """Assert that each step's balances tell its children apart, and recompute cases.csv."""
    network, steps = load_network(source), result.plan["steps"]
    graph = _measuring_points(network, "at" in steps[0])
    children = defaultdict(list)
    for step in steps:
        children[step["parent"]].append(step)

    def counted_as(link, at):
        ends = {"start": network.links[link].start, "end": network.links[link].end}
        alone = not merge or link in meters or link in unmeasurable
        return link if alone else frozenset(ends.values()), ends.get(at)

    spent = defaultdict(list)
    pending = [(root, {(link, "middle") for link in meters}, 0, 0.0) for root in children[None]]
    for step, known, count, cost in pending:
        points = set(
            zip(step["measure"], step.get("at") or iter(lambda: "middle", 0), strict=False)
        )
        assert not points & known, "paid twice"
        assert not set(step["measure"]) & set(unmeasurable)
        prices = defaultdict(float)
        for link, at in points:
            key = counted_as(link, at)
            prices[key] = max(prices[key], (costs or {}).get(link, 1))
        known, count, cost = known | points, count + len(prices), cost + sum(prices.values())
        below = children[step["id"]]
        if not below:
            assert not points
            for suspect in step["suspects"]:
                spent[suspect.split(":")[0]].append((count, cost))
            continue
        assert len(below) > 1
        assert sorted(s for child in below for s in child["suspects"]) == sorted(step["suspects"])
        blind = nx.Graph((u, v) for u, v, point in graph.edges(keys=True) if point not in known)
        owner = {suspect: child["id"] for child in below for suspect in child["suspects"]}
        for envelope in nx.connected_components(blind):
            assert len({owner[place] for place in envelope if place in owner}) <= 1
        pending.extend((child, known, count, cost) for child in below)
    assert sorted(spent) == sorted(result.cases["leak"])
    for case in result.cases.itertuples():
        means = [sum(column) / len(column) for column in zip(*spent[case.leak], strict=True)]
        assert [case.measurements, case.cost] == pytest.approx(means)
    assert result.summary["mean"] == pytest.approx(result.cases["measurements"].mean())
