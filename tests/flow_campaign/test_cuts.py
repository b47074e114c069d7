"""One cut: the models and the shortcut against enumeration."""

import itertools
import math
import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from flow_campaign.towns import line, random_pipes

from leakopt.problems.bisection import Bisection
from leakopt.solvers import Solver, SolverChoice
from leakopt.tasks.flow_campaign.cuts.bridges import bridge_cut
from leakopt.tasks.flow_campaign.cuts.graph import Graph, whole_units
from leakopt.tasks.flow_campaign.cuts.heuristics import spectral_cut, starting_cut
from leakopt.tasks.flow_campaign.cuts.treewidth import cut_profile
from leakopt.tasks.formulations import built_in_formulation


def random_graph(seed, costs=(1, 1, 2, 3)):
    rng = random.Random(seed)
    size = rng.randint(2, 10)
    weights = [1] * size if seed % 2 else [1, 2, *rng.choices([0, 1, 3, 20], k=size - 2)]
    pipes = random_pipes(seed, size, rng.randint(0, 7))
    return Graph(weights, [(u, v, rng.choice(costs)) for u, v in pipes])


def every_cut(graph):
    """(weight on side 1, cost)"""
    return [
        (np.dot(sides, graph.weights), sum(c for u, v, c in graph.edges if sides[u] != sides[v]))
        for sides in itertools.product((0, 1), repeat=len(graph.weights))
    ]


def brute_force(graph, gamma):
    """The least cost, and at that cost the heaviest lighter side."""
    total = sum(graph.weights)
    cuts = [(weight, cost) for weight, cost in every_cut(graph) if 0 < weight <= total / 2]
    goal = min(math.ceil((0.5 - gamma) * total - 1e-9), max(cuts)[0])
    cost, weight = min((round(cost, 9), -weight) for weight, cost in cuts if weight >= goal)
    return cost, -weight


def bisection(graph, gamma):
    return Bisection(
        weights={str(node): weight for node, weight in enumerate(graph.weights)},
        links={f"L{k}": (str(u), str(v)) for k, (u, v, _) in enumerate(graph.edges)},
        costs={f"L{k}": cost for k, (_, _, cost) in enumerate(graph.edges)},
        least=graph.least_weight(gamma),
        most=graph.most_even,
        epsilon=1.0,
        anchor="1",
    )


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize(
    ("name", "gamma"),
    [
        ("lexicographic", 0),
        ("goal", 0.2),
        *itertools.product(["anchored", "multicommodity"], [0, 0.2]),
    ],
)
def test_models_equal_brute_force(name, gamma, seed):
    graph = random_graph(seed)
    problem = replace(bisection(graph, gamma), equation="goal" if gamma else "lexicographic")
    model = built_in_formulation("bisection.py", name)(problem)
    assert Solver().solve(model).status == "optimal"
    sides = [model.x[node].value for node in problem.weights]
    assert (graph.cut_cost(sides), graph.lighter_weight(sides)) == brute_force(graph, gamma)


@pytest.mark.parametrize("gamma", [0, 0.2, 0.5])
def test_the_flow_between_the_sides_crosses_every_allowed_cut(gamma):
    for seed in range(30):
        graph = random_graph(seed, (0, 0.3, 1, 40))
        problem, n = bisection(graph, gamma), graph.total_weight
        loads = problem.loads.values()
        loaded = [(u, v, load) for (u, v, _), load in zip(graph.edges, loads, strict=True)]
        for s, crossing in every_cut(Graph(graph.weights, loaded)):
            if problem.least <= s <= problem.most:
                assert crossing >= 2 * s * (n - s) * (1 - 1e-12)


