"""The look-ahead method: start from the goal plan, improve it as a whole, and read off steps."""

from collections.abc import Callable, Mapping
from itertools import groupby
from random import Random

from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Situation
from leakopt.tasks.flow_campaign.cut_options import CutOptions, cut_options
from leakopt.tasks.flow_campaign.cuts.graph import COST_TOLERANCE, Graph
from leakopt.tasks.flow_campaign.lookahead.hierarchy import Cluster, Hierarchies, members
from leakopt.tasks.flow_campaign.lookahead.hierarchy_search import HierarchySearch
from leakopt.tasks.flow_campaign.settings import FlowCampaign
from leakopt.tasks.flow_campaign.steps import Measurement, Policy, expected_cost, make_step, walk

LARGEST_PART = 20_000  # suspects; the memory of a hierarchy's edge sets grows with the square


def plan_ahead(
    layout: BalanceGraph,
    first: Situation,
    goal: Policy,
    allows: Callable[[Situation, Measurement], bool],
    settings: FlowCampaign,
    progress: Callable[[float, float], None],
) -> dict[Situation, Measurement | None]:
    """Every step from `first` on. The plan's expected cost is at most that of `goal`.

    Where `allows` refuses a step, `goal` makes it.
    """
    progress(0, settings.effort + 1)
    goal_steps = {step.position: step.choice for step in walk(goal, first)}
    options = cut_options(layout, first, "either_end")
    if options is None:
        return goal_steps
    suspects: list[list[int]] = [[] for _ in options.graph.weights]
    for place in first.part.suspects:
        suspects[options.vertex_of[place]].append(place)
    counted = Graph([layout.count(places) for places in suspects], options.graph.edges)
    probabilities = options.totals(first.part.suspects, layout.hedged_prior)
    hierarchies = Hierarchies(counted, probabilities, settings.resolution)
    best = hierarchies.from_order(_edge_order(options, goal_steps))
    search = HierarchySearch(hierarchies, Random(settings.seed))
    for round_ in range(settings.effort):
        progress(round_ + 1, settings.effort + 1)
        best = search.improve(best, round_)
    progress(settings.effort + 1, settings.effort + 1)
    ranks = _ranks(best, options)

    def obey(situation: Situation) -> Measurement | None:
        located = layout.count(situation.part.suspects) <= settings.resolution
        step = None if located else _by_rank(layout, situation, ranks)
        return step if step and allows(situation, step) else goal(situation)

    steps = {step.position: step.choice for step in walk(obey, first)}
    # The search served the hedged prior, but the promise is about the prior as given.
    limit = expected_cost(layout, goal_steps.get, first) * (1 + COST_TOLERANCE)
    return steps if expected_cost(layout, steps.get, first) <= limit else goal_steps


def _edge_order(options: CutOptions, steps: Mapping[Situation, Measurement | None]) -> list[int]:
    """All edges, as `steps` come to them. The middle of a pipe stands for the start."""
    edge_of = {spot: edge for edge, spots in enumerate(options.spots) for spot in spots}
    measured = [spot for step in steps.values() if step for spot in step.measure]
    edges = [edge_of.get(spot, edge_of.get(spot - 1)) for spot in measured]
    known = [edge for edge in edges if edge is not None]
    return list(dict.fromkeys([*known, *range(len(options.spots))]))


def _ranks(best: Cluster, options: CutOptions) -> dict[int, int]:
    """A number for each spot, such that a step measures those of the least number in its part."""
    cuts = (members(cluster.cut) for cluster in best.descendants())
    return {spot: n for n, cut in enumerate(cuts) for edge in cut for spot in options.spots[edge]}


def _by_rank(
    layout: BalanceGraph, situation: Situation, ranks: Mapping[int, int]
) -> Measurement | None:
    measure: list[int] = []
    ranked = sorted((spot for spot in situation.unmeasured if spot in ranks), key=ranks.__getitem__)
    for _, spots in groupby(ranked, key=ranks.__getitem__):
        measure.extend(spots)
        step = make_step(layout, situation, measure)
        if len(step.children) > 1:  # a cut that only sheds nodes which cannot leak is no step
            return step
    return None
