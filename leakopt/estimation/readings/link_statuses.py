"""What the switched pumps, pipes and valves were doing, where no status says so."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation import noise
from leakopt.estimation.forward import Forward
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.observations import Observations
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions
from leakopt.hydraulics.control_logic import NO_SETTING
from leakopt.network.epanet.codes import SET_CLOSED

logger = logging.getLogger(__name__)

_RUNNING = 0.02  # of a pump's highest reading; less is a meter's noise
_CLEARLY_BETTER = 0.25  # of the misfit: a leak must not be mistaken for a change of status
_MOST_CHOICES = 12
_BALANCED_OVER = 86400  # s


def with_link_statuses(setup: FitSetup, observations: Observations) -> Observations:
    """Give each row a status for every switched link, or a mean flow in its place."""
    if observations.baseline:
        observations = replace(
            observations, baseline=with_link_statuses(setup, observations.baseline)
        )
    links = setup.network.links
    switched = _opened_and_closed(setup)
    interval = observations.conditions[0].interval
    pumps = [k for k in observations.sensors.flows if k in switched and links[k].kind == "pump"]
    imposed = _with_storage_behind(setup, pumps) if interval and pumps else []
    if interval >= _BALANCED_OVER:
        observations = _with_tank_balances(setup, observations)
    for pump in pumps:
        reading = _with_mean_flow if pump in imposed else _with_status
        observations = reading(setup, observations, pump)

    unread = [
        link
        for link in switched
        if any(link not in row.link_statuses for row in observations.conditions)
    ]
    if not unread:
        return observations
    logger.warning(
        "Controls switch %s, and some rows give neither a status nor a flow. There the status "
        "that fits best is used for the whole row, and a wrong one can pass for a leak. "
        "Add `readings.statuses`.",
        ", ".join(unread[:10]),
    )
    usual = cache(partial(_usual_statuses, setup, unread))
    rows = range(len(observations.conditions))
    conditions = [_best_statuses(setup, observations.rows([row]), unread, usual) for row in rows]
    return replace(observations, conditions=tuple(conditions))


def _opened_and_closed(setup: FitSetup) -> list[str]:
    """The switched links, less the valves whose controls only change a setting."""
    simulator, logic = setup.simulator, setup.simulator.arrays.logic
    shut = {each.link for each in logic.controls if each.setting == SET_CLOSED}
    shut |= {each.link for each in logic.rule_actions if each.setting == NO_SETTING}
    return [
        link
        for link in simulator.switched_links
        if setup.network.links[link].kind != "valve" or simulator.link_index[link] in shut
    ]


def _with_storage_behind(setup: FitSetup, pumps: list[str]) -> list[str]:
    """Each is shut alone, then all together, since a pump in parallel would pass for storage."""

    def still_supplied(shut: list[str]) -> list[str]:
        state, links = setup.simulator.snapshot(Conditions(closed=shut)), setup.network.links
        ends = {pump: (links[pump].start, links[pump].end) for pump in shut}
        return [pump for pump in shut if np.isfinite(state.pressures(ends[pump])).all()]

    return still_supplied([pump for pump in pumps if still_supplied([pump])])


def _column(observations: Observations, link: str) -> int:
    return len(observations.sensors.pressures) + observations.sensors.flows.index(link)


def _with_status(setup: FitSetup, observations: Observations, pump: str) -> Observations:
    flows = observations.values[:, _column(observations, pump)]
    running = Conditions(link_statuses={pump: True})
    full = np.fmax.reduce([*flows, *setup.simulator.snapshot(running).flows([pump])])
    conditions = [
        row
        if np.isnan(flow)
        else replace(row, link_statuses={pump: bool(flow > _RUNNING * full), **row.link_statuses})
        for row, flow in zip(observations.conditions, flows, strict=True)
    ]
    return replace(observations, conditions=tuple(conditions))


def _with_mean_flow(setup: FitSetup, observations: Observations, pump: str) -> Observations:
    """A pump that ran for part of the interval becomes a fixed transfer of its mean flow."""
    column, sensors = _column(observations, pump), observations.sensors
    link = setup.network.links[pump]
    flows, values = observations.values[:, column], observations.values.copy()
    conditions = list(observations.conditions)
    for row in np.flatnonzero(~np.isnan(flows)):
        known = conditions[row]
        outflows = dict(known.outflows)
        for node, outflow in ((link.start, flows[row]), (link.end, -flows[row])):
            if setup.network.nodes[node].kind == "junction":
                outflows[node] = outflows.get(node, 0.0) + outflow
            elif node in sensors.tanks:
                values[row, sensors.tanks.index(node) - len(sensors.tanks)] -= outflow
        shut = {**known.link_statuses, pump: False}
        conditions[row] = replace(known, outflows=outflows, link_statuses=shut)
    return replace(
        observations,
        sensors=replace(sensors, flows=tuple(each for each in sensors.flows if each != pump)),
        conditions=tuple(conditions),
        values=np.delete(values, column, axis=1),
    )


def _with_tank_balances(setup: FitSetup, observations: Observations) -> Observations:
    """Over days a tank gives what it gets, so a pump's flow meters the zone beyond its tank.

    That holds only in rows where no switched pump has to be taken as on or off throughout.
    """
    tanks, flows = tuple(setup.simulator.tanks), observations.sensors.flows
    balances = np.zeros((len(observations.times), len(tanks)))
    for link in setup.simulator.switched_links:
        if link in flows and setup.network.links[link].kind == "pump":
            balances[np.isnan(observations.values[:, _column(observations, link)])] = np.nan
        else:
            balances[:] = np.nan
    return replace(
        observations,
        sensors=replace(observations.sensors, tanks=tanks),
        values=np.hstack([observations.values, balances]),
    )


def _usual_statuses(setup: FitSetup, links: list[str]) -> list[dict[str, bool]]:
    """The combinations that occur in the model's own run."""
    simulator = setup.simulator
    states = simulator.extended(np.linspace(0, simulator.duration, 169).round())
    seen = dict.fromkeys(
        tuple(bool(state.status[simulator.link_index[link]]) for link in links) for state in states
    )
    return [dict(zip(links, statuses, strict=True)) for statuses in seen][:_MOST_CHOICES]