def test_each_formulation_has_a_stronger_relaxation_than_the_last():
    """The cheapest cut of this grid is 6."""
    problem = replace(bisection(grid(6, 12), 0.1), epsilon=0.0, anchor="30")
    solver = Solver(SolverChoice(root_bound=True, node_limit=1))
    paper, anchored, multicommodity = (
        solver.solve(built_in_formulation("bisection.py", name)(problem)).root_bound
        for name in ("goal", "anchored", "multicommodity")
    )
    assert paper == pytest.approx(0) and 1 < anchored < 2 and 5 < multicommodity <= 6


@pytest.mark.parametrize("costs", [(1,), (0, 1, 7), (0.1, 0.2, 0.3, 1.7)])
def test_elimination_finds_the_cheapest_cut_of_every_weight(costs):
    for seed in range(40):
        graph = random_graph(seed, costs)
        profile, cuts = cut_profile(graph), every_cut(graph)
        for weight, cost in enumerate(profile.costs):
            assert cost == pytest.approx(min((c for w, c in cuts if w == weight), default=math.inf))
            if cost < math.inf:
                sides = profile.sides(weight)
                assert np.dot(sides, graph.weights) == weight
                assert graph.cut_cost(sides) == pytest.approx(cost)
        sides = profile.best(graph.least_weight(0.2))
        found = graph.cut_cost(sides), graph.lighter_weight(sides)
        assert found == pytest.approx(brute_force(graph, 0.2))


def test_a_bridge_is_taken_only_when_it_is_the_optimum():
    graphs = [random_graph(seed, (1, 1.5, 3) if seed % 3 else (1,)) for seed in range(150)]
    taken = [(graph, bridge_cut(graph, graph.least_weight(0.3))) for graph in graphs]
    taken = [(graph, sides) for graph, sides in taken if sides]
    assert len(taken) > 20
    for graph, sides in taken:
        assert (graph.cut_cost(sides), graph.lighter_weight(sides)) == brute_force(graph, 0.3)


def grid(rows, columns):
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))
    return Graph([1] * len(lattice), [(u, v, 1.0) for u, v in lattice.edges])


def test_elimination_declines_a_dense_mesh():
    assert cut_profile(grid(20, 20)) is None


@pytest.mark.parametrize("columns", [12, 60])  # the dense and the sparse eigensolver
def test_spectral_cuts_a_strip_across_its_middle(columns):
    graph = grid(4, columns)
    sides = spectral_cut(graph, graph.least_weight(0.1))
    assert (graph.cut_cost(sides), sum(sides)) == (4, 2 * columns)


def test_spectral_moves_its_threshold_to_meet_the_size_goal():
    costs = [1, 0.01, 1, 1, 1, 1, 1, 1, 1]  # by sign alone it would cut off two nodes
    graph = Graph([1] * 10, [(u, v, cost) for (u, v), cost in zip(line(10), costs, strict=True)])
    assert graph.lighter_weight(spectral_cut(graph, 1, by_sign=True)) == 2
    assert graph.lighter_weight(spectral_cut(graph, 4, by_sign=True)) == 4


def test_spectral_takes_the_cheapest_threshold_unless_told_to_go_by_sign():
    costs = [1, 1, 1, 0.9, 1, 1, 1, 1, 1]
    graph = Graph([1] * 10, [(u, v, cost) for (u, v), cost in zip(line(10), costs, strict=True)])
    assert graph.cut_cost(spectral_cut(graph, 4)) == 0.9
    assert graph.cut_cost(spectral_cut(graph, 4, by_sign=True)) == 1


def test_starting_cut_is_allowed_and_no_dearer_than_the_spectral():
    graph = Graph([1] * 200, [(u, v, 1.0) for u, v in random_pipes(0, 200, 40)])
    start = starting_cut(graph, 80, seed=0)
    assert graph.lighter_weight(start) >= 80
    assert graph.cut_cost(start) <= graph.cut_cost(spectral_cut(graph, 80))


def test_whole_units_keep_the_share_of_many_small_probabilities():
    weights = whole_units([0.9, *[0.1 / 5000] * 5000])
    assert weights[0] / sum(weights) == pytest.approx(0.9, abs=1e-3)
