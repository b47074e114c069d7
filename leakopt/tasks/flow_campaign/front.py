"""Every efficient first cut between cost and balance: the optima of Rajeswaran et al.'s eq. 2."""

import logging
import time
from dataclasses import replace

import pandas as pd

from leakopt.campaign.front import Point, epsilon_constraint
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph
from leakopt.tasks.flow_campaign.cut_options import CutOptions, cut_options
from leakopt.tasks.flow_campaign.cuts.exact import ExactCuts
from leakopt.tasks.flow_campaign.cuts.graph import Sides
from leakopt.tasks.flow_campaign.cuts.model import InfeasibleCutError
from leakopt.tasks.flow_campaign.cuts.treewidth import cut_profile
from leakopt.tasks.flow_campaign.settings import FlowCampaign

logger = logging.getLogger(__name__)

_COLUMNS = "cut_cost smaller_side gamma_from gamma_to smaller_share measure proven"


def front_table(layout: BalanceGraph, job: Job[FlowCampaign]) -> pd.DataFrame:
    """Cheapest first. Equation 5 selects a cut for gamma_from <= gamma < gamma_to."""
    options = _first_options(layout, job.settings)
    if options is None:
        return pd.DataFrame(columns=_COLUMNS.split())
    job = replace(job, settings=job.settings.model_copy(update={"method": "goal"}))
    graph, rows, gamma_to = options.graph, [], 0.5
    for point in _efficient_cuts(job, options):
        smaller, total = graph.lighter_weight(point.cut), graph.total_weight
        gamma_from = (total - 2 * smaller) / (2 * total) if smaller < graph.most_even else 0.0
        links = " ".join(layout.spots[spot].name for spot in options.spots_between(point.cut))
        rows.append(
            (point.cost, smaller, gamma_from, gamma_to, smaller / total, links, point.proven)
        )
        gamma_to = gamma_from
    front = pd.DataFrame(rows, columns=_COLUMNS.split())
    if not front["proven"].all():
        logger.warning(
            "The solver stopped at its time limit or gap, so front.csv may miss cuts, or hold "
            "some that are not efficient. See its column `proven`."
        )
    return front


def _first_options(layout: BalanceGraph, settings: FlowCampaign) -> CutOptions | None:
    for situation in layout.split(layout.situation(layout.whole), ()):
        options = cut_options(layout, situation, settings.pipe_strategy)
        if options and layout.count(situation.part.suspects) > settings.resolution:
            return options
    return None


def _efficient_cuts(job: Job[FlowCampaign], options: CutOptions) -> list[Point[Sides]]:
    """The imbalance is how far the lighter side's weight falls short of the most even cut's."""
    graph, cuts = options.graph, ExactCuts(job)
    profile = cut_profile(graph) if job.shortcuts else None

    def cheapest(limit: float) -> Point[Sides] | None:
        least, began = int(max(1, graph.most_even - limit)), time.perf_counter()
        step = f"front, smaller side {least}"
        job.progress("Efficient cuts", least, graph.most_even)
        sides: Sides
        if profile:
            sides, proven = profile.best(least), True
            cuts.record("elimination", graph.cut_cost(sides), time.perf_counter() - began, step)
        else:
            try:
                sides, proven = cuts.solve(options, least, step)
            except InfeasibleCutError:
                return None
        imbalance = graph.most_even - graph.lighter_weight(sides)
        return Point(graph.cut_cost(sides), imbalance, sides, proven)

    return epsilon_constraint(cheapest, step=1)
