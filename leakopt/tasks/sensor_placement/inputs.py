"""The scenario's sites, costs and layouts, checked against the network."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from leakopt.errors import InputError, raise_all
from leakopt.network import Network
from leakopt.scenario.fields import TimeTableFile
from leakopt.tables import read_readings, read_table
from leakopt.tasks.sensor_placement.search.topology import girvan_newman, weighted_graph
from leakopt.tasks.sensor_placement.settings import SensorPlacement
from leakopt.tasks.sensor_placement.siting_rules import NO_CLUSTER, SitingRules

MAX_JUNCTIONS = 20_000  # the distances between all pairs are kept


@dataclass(frozen=True)
class SiteLists:
    """The junctions that the scenario names, each list in network order."""

    allowed: list[str]
    installed: list[str]
    given: list[str]
    cost: Mapping[str, float]


@dataclass(frozen=True)
class Clusters:
    members: list[np.ndarray]  # node positions
    label: dict[str, int]  # each node's place in `members`
    needing_a_sensor: list[int]


def read_site_lists(settings: SensorPlacement, network: Network) -> SiteLists:
    if not 2 <= len(network.junctions) <= MAX_JUNCTIONS:
        raise InputError(
            f"sensor placement takes 2 to {MAX_JUNCTIONS:,} junctions, and this network has "
            f"{len(network.junctions):,}",
            key="network",
        )
    lists, faults = {}, []
    for key in ("allowed", "installed", "layout"):
        try:
            lists[key] = _junctions(settings, network, key)
        except InputError as fault:
            faults.append(fault)
    raise_all(faults)
    installed = set(lists["installed"])
    allowed = [site for site in lists["allowed"] or network.junctions if site not in installed]
    cost = _costs(settings, network, allowed) | dict.fromkeys(installed, 0.0)
    return SiteLists(allowed, lists["installed"], lists["layout"], cost)


def siting_rules(
    settings: SensorPlacement,
    network: Network,
    site_lists: SiteLists,
    clusters: Clusters | None = None,
) -> SitingRules:
    """Raise unless some layout meets the count and the budget."""
    _check_count(settings.sensors, site_lists)
    cluster = dict.fromkeys(site_lists.allowed, NO_CLUSTER)
    if clusters:
        needy = set(clusters.needing_a_sensor)
        cluster = {site: clusters.label[site] for site in cluster if clusters.label[site] in needy}
    cluster |= dict.fromkeys(site_lists.installed, NO_CLUSTER)
    sites = [site for site in network.junctions if site in cluster]
    rules = SitingRules(
        sites=sites,
        cost=np.array([site_lists.cost[site] for site in sites]),
        cluster=np.array([cluster[site] for site in sites]),
        installed=tuple(map(sites.index, site_lists.installed)),
        count=settings.sensors,
        budget=settings.budget,
    )
    if rules.overspent(cheapest := rules.cheapest()):
        raise InputError(
            f"the cheapest layout costs {rules.spent(cheapest):g}, which is over the budget",
            key="budget",
            remedy="Raise it, or ask for fewer or cheaper sensors.",
        )
    return rules


def find_clusters(settings: SensorPlacement, network: Network, site_lists: SiteLists) -> Clusters:
    """Split until enough clusters have an allowed site and no installed sensor."""
    _check_count(settings.sensors, site_lists)
    wanted = (settings.sensors or 0) - len(site_lists.installed)
    names = list(network.nodes)
    allowed, installed = np.isin(names, site_lists.allowed), np.isin(names, site_lists.installed)
    for members in girvan_newman(weighted_graph(network, settings.cluster_weights)):
        free = [
            k for k, each in enumerate(members) if allowed[each].any() and not installed[each].any()
        ]
        if len(free) >= wanted:
            break
    largest = sorted(free, key=lambda k: -len(members[k]))[:wanted]
    label = {names[node]: k for k, each in enumerate(members) for node in each}
    return Clusters(members, label, sorted(largest))


def _check_count(sensors: int | None, site_lists: SiteLists) -> None:
    installed = len(site_lists.installed)
    sites = installed + len(site_lists.allowed)
    if sensors is not None and sensors < installed:
        raise InputError(
            f"{sensors} is fewer than the {installed} installed sensors",
            key="sensors",
            remedy="The count includes them.",
        )
    if (sensors or 1) > sites:
        raise InputError(f"there are only {sites} sites for a sensor", key="sensors")


def _junctions(settings: SensorPlacement, network: Network, key: str) -> list[str]:
    ids = getattr(settings, key) or []
    if isinstance(ids, TimeTableFile):
        ids = _from_table(ids, network, _spare_columns(settings, key))
    network.require_nodes(ids, key=key)
    chosen, faults = set(), []
    for name in ids:
        if name in chosen:
            faults.append(InputError(f"'{name}' is listed twice", key=key, remedy="Keep one."))
        elif (kind := network.nodes[name].kind) != "junction":
            remedy = "Sensors go at junctions."
            faults.append(InputError(f"'{name}' is a {kind}", key=key, remedy=remedy))
        chosen.add(name)
    raise_all(faults)
    return [junction for junction in network.junctions if junction in chosen]


def _spare_columns(settings: SensorPlacement, key: str) -> list[str]:
    """Those of sensors.csv, unless they are about candidate sites and no other key gives them."""
    given = {"cost": settings.costs, "installed": settings.installed}
    return [column for column, value in given.items() if value or key in ("installed", "layout")]


def _from_table(source: TimeTableFile, network: Network, spare: list[str]) -> list[str]:
    """A `node` column, or else the column heads of a table of readings."""
    try:
        table = read_table(source, ["node"], spare=spare)
    except InputError as as_list:
        try:
            return list(read_readings(source, network.nodes, "node").records)
        except InputError as as_readings:
            raise_all({str(fault): fault for fault in (as_list, as_readings)}.values())
    return table.ids("node", network.nodes, "node", unique=True)


def _costs(settings: SensorPlacement, network: Network, allowed: list[str]) -> dict[str, float]:
    if settings.costs is None:
        return dict.fromkeys(allowed, 1.0)
    table = read_table(settings.costs, ["node", "cost"], spare=_spare_columns(settings, "costs"))
    nodes = table.ids("node", network.junctions, "junction", unique=True)
    cost = dict(zip(nodes, table.numbers("cost", minimum=0), strict=True))
    if missing := [site for site in allowed if site not in cost]:
        raise InputError(
            f"{len(missing)} allowed sites have no cost, such as '{missing[0]}'",
            file=table.file,
            remedy="Add them, or set `allowed` to this same table.",
        )
    return cost
