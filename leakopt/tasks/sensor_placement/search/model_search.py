"""The methods that solve a Pyomo model: shortlist sites, solve, then improve by swaps."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from leakopt.errors import InputError, NoAnswerError
from leakopt.solvers import Outcome, Status
from leakopt.tasks.base import Job
from leakopt.tasks.sensor_placement.locators import Correlation, Locator, Ranking
from leakopt.tasks.sensor_placement.samples import Stream, generator
from leakopt.tasks.sensor_placement.search import model_data
from leakopt.tasks.sensor_placement.search.swaps import SwapSearch
from leakopt.tasks.sensor_placement.settings import SensorPlacement
from leakopt.tasks.sensor_placement.siting_rules import Layout, Rules, as_layout

logger = logging.getLogger(__name__)

_TIME_LIMIT = 300.0  # s; a safety net, far above what the sizes below need
_QUICK_STEPS = 6_000
_QUICK_MEDIAN_ENTRIES = 100_000  # junctions times sites
_SMALL_NETWORK = 35  # sites
_SPARE_SITES = 18  # beyond these the relaxation weakens, and a proof takes minutes
_SEPARATION_SITES = 40
_MOST_STEPS = 2_000_000


@dataclass(frozen=True)
class Placement:
    layout: Layout
    status: str = "heuristic"
    summary: dict[str, Any] = field(default_factory=dict)
    model_layout: Layout | None = None  # where swaps improved on it


class ModelSearch:
    def __init__(self, job: Job[SensorPlacement], locator: Locator, rules: Rules) -> None:
        self._job, self._locator, self._rules = job, locator, rules
        self._random = generator(job.settings.seed, Stream.SEARCH)
        self._swaps = SwapSearch(locator, rules, self._random, job.settings.effort, job.progress)
        self._stand_in = isinstance(locator, Correlation)
        self._median = job.settings.method == "p_median"
        spread = _spread_out(locator, rules)
        self._start = rules.cheapest(spread)
        promising: Iterable[int] = spread
        if not self._stand_in:
            optima = self._swaps.local_optima(self._start)
            self._start, promising = optima[0], self._promising(optima, spread)
        self._shortlist = self._choose_sites(list(dict.fromkeys([*self._start, *promising])))

    def build(self) -> pyo.ConcreteModel:
        locator, junctions = self._locator, self._job.network.junctions
        choice = self._rules, self._shortlist
        if isinstance(locator, Correlation):
            pairs = model_data.separation_problem(locator, *choice, junctions, self._random)
            return self._job.formulation("separation")(pairs)
        assert isinstance(locator, Ranking)
        if self._median:
            rings = model_data.median_problem(locator, *choice, junctions)
            return self._job.formulation("p_median")(rings)
        if (steps := model_data.count_steps(locator, *choice)) > _MOST_STEPS:
            raise InputError(
                f"the model would have {3 * steps:,} constraints, and the limit is "
                f"{3 * _MOST_STEPS:,}",
                key="shortlist",
                remedy="Shorten it, or lower `search_leaks`.",
            )
        rankings = model_data.largest_residual_problem(locator, *choice)
        return self._job.formulation("largest_residual")(rankings)

    def run(self) -> Placement:
        solved, outcome = self._solve(self.build())
        whole = len(self._shortlist) == len(self._rules.sites)
        exact = whole and not self._stand_in
        proven = exact and outcome.status is Status.OPTIMAL
        best = solved if proven else self._improved(solved)
        if self._job.settings.model is not None and not whole:
            logger.warning(
                "Your model chose among %d of the %d sites. `shortlist: all` gives it every one.",
                len(self._shortlist),
                len(self._rules.sites),
            )
        summary = {
            "model": outcome.model,
            "model_is_stand_in": self._stand_in or self._median,
            "model_sites": len(self._shortlist),
            "model_status": str(outcome.status),
            "model_objective": outcome.objective,
            "model_bound": outcome.bound,
            "model_gap": outcome.gap,
            "improved_by_swaps": best != solved,
        }
        if not self._median:
            summary["model_search_atd"] = self._locator.atd(solved)
        status = "optimal" if proven else "feasible" if exact else "heuristic"
        return Placement(best, status, summary, solved if best != solved else None)

    def _solve(self, model: pyo.ConcreteModel) -> tuple[Layout, Outcome]:
        job, names = self._job, self._rules.sites
        if not isinstance(install := model.component("install"), pyo.Var):
            raise InputError("the model has no variable `install[site]`", key="model")
        good_start = job.shortcuts and not self._stand_in
        if good_start:
            for site in self._shortlist:
                install[names[site]].value = int(site in self._start)
        job.progress("Solving the model", 0, 1)
        outcome = job.solver.solve(
            model,
            warm_start=good_start,
            time_limit=_TIME_LIMIT,
            # Distances are whole numbers of links.
            abs_gap=0.9 / len(self._locator.leaks) if good_start else None,
            profile="good_start" if good_start else None,
        )
        job.progress("Solving the model", 1, 1)
        if not outcome.has_solution:
            raise NoAnswerError(
                f"The model {outcome.model} gave no layout ({outcome.status}). Raise "
                "`solver.time_limit` or change `shortlist`, and check any constraints of your own."
            )
        if outcome.status is Status.FEASIBLE:
            logger.warning("The solver stopped at its limit, so a rerun may give another layout.")
        layout = as_layout(site for site in self._shortlist if install[names[site]].value > 0.5)
        if not layout:
            raise NoAnswerError(f"The model {outcome.model} placed no sensor.")
        return layout, outcome

    def _improved(self, solved: Layout) -> Layout:
        if self._job.settings.model is not None:  # a swap could break that model's constraints
            return solved
        if self._stand_in:
            return self._swaps.local_optima(solved)[0]
        return min(self._swaps.descend(solved)[0], self._start, key=self._locator.atd)

    def _promising(self, optima: list[Layout], others: list[int]) -> list[int]:
        """In turn, a site from other local optima and one that best replaces a sensor."""
        replacing = np.full(len(self._rules.sites), np.inf)
        for sensor in self._rules.movable(optima[0]):
            rest = tuple(site for site in optima[0] if site != sensor)
            sites = self._rules.addable(rest)
            order = sites[np.argsort(self._locator.atd_with_each(rest, sites), kind="stable")]
            replacing[order] = np.minimum(replacing[order], np.arange(len(order)))
        elsewhere = dict.fromkeys(site for each in optima for site in each if site not in optima[0])
        nearby = [s for s in sorted(others, key=replacing.__getitem__) if s not in optima[0]]
        return [*(site for pair in zip(elsewhere, nearby, strict=False) for site in pair), *nearby]

    def _choose_sites(self, order: list[int]) -> Layout:
        """The head of `order`, which begins with a permitted layout."""
        wanted, least, locator = self._job.settings.shortlist, len(self._start), self._locator
        if wanted is not None:
            size = len(order) if wanted == "all" else wanted
        elif not isinstance(locator, Ranking):
            size = max(_SEPARATION_SITES, 2 * least) if self._rules.count else self._budget_sites()
        elif self._median:
            size = max(_QUICK_MEDIAN_ENTRIES // len(locator.leaks), 2 * least)
        else:
            size = self._quick_size(locator, order)
        return as_layout(order[: max(size, least)])

    def _quick_size(self, locator: Ranking, order: list[int]) -> int:
        least = len(self._start)
        most = len(order) if len(order) <= _SMALL_NETWORK else least + _SPARE_SITES
        for size in range(most, least + 1, -1):
            steps = model_data.count_steps(locator, self._rules, as_layout(order[:size]))
            if steps <= _QUICK_STEPS:
                return size
        return least + 1

    def _budget_sites(self) -> int:
        """Twice as many sites as the budget buys at the middle price."""
        rules = self._rules
        price = np.median(rules.cost[rules.cost > 0]) if rules.cost.any() else 1.0
        return max(_SEPARATION_SITES, 2 * (len(rules.installed) + int((rules.budget or 0) / price)))


def _spread_out(locator: Locator, rules: Rules) -> list[int]:
    """Every site, each as far as can be from those before it."""
    links = locator.links[np.ix_(locator.sites, locator.sites)]
    order = list(rules.installed) or [int(links.sum(axis=1).argmax())]
    gap = links[order].min(axis=0)
    while len(order) < len(links):
        order.append(int(gap.argmax()))
        gap = np.minimum(gap, links[order[-1]])
    return order
