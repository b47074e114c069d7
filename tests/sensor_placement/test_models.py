"""Each formulation against enumeration of all layouts."""

from itertools import combinations

import numpy as np
import pytest

from leakopt.solvers import Solver, Status
from leakopt.tasks.formulations import built_in_formulation
from leakopt.tasks.sensor_placement import locators
from leakopt.tasks.sensor_placement.samples import Samples
from leakopt.tasks.sensor_placement.search import bounds, model_data
from leakopt.tasks.sensor_placement.search.swaps import SwapSearch
from leakopt.tasks.sensor_placement.siting_rules import SitingRules

SITES = tuple(range(8))
NAMES = [f"J{site}" for site in SITES]
LIMITS = {
    "count": {"count": 3},
    "one sensor": {"count": 1},
    "installed": {"count": 4, "installed": (2, 5)},
    "budget": {"budget": 5.5},
    "budget and installed": {"budget": 3.0, "installed": (1,)},
    "count and budget": {"count": 3, "budget": 6.5},
    "clusters": {"count": 3, "cluster": np.array([0, 0, 0, 1, 1, 2, 2, 2])},
}


class Case:
    def __init__(self, limits, seed):
        self.random = random = np.random.default_rng(seed)
        xy = random.integers(6, size=(8, 2))
        self.links = np.abs(xy[:, None] - xy).sum(axis=2).astype(np.int16)
        shape = (1 / (1 + self.links) + random.uniform(0, 0.5, (8, 8)))[..., None]
        leaks, sites = np.tile(SITES, 3), np.array(SITES)
        # Rounded, so that residuals tie.
        noisy = (shape[leaks] + random.normal(0, 0.05, (24, 8, 1))).round(1)
        self.samples, self.signatures = Samples(leaks, sites, noisy), Samples(sites, sites, shape)
        cost = random.permutation(np.linspace(1, 4.5, 8))
        cost[list(limits.get("installed", ()))] = 0
        self.rules = SitingRules(NAMES, cost, **{"cluster": np.full(8, -1), **limits})

    def layouts(self):
        rules = self.rules
        return [
            layout
            for size in ([rules.count] if rules.count else range(1, 9))
            for layout in combinations(SITES, size)
            if set(rules.installed) <= set(layout)
            and rules.cost[list(layout)].sum() <= (rules.budget or np.inf)
            and (rules.cluster.max() < 0 or len(set(rules.cluster[list(layout)])) == size)
        ]

    def atd(self, layout):
        pairs = zip(self.samples.leaks, self.samples.residuals[..., 0], strict=True)
        return np.mean([self.links[leak, max(layout, key=row.__getitem__)] for leak, row in pairs])

    def assert_solves_to(self, name, problem, value_of, best):
        model = built_in_formulation("sensor_placement.py", name)(problem)
        outcome = Solver().solve(model)
        layout = tuple(site for site in SITES if model.install[NAMES[site]].value)
        assert outcome.status is Status.OPTIMAL
        assert layout in self.layouts()
        assert outcome.objective == pytest.approx(best(map(value_of, self.layouts())))
        assert outcome.objective == pytest.approx(value_of(layout))


@pytest.fixture(params=[(name, seed) for name in LIMITS for seed in range(2)], ids=str)
def case(request):
    name, seed = request.param
    return Case(LIMITS[name], seed)


def test_largest_residual(case):
    locator = locators.largest_residual(case.samples, case.links)
    problem = model_data.largest_residual_problem(locator, case.rules, SITES)
    case.assert_solves_to("largest_residual", problem, case.atd, min)
    steps = {(frozenset(r[:k]), r[k]) for r in problem.rankings for k in range(len(r))}
    assert model_data.count_steps(locator, case.rules, SITES) == len(steps)


def test_p_median(case):
    locator = locators.nearest_sensor(np.array(SITES), case.links)
    problem = model_data.median_problem(locator, case.rules, SITES, NAMES)
    case.assert_solves_to("p_median", problem, lambda x: case.links[list(x)].min(0).mean(), min)


def test_separation(case):
    locator = locators.Correlation(case.samples, case.signatures, case.links)
    rivals = model_data.rival_leaks(locator, case.random)
    problem = model_data.separation_problem(rivals, case.rules, SITES, NAMES)

    def separated(layout):
        names = set(case.rules.names(layout))
        return sum(p.weight for p in problem.pairs if all(names & set(f) for f in p.favouring))

    case.assert_solves_to("separation", problem, separated, max)
    bound = bounds.most_separated(rivals, case.rules, case.rules.cheapest())
    assert max(map(separated, case.layouts())) - 1e-9 <= bound <= 1 + 1e-9
    # The two sensors that separate a pair really see it in different proportions.
    for pair in (pair for pair in problem.pairs if all(pair.favouring)):
        a, b = (case.signatures.residuals[NAMES.index(leak), :, 0] for leak in pair.leaks)
        s, t = (NAMES.index(sites[0]) for sites in pair.favouring)
        assert a[s] / a[t] > b[s] / b[t]


def test_the_bound_on_distance_holds_for_every_layout(case):
    locator = locators.largest_residual(case.samples, case.links)
    bound = bounds.least_mean_distance(locator, case.rules, case.rules.cheapest())
    median = min(case.links[list(layout)].min(axis=0).mean() for layout in case.layouts())
    assert bound <= median <= min(map(case.atd, case.layouts()))
    assert bound >= (0.9 if case.rules.budget is None else 0.5) * median


def test_swaps_keep_to_the_rules_and_reach_the_optimum(case):
    locator = locators.largest_residual(case.samples, case.links)
    optima = SwapSearch(locator, case.rules, case.random).local_optima(case.rules.cheapest())
    assert set(optima) <= set(case.layouts())
    assert case.atd(optima[0]) == pytest.approx(min(map(case.atd, case.layouts())))
