"""From a scenario to a planner, with every input checked."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from leakopt.errors import InputError
from leakopt.hydraulics import Simulator
from leakopt.network import Network
from leakopt.network.valves import Valve, generate_valves, read_valves, valves_of_types
from leakopt.tables import require_ids
from leakopt.tables.files.source import TableSource
from leakopt.tasks.base import Job
from leakopt.tasks.valve_campaign.closure_hydraulics import ClosureHydraulics, window_times
from leakopt.tasks.valve_campaign.district import District
from leakopt.tasks.valve_campaign.planner import Planner
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings

logger = logging.getLogger(__name__)


@contextmanager
def open_planner(job: Job[ValveCampaignSettings]) -> Iterator[Planner]:
    settings, network = job.settings, job.network
    for number, user in enumerate(settings.critical_users):
        network.require_junctions([user.node], key=f"critical_users.{number}.node")
    if not network.pipes:
        raise InputError("the network has no pipes", key="network")
    for number, leak in enumerate(settings.leaks):
        require_ids([leak.pipe], network.pipes, "pipe", key=f"leaks.{number}.pipe")
    if settings.min_pressure is not None and (settings.leak_flow or settings.leaks):
        logger.warning(
            "`min_pressure` is checked without the leak, so pressures may fall below it. Only the "
            "checks of `critical_users` allow for the leak: list the junctions at risk there."
        )
    valves = _valves(network, settings)
    with Simulator(network) as simulator:
        district = _district(network, valves, simulator.switched_links)
        times = window_times(simulator, settings.window)
        planner = Planner(job, ClosureHydraulics(district, simulator, times))
        planner.safety.require_pressure_with_valves_open()
        _check_suspects(planner)
        yield planner


def _valves(network: Network, settings: ValveCampaignSettings) -> list[Valve]:
    wanted = settings.valves
    valves = valves_of_types(network, wanted.types)
    if wanted.types and not valves:
        present = sorted({link.valve_type for link in network.links.values() if link.valve_type})
        raise InputError(
            f"the network has no {' or '.join(wanted.types)}",
            key="valves.types",
            remedy=f"It has {', '.join(present) or 'no valve links'}. Or use `file` or `generate`.",
        )
    if wanted.file:
        taken = {valve.id for valve in valves}
        listed = read_valves(network, wanted)
        if twice := [valve.id for valve in listed if taken & {valve.id, valve.link}]:
            fault = f"`types` already has a valve of the same name or link as {', '.join(twice)}"
            raise TableSource.of(wanted).error(fault, remedy="Rename or remove it in the table.")
        valves += listed
    if wanted.generate:
        valves = generate_valves(network, wanted.generate, settings.seed)
        if len(valves) < wanted.generate:
            fault = f"there is room for {len(valves)} valves, one on each pipe"
            raise InputError(fault, key="valves.generate", remedy="Ask for no more.")
    require_ids(wanted.inoperable, [valve.id for valve in valves], "valve", key="valves.inoperable")
    return [replace(v, operable=False) if v.id in wanted.inoperable else v for v in valves]


def _district(network: Network, valves: list[Valve], switched: list[str]) -> District:
    """A link that is closed in the file, with nothing to open it, is a boundary to leave alone."""
    shut = {
        link.id: Valve(link.id, link.id, link.end, operable=False)
        for link in network.links.values()
        if link.initially_closed and link.id not in switched
    }
    if idle := [valve.id for valve in valves if valve.link in shut and valve.operable]:
        logger.warning("Valves on links that the file closes are left alone: %s.", ", ".join(idle))
    valves = [replace(v, operable=False) if v.link in shut else v for v in valves]
    return District(network, valves, shut.values())


def _check_suspects(planner: Planner) -> None:
    if not planner.every_pipe:
        raise InputError("no suspected pipe has water throughout the window", key="window")
    district = planner.district
    fed = district.segments_of(planner.hydraulics.fed_pipes)
    if left_out := [p for p in district.network.pipes if district.segments.of_link[p] not in fed]:
        logger.warning(
            "%d pipes lack water even with every valve open, and are not suspected: %s.",
            len(left_out),
            ", ".join(left_out[:10]),
        )
    if not district.graph.number_of_edges():
        logger.warning("No operable valve divides the network: loops bypass them all.")
    position = planner.first_position()
    for fault in planner.safety.faults(frozenset(), position) if position.leak_flow else ():
        logger.warning(
            "With `leak_flow` at its worst place and every valve open, %s.", fault.reason
        )
