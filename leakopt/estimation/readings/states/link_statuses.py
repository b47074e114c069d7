"""What the switched pumps, pipes and valves were doing, where no status says so."""

from dataclasses import replace

import numpy as np

from leakopt.estimation.observations import Observations
from leakopt.estimation.readings.states.row_states import opened_and_closed, with_best_states
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions

_RUNNING = 0.02  # of a pump's highest reading; less is a meter's noise
_BALANCED_OVER = 86400  # s


def with_link_statuses(setup: FitSetup, observations: Observations) -> Observations:
    """Give each row a status for every switched link, or a mean flow in its place."""
    if observations.baseline:
        baseline = with_link_statuses(setup, observations.baseline)
        observations = replace(observations, baseline=baseline)
    links = setup.network.links
    switched = opened_and_closed(setup)
    interval = observations.conditions[0].interval
    pumps = [k for k in observations.sensors.flows if k in switched and links[k].kind == "pump"]
    imposed = _with_storage_behind(setup, pumps) if interval and pumps else []
    if interval >= _BALANCED_OVER:
        observations = _with_tank_balances(setup, observations)
    for pump in pumps:
        reading = _with_mean_flow if pump in imposed else _with_status
        observations = reading(setup, observations, pump)
    return with_best_states(setup, observations)


def _with_storage_behind(setup: FitSetup, pumps: list[str]) -> list[str]:
    """Each is shut alone, then all together, since a pump in parallel would pass for storage."""

    def still_supplied(shut: list[str]) -> list[str]:
        state, links = setup.simulator.snapshot(Conditions(closed=shut)), setup.network.links
        ends = {pump: (links[pump].start, links[pump].end) for pump in shut}
        return [pump for pump in shut if np.isfinite(state.pressures(ends[pump])).all()]

    return still_supplied([pump for pump in pumps if still_supplied([pump])])


def _with_status(setup: FitSetup, observations: Observations, pump: str) -> Observations:
    flows = observations.values[:, observations.sensors.position("flow", pump)]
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
    sensors, link = observations.sensors, setup.network.links[pump]
    column = sensors.position("flow", pump)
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
    tanks, sensors = tuple(setup.simulator.tanks), observations.sensors
    balances = np.zeros((len(observations.times), len(tanks)))
    for link in setup.simulator.switched_links:
        if link in sensors.flows and setup.network.links[link].kind == "pump":
            balances[np.isnan(observations.values[:, sensors.position("flow", link)])] = np.nan
        else:
            balances[:] = np.nan
    values = np.hstack([observations.values, balances])
    return replace(observations, sensors=replace(sensors, tanks=tanks), values=values)
