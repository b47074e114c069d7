"""Where to put pressure sensors so that leaks are located close to where they are.

Equation numbers are those of Alves, Blesa, Duviella and Rajaoarisoa, "Topological analysis of
water distribution networks for optimal leak localization". The paper has no MIP: these
are ours. In the docstrings y is `install`, r `reached`, s `separated` and u `at_least`.
"""

from collections import defaultdict
from itertools import pairwise

import pyomo.environ as pyo

from leakopt.problems.sensor_placement import (
    LargestResidualProblem,
    MedianProblem,
    SeparationProblem,
    Siting,
)


def largest_residual(problem: LargestResidualProblem) -> pyo.ConcreteModel:
    """The least average topological distance (equations 6 and 7) under equation 4's locator.

    A sample's k highest-ranked sites are a leading set, `reached` if it holds a sensor. The sample
    is put at the site whose joining first makes the set reached. Samples share their leading sets,
    which keeps the model small and its relaxation tight.
    """
    m = _siting_model("largest_residual", problem.siting)
    sets, distance = _leading_sets(problem)
    m.leading_sets = pyo.RangeSet(0, sets - 1)
    m.steps = pyo.Set(initialize=list(distance), dimen=3, doc="set, next site, set with that site")
    m.distance = pyo.Param(m.steps, initialize=distance)
    m.reached = pyo.Var(m.leading_sets, bounds=(0, 1))
    m.empty_set = pyo.Constraint(expr=m.reached[0] == 0)

    @m.Constraint(m.steps)
    def sensor_reaches(m: pyo.Model, before: int, site: str, after: int) -> pyo.Expression:
        """r[S + j] >= y[j]: a sensor at site j reaches every leading set that holds j."""
        return m.reached[after] >= m.install[site]

    @m.Constraint(m.steps)
    def stays_reached(m: pyo.Model, before: int, site: str, after: int) -> pyo.Expression:
        """r[S + j] >= r[S]: a set that holds a reached one is reached."""
        return m.reached[after] >= m.reached[before]

    @m.Constraint(m.steps)
    def needs_sensor(m: pyo.Model, before: int, site: str, after: int) -> pyo.Expression:
        """r[S + j] <= r[S] + y[j]: nothing else reaches it."""
        return m.reached[after] <= m.reached[before] + m.install[site]

    m.atd = pyo.Objective(
        expr=sum(
            m.distance[before, site, after] * (m.reached[after] - m.reached[before])
            for before, site, after in m.steps
        )
    )
    return m


def separation(problem: SeparationProblem) -> pyo.ConcreteModel:
    """Tell apart the most pairs of distant leaks: a stand-in for the distance under equation 3.

    A correlation ignores a leak's size, so a pair needs two sensors: one that favours each leak.
    """
    m = _siting_model("separation", problem.siting)
    m.pairs = pyo.Set(initialize=range(len(problem.pairs)))
    m.weight = pyo.Param(m.pairs, initialize=lambda m, pair: problem.pairs[pair].weight)
    m.separated = pyo.Var(m.pairs, bounds=(0, 1))

    @m.Constraint(m.pairs, [0, 1])
    def favoured(m: pyo.Model, pair: int, leak: int) -> pyo.Expression:
        """s[p] <= sum of y[j] over the sites j that favour this leak of pair p."""
        return m.separated[pair] <= sum(m.install[s] for s in problem.pairs[pair].favouring[leak])

    m.separated_share = pyo.Objective(
        expr=sum(m.weight[pair] * m.separated[pair] for pair in m.pairs), sense=pyo.maximize
    )
    return m


def p_median(problem: MedianProblem) -> pyo.ConcreteModel:
    """The least mean number of links from a junction to its nearest sensor."""
    m = _siting_model("p_median", problem.siting)
    radii = {junction: sorted(rings) for junction, rings in problem.rings.items()}
    inner = {(j, far): near for j in radii for near, far in pairwise(radii[j])}
    m.junctions = pyo.Set(initialize=list(radii))
    m.rings = pyo.Set(initialize=list(inner), dimen=2, doc="junction, radius beyond its smallest")
    m.at_least = pyo.Var(m.rings, bounds=(0, 1), doc="no sensor is nearer than this radius")

    @m.Constraint(m.rings)
    def look_further(m: pyo.Model, j: str, radius: int) -> pyo.Expression:
        """u[j, next radius] >= u[j, radius] - sum of y over the sites at that radius."""
        near = inner[j, radius]
        still_looking = m.at_least[j, near] if (j, near) in inner else 1
        found = sum(m.install[site] for site in problem.rings[j][near])
        return m.at_least[j, radius] >= still_looking - found

    least = sum(radii[j][0] for j in m.junctions)
    further = sum((radius - inner[j, radius]) * m.at_least[j, radius] for j, radius in m.rings)
    m.mean_distance = pyo.Objective(expr=(least + further) / len(m.junctions))
    return m


def _siting_model(name: str, siting: Siting) -> pyo.ConcreteModel:
    """The choice of sites, and its limits."""
    m = pyo.ConcreteModel(name=name)
    m.sites = pyo.Set(initialize=siting.sites)
    m.cost = pyo.Param(m.sites, initialize=dict(siting.cost))
    m.install = pyo.Var(m.sites, domain=pyo.Binary)
    sensors = sum(m.install[site] for site in m.sites)
    m.sensor_count = pyo.Constraint(expr=sensors == siting.count if siting.count else sensors >= 1)
    m.keep_installed = pyo.Constraint(siting.installed, rule=lambda m, site: m.install[site] == 1)
    m.one_per_cluster = pyo.Constraint(
        range(len(siting.clusters)),
        rule=lambda m, cluster: sum(m.install[site] for site in siting.clusters[cluster]) == 1,
    )
    if siting.budget is not None and any(siting.cost.values()):
        spent = sum(m.cost[site] * m.install[site] for site in m.sites)
        m.within_budget = pyo.Constraint(expr=spent <= siting.budget)
    return m


def _leading_sets(problem: LargestResidualProblem) -> tuple[int, dict[tuple[int, str, int], float]]:
    """How many leading sets there are, 0 being the empty one, and the distance of each step."""
    number: dict[frozenset[str], int] = {frozenset(): 0}
    distance: dict[tuple[int, str, int], float] = defaultdict(float)
    for ranking, distances in problem.rankings.items():
        leading: frozenset[str] = frozenset()
        for site, added in zip(ranking, distances, strict=True):
            before, leading = number[leading], leading | {site}
            distance[before, site, number.setdefault(leading, len(number))] += added
    return len(number), dict(distance)
