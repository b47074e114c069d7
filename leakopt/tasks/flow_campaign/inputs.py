"""From a scenario and its tables to the balance graph."""

import logging
from collections.abc import Collection, Hashable, Mapping
from itertools import combinations, pairwise
from typing import Literal

from leakopt.errors import InputError, raise_all
from leakopt.network import Network
from leakopt.tables import read_table
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Place, Spot, Station
from leakopt.tasks.flow_campaign.priors import read_prior
from leakopt.tasks.flow_campaign.settings import LARGEST_COST, FlowCampaign

logger = logging.getLogger(__name__)

_HALVES: tuple[Literal["start", "end"], ...] = ("start", "end")
_LINK_LISTS = ("meters", "closable_valves", "unmeasurable")


def read_balance_graph(settings: FlowCampaign, network: Network) -> BalanceGraph:
    _check_link_lists(settings, network)
    closed = _closed_for_good(network) if settings.closed_links == "skip" else set()
    known, unmeasurable = {*settings.meters, *closed}, set(settings.unmeasurable)
    costs = _link_costs(settings, network)
    places, spots = _places_and_spots(network, settings, costs, never_merged=known | unmeasurable)
    on_pipes = settings.leaks_at == "pipes"
    suspects = tuple(index for index, place in enumerate(places) if bool(place.half) == on_pipes)
    if not suspects:
        raise InputError("the network has no pipes", key="leaks_at", remedy="Use `nodes`.")
    prior, hedged_prior = read_prior(settings, network, places, suspects)
    free = frozenset(
        i for i, spot in enumerate(spots) if spot.link in known and spot.at == "middle"
    )
    stuck = frozenset(i for i, spot in enumerate(spots) if spot.link in unmeasurable) - free
    return BalanceGraph(places, spots, suspects, prior, hedged_prior, free, stuck)


def _check_link_lists(settings: FlowCampaign, network: Network) -> None:
    errors = []
    for key in _LINK_LISTS:
        try:
            network.require_links(getattr(settings, key), key=key)
        except InputError as error:
            errors.append(error)
    for first, second in combinations(_LINK_LISTS, 2):
        both = sorted(set(getattr(settings, first)) & set(getattr(settings, second)))
        errors += [
            InputError(f"link '{link}' is also in `{first}`", key=second, remedy="Keep one.")
            for link in both
        ]
    raise_all(errors)


def _closed_for_good(network: Network) -> set[str]:
    from leakopt.hydraulics import Simulator

    closed = {link.id for link in network.links.values() if link.initially_closed}
    if closed:
        with Simulator(network) as simulator:
            closed -= set(simulator.switched_links)
    return closed


def _link_costs(settings: FlowCampaign, network: Network) -> dict[str, float]:
    if settings.link_costs is None:
        return {}
    table = read_table(settings.link_costs, [("link", "pipe"), "cost"])
    links = table.ids("link", network.links, "link", unique=True)
    costs = table.numbers("cost", minimum=0)
    raise_all(
        table.error(row, f"the cost is above {LARGEST_COST:g}", "List the link as `unmeasurable`.")
        for row, cost in enumerate(costs)
        if cost > LARGEST_COST
    )
    unlisted = network.links.keys() - {*links}.union(*(getattr(settings, k) for k in _LINK_LISTS))
    if unlisted and min(costs) > 10:
        logger.warning(
            "%s leaves out %d links. They cost 1, far less than any that it lists.",
            table.file,
            len(unlisted),
        )
    return dict(zip(links, costs, strict=True))


def _places_and_spots(
    network: Network,
    settings: FlowCampaign,
    costs: Mapping[str, float],
    never_merged: Collection[str],
) -> tuple[list[Place], list[Spot]]:
    position = {node: index for index, node in enumerate(network.nodes)}
    places = [Place(node, None, index, index) for node, index in position.items()]
    spots: list[Spot] = []
    firsts: dict[Hashable, int] = {}
    valves = set(settings.closable_valves)
    for link in network.links.values():
        merged = settings.parallel_links == "merge" and link.id not in never_merged
        group = frozenset((link.start, link.end)) if merged else link.id
        chain = [position[link.start], position[link.end]]
        stations: list[tuple[Station, str | None]] = [("middle", None)]  # and the node beside
        if settings.leaks_at == "pipes" and link.kind == "pipe":
            stations = [("start", link.start), *stations, ("end", link.end)]
            chain[1:1] = len(places), len(places) + 1
            unit = firsts.setdefault(("unit", group), len(places))
            for half, end in zip(_HALVES, (link.start, link.end), strict=True):
                twin = firsts.setdefault(("half", group, end), len(places))
                places.append(Place(link.id, half, twin, unit))
        for (at, node), (tail, head) in zip(stations, pairwise(chain), strict=True):
            shut = at == "middle" and link.id in valves
            cost = settings.valve_cost if shut else costs.get(link.id, 1.0)
            bundle = firsts.setdefault(("spot", group, node), len(spots))
            spots.append(Spot(link.id, at, tail, head, cost, bundle))
    return places, spots
