"""Place the sensors, score the layout, and gather the tables."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from leakopt.errors import InputError, SimulationError
from leakopt.hydraulics import Simulator
from leakopt.tasks.base import Job, Output
from leakopt.tasks.sensor_placement import locators
from leakopt.tasks.sensor_placement.evaluation import Evaluation
from leakopt.tasks.sensor_placement.inputs import (
    Clusters,
    SiteLists,
    find_clusters,
    read_site_lists,
    siting_rules,
)
from leakopt.tasks.sensor_placement.junction_distances import JunctionDistances
from leakopt.tasks.sensor_placement.samples import LeakSampler, Stream, check_size
from leakopt.tasks.sensor_placement.search import paper_methods
from leakopt.tasks.sensor_placement.search.model_search import ModelSearch, Placement
from leakopt.tasks.sensor_placement.settings import MODEL_METHODS, SensorPlacement
from leakopt.tasks.sensor_placement.siting_rules import SitingRules, as_layout

logger = logging.getLogger(__name__)


def check(job: Job[SensorPlacement]) -> None:
    with _PlacementRun(job) as placing:
        if job.settings.method != "given":
            rules = siting_rules(job.settings, job.network, placing.site_lists)
            if job.settings.searches_on_samples:
                check_size(job.settings, len(job.network.junctions), len(rules.sites))


def run(job: Job[SensorPlacement]) -> Output:
    with _PlacementRun(job) as placing:
        given = placing.site_lists.given
        if job.settings.method == "given":
            return placing.output("evaluated", {"given": given}, {})
        placement, names = placing.place(), placing.rules.names
        others = {"model": names(placement.model_layout or ()), "given": given}
        layouts = {"chosen": names(placement.layout), **{k: v for k, v in others.items() if v}}
        details = dict(placement.summary)
        if job.settings.searches_on_samples:
            details["search_atd"] = placing.search_locator.atd(placement.layout)
        if job.settings.costs or job.settings.budget is not None:
            details["cost"] = placing.rules.spent(placement.layout)
        return placing.output(placement.status, layouts, details)


class _PlacementRun(ExitStack):
    """The leak samples, clusters and locators of one run, each made when first asked for."""

    def __init__(self, job: Job[SensorPlacement]) -> None:
        super().__init__()
        self.job, self.settings, self.network = job, job.settings, job.network
        self.site_lists = read_site_lists(self.settings, self.network)
        self.distances = JunctionDistances(self.network)

    @cached_property
    def sampler(self) -> LeakSampler:
        simulator = self.enter_context(Simulator(self.network))
        return LeakSampler(simulator, self.settings, self.job.progress)

    @cached_property
    def clusters(self) -> Clusters | None:
        if not self.settings.clustered:
            return None
        self.job.progress("Clusters", 0, None)
        return find_clusters(self.settings, self.network, self._supplied_sites)

    @cached_property
    def rules(self) -> SitingRules:
        return siting_rules(self.settings, self.network, self._supplied_sites, self.clusters)

    @cached_property
    def search_locator(self) -> locators.Locator:
        sites = self.distances.positions(self.rules.sites)
        if not self.settings.searches_on_samples:
            return locators.nearest_sensor(sites, self.distances.links)
        check_size(self.settings, len(self.network.junctions), len(sites))
        return self._locator(sites, self.settings.search_leaks, Stream.SEARCH_LEAKS)

    def place(self) -> Placement:
        settings, rules = self.settings, self.rules
        if settings.method in MODEL_METHODS:
            return ModelSearch(self.job, self.search_locator, rules).run()
        if settings.method == "genetic":
            progress = self.job.progress
            return Placement(paper_methods.genetic(settings, self.search_locator, rules, progress))
        assert self.clusters is not None
        return Placement(paper_methods.most_central(settings, self.network, rules, self.clusters))

    def output(
        self, status: str, layouts: dict[str, Sequence[str]], details: dict[str, Any]
    ) -> Output:
        """The first of `layouts` is the answer."""
        answer, *others = layouts
        nodes = list(layouts[answer])
        tables = {"sensors": self._sensors_table(nodes), "zones": self._zones_table(nodes)}
        summary: dict[str, Any] = {"atd": None}
        if evaluations := self._evaluate(layouts):
            scores = {name: each.scores() for name, each in evaluations.items()}
            chosen = evaluations[answer]
            summary = scores[answer] | {f"{name}_atd": scores[name]["atd"] for name in others}
            summary |= {"locator": self.settings.locator, "test_leaks": len(chosen.locator.leaks)}
            tables["zones"]["atd"] = chosen.atd_by_junction()
            tables |= {"confusion": chosen.confusion(), "failures": chosen.failures}
            tables["layouts"] = pd.DataFrame(
                {"layout": name, "sensors": len(ids), **scores[name], "nodes": " ".join(ids)}
                for name, ids in layouts.items()
            )
        summary |= {"method": self.settings.method, "sensors": len(nodes), "nodes": nodes}
        summary["nearest_sensor_links"] = tables["zones"]["distance_links"].mean()
        return Output(status, summary | details, tables)

    @cached_property
    def _supplied_sites(self) -> SiteLists:
        if not self.settings.searches_on_samples:
            return self.site_lists
        dry = set(self.sampler.cut_off)
        allowed = [site for site in self.site_lists.allowed if site not in dry]
        return replace(self.site_lists, allowed=allowed)

    def _locator(self, sites: np.ndarray, count: int, stream: Stream) -> locators.Locator:
        samples = self.sampler.draw(sites, count, stream)
        links = self.distances.links
        if self.settings.locator == "largest_residual":
            return locators.largest_residual(samples, links)
        signatures = self.sampler.signatures(sites)
        if self.settings.locator == "correlation":
            return locators.Correlation(samples, signatures, links)
        return locators.Posterior(samples, signatures, self.sampler.covariance(sites), links)

    def _evaluate(self, layouts: dict[str, Sequence[str]]) -> dict[str, Evaluation]:
        if not self.settings.test_leaks:
            return {}
        positions = {name: self.distances.positions(ids) for name, ids in layouts.items()}
        readings = min(map(len, layouts.values())) * len(self.settings.times or [0])
        if self.settings.locator == "correlation" and readings == 1:
            logger.warning("One reading has no proportions, so a correlation cannot locate a leak.")
        elif self.settings.locator != "largest_residual" and not self.settings.has_errors:
            logger.warning(
                "With no `noise`, this locator tells leaks apart by differences that no sensor "
                "could read, so the scores are far too good. State the noise."
            )
        sites = np.unique(np.concatenate(list(positions.values())))
        try:
            locator = self._locator(sites, self.settings.test_leaks, Stream.TEST_LEAKS)
        except (SimulationError, InputError) as error:
            if self.settings.searches_on_samples or self.settings.method == "given":
                raise
            logger.warning("The layout has no scores, because a simulation failed: %s", error)
            return {}
        return {
            name: Evaluation(locator, as_layout(np.searchsorted(sites, each)), self.distances)
            for name, each in positions.items()
        }

    def _sensors_table(self, nodes: list[str]) -> pd.DataFrame:
        table = pd.DataFrame({"node": nodes})
        if self.settings.method != "given":
            table["installed"] = table["node"].isin(self.site_lists.installed)
            if self.settings.costs:
                table["cost"] = [self.site_lists.cost[node] for node in nodes]
        return table

    def _zones_table(self, nodes: list[str]) -> pd.DataFrame:
        junctions = self.network.junctions
        nearest = self.distances.nearest(self.distances.positions(nodes))
        table = pd.DataFrame({"node": junctions, "zone": [junctions[each] for each in nearest]})
        table["distance_links"] = self.distances.links[nearest, range(len(junctions))].astype(int)
        if self.clusters:
            table["cluster"] = [self.clusters.label[junction] + 1 for junction in junctions]
        return table
