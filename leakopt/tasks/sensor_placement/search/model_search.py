"""The methods that solve a Pyomo model: shortlist sites, solve, improve by swaps, and bound."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.environ as pyo

from leakopt.errors import InputError, NoAnswerError
from leakopt.solvers import Outcome, Status, set_start
from leakopt.tasks.base import Job
from leakopt.tasks.sensor_placement.locators import Locator, Ranking, SignatureMatching
from leakopt.tasks.sensor_placement.samples import Stream, generator
from leakopt.tasks.sensor_placement.search import bounds, model_data, shortlist
from leakopt.tasks.sensor_placement.search.own_model import better_by_swaps, read_layout
from leakopt.tasks.sensor_placement.search.swaps import SwapSearch
from leakopt.tasks.sensor_placement.settings import SensorPlacement
from leakopt.tasks.sensor_placement.siting_rules import Layout, SitingRules, as_layout

logger = logging.getLogger(__name__)

_TIME_LIMIT = 300.0  # s; far above what a default shortlist needs
_UNASKED_TIME_LIMIT = 60.0  # for all sites without `shortlist: all`: a proof comes soon or never
_MOST_STEPS = 2_000_000
_MOST_UNASKED_STEPS = 500_000  # a user's model with more would take minutes just to build
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Placement:
    layout: Layout
    status: str = "heuristic"
    summary: dict[str, Any] = field(default_factory=dict)
    model_layout: Layout | None = None  # where swaps improved on it


class ModelSearch:
    def __init__(self, job: Job[SensorPlacement], locator: Locator, rules: SitingRules) -> None:
        self._job, self._locator, self._rules = job, locator, rules
        self._random = random = generator(job.settings.seed, Stream.SEARCH)
        self._swaps = SwapSearch(locator, rules, random, job.settings.effort, job.progress)
        self._median = job.settings.method == "p_median"
        self._rivals = None  # the data of the model that stands in for a locator's ATD
        if isinstance(locator, SignatureMatching):
            self._rivals = model_data.rival_leaks(locator, random)
        wanted = job.settings.shortlist or ("all" if self._takes_all_sites() else None)
        order = shortlist.spread_out(locator, rules)
        self._start = rules.cheapest(order)
        if not self._rivals and (job.shortcuts or wanted != "all"):
            optima = self._swaps.local_optima(self._start)
            self._start, order = optima[0], shortlist.promising(locator, rules, optima, order)
        order, sensors = list(dict.fromkeys([*self._start, *order])), len(self._start)
        length = wanted or shortlist.quick_length(locator, rules, order, sensors, self._median)
        self._sites = as_layout(order if length == "all" else order[: max(length, sensors)])
        self._whole = len(self._sites) == len(rules.sites)
        self._warm = job.shortcuts and not self._rivals

    def run(self) -> Placement:
        model = self._build()
        solved, outcome = self._solve(model)
        exact = self._whole and not self._rivals
        proven = exact and outcome.status is Status.OPTIMAL
        answered = outcome  # with the answer's objective
        if self._job.own_model:
            best, answered = self._under_own_model(model, solved, outcome)
        else:
            best = solved if solved and proven else self._improved(solved)
        by_solver = best == solved and not (self._warm and best == self._start)
        self._job.solver.decisions["solver" if by_solver else "shortcut"] += 1
        summary = {
            "model": outcome.model,
            "model_is_stand_in": bool(self._rivals) or self._median,
            "model_sites": len(self._sites),
            "model_status": str(outcome.status),
            "model_objective": outcome.objective,
            "model_bound": outcome.bound,
            "model_gap": outcome.gap,
            "improved_by_swaps": best != solved,
        }
        if solved and not self._median:
            summary["model_search_atd"] = self._locator.atd(solved)
        summary |= self._over_all_sites(best, solved, answered)
        proven |= not self._rivals and summary.get("all_sites_gap") == 0
        self._warn_of_own_model()
        status = "optimal" if proven else "feasible" if exact else "heuristic"
        return Placement(best, status, summary, solved if best != solved else None)

    def _takes_all_sites(self) -> bool:
        job, locator, rules = self._job, self._locator, self._rules
        if job.shortcuts or not job.settings.shortcuts:
            return not job.shortcuts
        if self._median or not isinstance(locator, Ranking):
            return True
        every = as_layout(range(len(rules.sites)))
        return model_data.count_steps(locator, rules, every) <= _MOST_UNASKED_STEPS

    def _build(self) -> pyo.ConcreteModel:
        locator, junctions = self._locator, self._job.network.junctions
        choice = self._rules, self._sites
        if self._rivals:
            pairs = model_data.separation_problem(self._rivals, *choice, junctions)
            return self._job.formulation("separation")(pairs)
        assert isinstance(locator, Ranking)
        if self._median:
            rings = model_data.median_problem(locator, *choice, junctions)
            return self._job.formulation("p_median")(rings)
        if (steps := model_data.count_steps(locator, *choice)) > _MOST_STEPS:
            raise InputError(
                f"a model of {len(self._sites):,} sites would have {3 * steps:,} constraints, and "
                f"the limit is {3 * _MOST_STEPS:,}",
                key="shortlist",
                remedy="Set it to fewer sites, or lower `search_leaks`.",
            )
        rankings = model_data.largest_residual_problem(locator, *choice)
        return self._job.formulation("largest_residual")(rankings)

    def _solve(self, model: pyo.ConcreteModel) -> tuple[Layout | None, Outcome]:
        """No layout if the solver found none within its limit."""
        job, names = self._job, self._rules.sites
        if not isinstance(model.component("install"), pyo.Var):
            raise InputError("the model has no variable `install[site]`", key="model")
        if self._warm:
            set_start(model, install={names[s]: int(s in self._start) for s in self._sites})
        asked = job.shortcuts or job.settings.shortlist
        job.progress("Solving the model", 0, 1)
        outcome = job.solver.solve(
            model,
            step=f"{len(self._sites)} of {len(names)} sites",
            decides=False,
            warm_start=self._warm,
            time_limit=_TIME_LIMIT if asked else _UNASKED_TIME_LIMIT,
            # Distances are whole numbers of links.
            abs_gap=None if self._rivals or job.own_model else 0.9 / len(self._locator.leaks),
            profile="good_start" if self._warm else None,
        )
        job.progress("Solving the model", 1, 1)
        if outcome.status in (Status.FEASIBLE, Status.NO_SOLUTION):
            logger.warning(
                "The solver stopped at its limit, so swaps may give the layout, and a rerun "
                "another. Raise `solver.time_limit`, or shorten `shortlist`."
            )
        if outcome.status is Status.NO_SOLUTION:
            return None, outcome
        if not outcome.has_solution:
            raise _no_layout(outcome)
        if not (layout := read_layout(model, self._rules)):
            raise NoAnswerError(f"The model {outcome.model} placed no sensor.")
        return layout, outcome

    def _under_own_model(
        self, model: pyo.ConcreteModel, solved: Layout | None, outcome: Outcome
    ) -> tuple[Layout, Outcome]:
        if outcome.status in (Status.FEASIBLE, Status.NO_SOLUTION) and not self._rivals:
            choice = self._job, self._locator, self._rules, self._sites
            if better := better_by_swaps(*choice, model, outcome, self._random):
                return better[0], replace(outcome, objective=better[1])
        if solved is None:
            raise _no_layout(outcome)
        return solved, outcome

    def _improved(self, solved: Layout | None) -> Layout:
        if self._rivals or not (solved and self._job.shortcuts):
            return self._swaps.local_optima(solved or self._start)[0]
        return min(self._swaps.descend(solved)[0], self._start, key=self._locator.atd)

    def _over_all_sites(
        self, best: Layout, solved: Layout | None, outcome: Outcome
    ) -> dict[str, Any]:
        """A bound that holds for every permitted layout, and its gap."""
        if self._job.own_model:
            if not self._whole:
                return {}
            name = "model_objective"
        elif self._rivals:
            name, value = "separated_share", self._rivals.separated(solved or best)
            bound = bounds.most_separated(self._rivals, self._rules, solved or best)
            outcome = replace(outcome, objective=value, bound=self._tighter(min, bound, outcome))
        else:
            name = "nearest_sensor_links" if self._median else "search_atd"
            value = bound = self._locator.atd(best)
            if not (self._whole and outcome.status is Status.OPTIMAL):
                bound = bounds.least_mean_distance(self._locator, self._rules, best)
            bound = self._tighter(max, bound, outcome)
            outcome = replace(
                outcome, objective=value, bound=value if bound > value - _ROUNDING else bound
            )
        return {"bounded": name, "all_sites_bound": outcome.bound, "all_sites_gap": outcome.gap}

    def _tighter(self, pick: Any, bound: float, outcome: Outcome) -> float:
        return pick(bound, outcome.bound) if self._whole and outcome.bound is not None else bound

    def _warn_of_own_model(self) -> None:
        if self._job.own_model and not self._whole:
            logger.warning(
                "Your model chose among %d of the %d sites. `shortlist: all` gives it every one.",
                len(self._sites),
                len(self._rules.sites),
            )
        if self._job.own_model and self._rivals:
            logger.warning(
                "Your model is only a surrogate for the ATD, and no swaps follow it, though they "
                "usually gain much. To rule sites in or out with swaps, use `installed` and "
                "`allowed`."
            )


def _no_layout(outcome: Outcome) -> NoAnswerError:
    return NoAnswerError(
        f"The model {outcome.model} gave no layout ({outcome.status}). Raise `solver.time_limit` "
        "or change `shortlist`, and check any constraints of your own."
    )
