"""Swaps under a user's model, for when the solver stops at its limit with a poor layout."""

from functools import cache
from typing import Any

import numpy as np

from leakopt.errors import InputError
from leakopt.problems.sensor_placement import LargestResidualProblem, MedianProblem
from leakopt.solvers import Outcome
from leakopt.solvers.audit import Audit
from leakopt.tasks.base import Job
from leakopt.tasks.sensor_placement.locators import Locator
from leakopt.tasks.sensor_placement.search.swaps import SwapSearch
from leakopt.tasks.sensor_placement.settings import SensorPlacement
from leakopt.tasks.sensor_placement.siting_rules import Layout, SitingRules, as_layout


def read_layout(model: Any, rules: SitingRules) -> Layout:
    chosen = {name for name in rules.sites if name in model.install and model.install[name]() > 0.5}
    return as_layout(site for site, name in enumerate(rules.sites) if name in chosen)


def better_by_swaps(
    job: Job[SensorPlacement],
    locator: Locator,
    rules: SitingRules,
    sites: Layout,
    model: Any,
    outcome: Outcome,
    random: np.random.Generator,
) -> tuple[Layout, float] | None:
    """A layout that `model` allows and scores better than `outcome`, with that score.

    The swaps ask a copy of the model without leaks, which is quick. The model itself then judges.
    """
    solved = read_layout(model, rules) if outcome.has_solution else None
    try:
        bare = _without_leaks(job, rules, sites)
    except InputError:  # its constraints name the leaks' data
        return None

    def assignment(layout: Layout) -> dict[str, dict[str, float]]:
        return {"install": {rules.sites[site]: site in layout for site in {*sites, *layout}}}

    if not solved and not job.solver.complete(bare, {}).has_solution:
        return None
    start = solved or read_layout(bare, rules)
    permits = cache(lambda layout: job.solver.accepts(bare, assignment(layout)))
    swaps = SwapSearch(locator, rules, random, job.settings.effort, job.progress, permits)
    best = swaps.local_optima(start)[0]
    judged = job.solver.complete(model, assignment(best)).objective
    if judged is None:
        return None
    beaten = outcome.objective is None or Audit(model).sign * (outcome.objective - judged) > 1e-9
    return (best, judged) if beaten else None


def _without_leaks(job: Job[SensorPlacement], rules: SitingRules, sites: Layout) -> Any:
    siting = rules.siting(sites)
    if job.settings.method == "p_median":
        rings = {rules.sites[sites[0]]: {0: rules.names(sites)}}
        return job.formulation("p_median")(MedianProblem(siting, rings))
    return job.formulation("largest_residual")(LargestResidualProblem(siting, {}))
