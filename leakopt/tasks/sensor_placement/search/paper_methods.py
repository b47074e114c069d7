"""The paper's two ways to choose a site in each cluster."""

from functools import cache
from math import ceil

import numpy as np

from leakopt.network import Network
from leakopt.progress import Progress
from leakopt.tasks.sensor_placement.inputs import Clusters
from leakopt.tasks.sensor_placement.locators import Locator
from leakopt.tasks.sensor_placement.search.topology import centrality, first_highest, weighted_graph
from leakopt.tasks.sensor_placement.settings import SensorPlacement
from leakopt.tasks.sensor_placement.siting_rules import Layout, SitingRules, as_layout

_POPULATION = 60
_GENERATIONS = 100


def most_central(
    settings: SensorPlacement, network: Network, rules: SitingRules, clusters: Clusters
) -> Layout:
    graph, names = weighted_graph(network, settings.centrality_weights), list(network.nodes)
    chosen = list(rules.installed)
    for sites in rules.clusters():
        nodes = clusters.members[rules.cluster[sites[0]]]
        scores = centrality(graph[nodes][:, nodes], settings.method)
        score = {names[node]: value for node, value in zip(nodes, scores, strict=True)}
        chosen.append(sites[first_highest(np.array([score[name] for name in rules.names(sites)]))])
    return as_layout(chosen)


def genetic(
    settings: SensorPlacement, locator: Locator, rules: SitingRules, progress: Progress
) -> Layout:
    """Equation 7 by pymoo's genetic algorithm. A gene is a site's number within its cluster."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    clusters = rules.clusters()
    sizes = np.array([len(sites) for sites in clusters])
    if not (sizes > 1).any():
        return rules.cheapest()

    def layout_of(genes: np.ndarray) -> Layout:
        new = (sites[int(gene)] for sites, gene in zip(clusters, genes, strict=True))
        return as_layout([*rules.installed, *new])

    atd = cache(locator.atd)
    problem = FunctionalProblem(
        len(clusters),
        lambda genes: atd(layout_of(genes)),
        constr_ieq=[lambda genes: rules.overspent(layout_of(genes))],
        xl=np.full(len(clusters), -0.49),  # so that rounding gives the end sites their share
        xu=sizes - 0.51,
    )
    first = np.random.default_rng(settings.seed).integers(sizes, size=(_POPULATION, len(sizes)))
    first[0] = [rules.cost[sites].argmin() for sites in clusters]  # one that the budget allows
    algorithm = GA(
        pop_size=_POPULATION,
        sampling=first,
        crossover=UniformCrossover(),
        mutation=PM(prob=1.0, eta=1.0, vtype=float, repair=RoundingRepair()),
        eliminate_duplicates=True,
    )
    algorithm.mating.n_max_iterations = 3  # small clusters soon run out of new offspring
    generations = ceil(_GENERATIONS * settings.effort)
    result = minimize(
        problem,
        algorithm,
        ("n_gen", generations),
        seed=settings.seed,
        copy_algorithm=False,
        callback=lambda state: progress("Generations", state.n_gen, generations),
    )
    return layout_of(np.atleast_2d(result.X)[0])