def _best_statuses(
    setup: FitSetup, row: Observations, links: list[str], usual: Callable[[], list[dict[str, bool]]]
) -> Conditions:
    """The model's own statuses, unless they fit badly and others fit clearly better."""
    known = row.conditions[0]
    unread = [link for link in links if link not in known.link_statuses]
    if not unread:
        return known
    state = setup.simulator.snapshot(known)
    own = {link: bool(state.status[state.link_index[link]]) for link in links}
    best = replace(known, link_statuses=own | dict(known.link_statuses))
    misfit = row_misfit(setup, row, best)
    if not noise.contradicts(misfit, int(np.isfinite(row.values).sum())):
        return best
    flipped = [own | {link: not own[link]} for link in unread[:_MOST_CHOICES]]
    tried, to_beat = [best.link_statuses], _CLEARLY_BETTER * misfit
    for choice in [*usual(), *flipped]:
        if (statuses := choice | dict(known.link_statuses)) not in tried:
            tried.append(statuses)
            option = replace(known, link_statuses=statuses)
            if (misfit := row_misfit(setup, row, option)) < to_beat:
                best, to_beat = option, misfit
    return best


def row_misfit(setup: FitSetup, row: Observations, conditions: Conditions) -> float:
    """What is left of one row's misfit after the best levels and the best single leak."""
    try:
        modelled = row.sensors.read(setup.simulator.snapshot(conditions))
        if np.any(np.isnan(modelled) & ~np.isnan(row.values[0])):
            return np.inf
        forward = Forward(setup, replace(row, conditions=(conditions,)))
        linear = Linearisation(forward, forward.no_leak()).linear
    except SimulationError:
        return np.inf
    return linear.misfit(linear.sized(linear.exchanged([], 1)))
