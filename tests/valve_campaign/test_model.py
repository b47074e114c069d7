"""The model and its shortcuts against a search of every subset of segments."""

import itertools
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from leakopt.problems.valve_bisection import SupplyLimit, ValveBisection
from leakopt.solvers import Solver, Status
from leakopt.tasks.formulations import built_in_formulation
from leakopt.tasks.valve_campaign.cuts import ranking
from leakopt.tasks.valve_campaign.cuts.annealing import annealed_cuts
from leakopt.tasks.valve_campaign.cuts.diagram import bond_diagram
from leakopt.tasks.valve_campaign.cuts.enumeration import all_cuts, cuts_around_nodes, karger_cuts
from leakopt.tasks.valve_campaign.cuts.reduction import within_block, without_idle_blocks


def random_graph(rng, count=8, loops=(0, 5)):
    graph = nx.MultiGraph([(node, rng.randrange(node)) for node in range(1, count)])
    graph.add_edges_from([rng.sample(range(count), 2) for _ in range(rng.randint(*loops))])
    return graph


def connected_sides(graph):
    for size in range(1, len(graph)):
        for side in map(set, itertools.combinations(sorted(graph)[1:], size)):
            if all(nx.is_connected(graph.subgraph(part)) for part in (side, graph.nodes - side)):
                yield side


def random_problem(seed, **size):
    rng = random.Random(seed)
    graph = random_graph(rng, **size)
    valves = {f"V{number}": ends for number, ends in enumerate(graph.edges())}
    order = rng.sample(sorted(graph), len(graph))
    suspects = rng.randint(2, 6)
    problem = ValveBisection(
        segments=tuple(sorted(graph)),
        valves=valves,
        was_closed=frozenset(rng.sample(sorted(valves), rng.randint(0, 3))),
        suspect_length={segment: rng.uniform(10, 500) for segment in order[:suspects]},
        parked=frozenset(order[suspects:][: rng.randint(0, 2)]),
        sources=frozenset(rng.sample(order, rng.randint(1, 2))),
        critical=frozenset(rng.sample(order, rng.randint(0, 1))),
        rejected=(),
        w=rng.choice([0, 0.1, 0.5, 0.9, 1]),
        valve_count=len(valves),
        length_scale=2000.0,
    )
    load = {segment: rng.uniform(1e-4, 1e-3) for segment in graph}
    if seed % 3 == 1:
        problem = replace(problem, supply_limits={"demand": SupplyLimit(load, 1.5e-3)})
    if seed % 4 == 2:
        problem = replace(problem, max_operations=3)
    scores = every_score(problem)
    return replace(problem, rejected=tuple(sorted(scores, key=scores.get)[: rng.randint(0, 2)]))


def every_score(p):
    scores = {}
    for side in connected_sides(nx.MultiGraph(list(p.valves.values()))):
        parts = side, set(p.segments) - side
        closed = frozenset(v for v, (a, b) in p.valves.items() if (a in side) != (b in side))
        lengths = [sum(p.suspect_length.get(s, 0) for s in part) for part in parts]
        supplied = all(part & p.sources for part in parts if part & p.critical)
        together = any(p.parked <= part for part in parts)
        dry = [s for part in parts if not part & p.sources for s in part]
        supplied &= all(sum(map(x.load.get, dry)) <= x.most for x in p.supply_limits.values())
        few = p.max_operations is None or len(closed ^ p.was_closed) <= p.max_operations
        if few and all(lengths) and supplied and together and closed not in p.rejected:
            operations = len(closed ^ p.was_closed) / p.valve_count
            imbalance = abs(lengths[0] - lengths[1]) / p.length_scale
            scores[closed] = p.w * operations + (1 - p.w) * imbalance
    return scores


@pytest.mark.parametrize("seed", range(16))
def test_both_formulations_and_the_reduction_equal_enumeration(seed):
    problem = random_problem(seed)
    scores = every_score(problem)
    for name, posed in (
        ("valve_bisection", problem),
        ("valve_bisection", without_idle_blocks(problem)),
        ("multi_commodity", problem),
    ):
        model = built_in_formulation("valve_bisection.py", name)(posed)
        outcome = Solver().solve(model, abs_gap=1e-9)
        if not scores:
            assert outcome.status is Status.INFEASIBLE
            continue
        closed = frozenset(valve for valve in model.valves if model.closed[valve].value)
        assert outcome.objective == pytest.approx(min(scores.values()), abs=1e-7)
        assert outcome.objective == pytest.approx(scores[closed], abs=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_cut_generators_give_only_true_cuts_and_listing_gives_all(seed):
    graph = random_graph(random.Random(seed))
    truth = sorted(sum(1 << node for node in side) for side in connected_sides(graph))
    assert sorted(all_cuts(graph, len(truth))) == truth
    assert all_cuts(graph, len(truth) - 1) is None
    assert set(cuts_around_nodes(graph)) <= set(truth)
    assert set(karger_cuts(graph, 100, np.random.default_rng(seed))) <= set(truth)


def test_annealing_finds_a_blocks_best_cut_and_scores_it_truly():
    checked = 0
    for problem in (replace(random_problem(seed), rejected=()) for seed in range(10)):
        block = max(nx.biconnected_components(nx.Graph(list(problem.valves.values()))), key=len)
        posed = within_block(problem, sorted(block))
        truth = {cut: x for cut, x in every_score(problem).items() if cut <= posed.valves.keys()}
        if truth:
            found = annealed_cuts(posed, seed=0)
            assert found == pytest.approx({cut: truth[cut] for cut in found})
            assert min(found.values()) == pytest.approx(min(truth.values()))
            checked += 1
    assert checked >= 5


@pytest.mark.parametrize("beams", [(2, 20, 1000), (3,)])
def test_the_diagram_ranks_every_cut_or_says_from_where_it_may_not(monkeypatch, beams):
    monkeypatch.setattr(ranking, "_BEAMS", beams)
    limits = []
    for seed in range(14):
        problem = replace(random_problem(seed, count=9, loops=(5, 9)), rejected=())
        graph = nx.Graph(list(problem.valves.values()))
        block = max(nx.biconnected_components(graph), key=len)
        posed = within_block(problem, sorted(block))
        if len(posed.suspect_length) < 2:
            continue
        truth = {cut: x for cut, x in every_score(problem).items() if cut <= posed.valves.keys()}
        ranked = list(ranking.ranked_bonds(posed, bond_diagram(graph.subgraph(block))))
        limits.append(min((item.score for item in ranked if item.incomplete), default=np.inf))
        found = {item.cut: item.score for item in ranked if item.cut}
        assert found == pytest.approx({cut: truth[cut] for cut in found})
        assert {cut for cut, x in truth.items() if x < limits[-1] - 1e-9} <= found.keys()
        assert (np.diff([item.score for item in ranked]) > -1e-8).all()
    assert len(limits) > 10
    assert np.isinf(limits).all() == (len(beams) > 1)
