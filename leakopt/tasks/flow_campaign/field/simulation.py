"""Simulated campaigns. The search sees noisy flows from EPANET, and never the leaks."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from leakopt.errors import InputError
from leakopt.hydraulics import Simulator, Split, State, split_pipes, unused_ids
from leakopt.tables import require_ids
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Spot
from leakopt.tasks.flow_campaign.field.balance_search import BalanceSearch, Measured
from leakopt.tasks.flow_campaign.field.boundary_flows import (
    at_reading_time,
    measured,
    suspect_ids,
    without_closures,
)
from leakopt.tasks.flow_campaign.field.settings import CampaignTrials
from leakopt.tasks.flow_campaign.inputs import read_balance_graph
from leakopt.tasks.flow_campaign.planner import Planner
from leakopt.tasks.flow_campaign.settings import FlowCampaign

_ALONG_PIPE = {"start": 0.25, "end": 0.75}  # a leak lies in the middle of one half
_TRIAL_LEAKS = ["trial", "leak", "flow_lps", "found"]
_TRIAL_REGIONS = ["trial", "region", "suspect", "loss_lps", "margin_lps", "shows_loss"]


class _Leak(NamedTuple):
    id: str
    half: str | None  # of a pipe
    flow: float


class _Truth(NamedTuple):
    state: State
    flow_at: Callable[[Spot], float]
    losses: list[float]  # a leak where no water reaches loses nothing


def leak_sites(job: Job[FlowCampaign], trials: CampaignTrials) -> list[str]:
    """Check the trials, and return where a random leak may be drawn."""
    network, on_pipes = job.network, job.settings.leaks_at == "pipes"
    kind = "pipe" if on_pipes else "node"
    pipes = [link.id for link in network.links.values() if link.kind == "pipe"]
    sites = pipes if on_pipes else network.junctions
    given = [getattr(leak, kind) for leak in trials.leaks]
    if None in given or len(set(given)) < len(given):
        remedy = f"With `leaks_at: {kind}s`, give each leak its own `{kind}`."
        raise InputError("these leaks cannot be placed", key="trials.leaks", remedy=remedy)
    require_ids(given, sites, "pipe" if on_pipes else "junction", key="trials.leaks")
    if trials.random_leaks > len(sites) - len(given):
        remedy = f"There are only {len(sites)} places."
        raise InputError("too many leaks", key="trials.random_leaks", remedy=remedy)
    return [site for site in sites if site not in given]


def simulate(
    job: Job[FlowCampaign], trials: CampaignTrials, planner: Planner
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary figures and the tables of the trials."""
    if job.settings.closable_valves:
        job = without_closures(job)
        planner = Planner(read_balance_graph(job.settings, job.network), job)
    layout, sites = planner.layout, leak_sites(job, trials)
    campaigns, leak_rows, region_rows = [], [], []
    for trial in range(1, trials.count + 1):
        job.progress("Simulated campaigns", trial - 1, trials.count)
        for_leaks, for_noise = np.random.default_rng([job.settings.seed, trial]).spawn(2)
        leaks = _draw_leaks(job, trials, sites, for_leaks)
        truth = _hydraulics(job, leaks)
        search, spent = _campaign(job, planner, truth, for_noise)
        regions = [suspect_ids(layout, lead.part) for lead in search.leads]
        found = [any(leak.id in region for region in regions) for leak in leaks]
        false = sum(not any(leak.id in region for leak in leaks) for region in regions)
        counts = {"leaks": len(leaks), "found": sum(found), "false_regions": false}
        campaigns.append({"trial": trial, **counts, **spent})
        for leak, loss, is_found in zip(leaks, truth.losses, found, strict=True):
            leak_rows.append((trial, leak.id, 1e3 * loss, is_found))
        for number, (lead, region) in enumerate(zip(search.leads, regions, strict=True), start=1):
            balance = (1e3 * lead.balance.loss, 1e3 * lead.balance.margin, lead.balance.loses)
            region_rows += [(trial, number, suspect, *balance) for suspect in region]
    table = pd.DataFrame(campaigns)
    return _figures(table), {
        "trials": table,
        "trial_leaks": pd.DataFrame(leak_rows, columns=_TRIAL_LEAKS),
        "trial_regions": pd.DataFrame(region_rows, columns=_TRIAL_REGIONS),
    }


def _figures(trials: pd.DataFrame) -> dict[str, Any]:
    begun = trials[trials["detected"]]
    return {
        "trials": len(trials),
        "trials_detected": len(begun),
        "trials_share_found": trials["found"].sum() / trials["leaks"].sum()
        if trials["leaks"].any()
        else None,
        "trials_mean_measurements": begun["measurements"].mean(),
        "trials_false_regions": trials["false_regions"].sum(),
    }


def _draw_leaks(
    job: Job[FlowCampaign], trials: CampaignTrials, sites: list[str], rng: np.random.Generator
) -> list[_Leak]:
    sized = [(str(leak.node or leak.pipe), leak.flow) for leak in trials.leaks]
    if trials.flow:
        drawn = rng.choice(len(sites), trials.random_leaks, replace=False)
        sized += [(sites[site], rng.uniform(*trials.flow)) for site in drawn]
    halves = list(_ALONG_PIPE) if job.settings.leaks_at == "pipes" else [None]
    return [_Leak(name, halves[rng.integers(len(halves))], flow) for name, flow in sized]


def _hydraulics(job: Job[FlowCampaign], leaks: list[_Leak]) -> _Truth:
    names = unused_ids(job.network, "leak", len(leaks))
    nodes = [name if leak.half else leak.id for leak, name in zip(leaks, names, strict=True)]
    on_pipes = [
        (leak.id, leak.half, name) for leak, name in zip(leaks, names, strict=True) if leak.half
    ]
    splits = [Split(pipe, _ALONG_PIPE[half], name, name) for pipe, half, name in on_pipes]
    # The new piece of a split pipe lies between the leak and the nearer end.
    pieces = {(pipe, half): name for pipe, half, name in on_pipes}
    outflows = {node: leak.flow for node, leak in zip(nodes, leaks, strict=True)}
    with Simulator(split_pipes(job.network, splits) if splits else job.network) as simulator:
        conditions = replace(at_reading_time(simulator, job.settings), outflows=outflows)
        state = simulator.snapshot(conditions)

    def flow_at(spot: Spot) -> float:
        return state.flow[state.link_index[pieces.get((spot.link, spot.at), spot.link)]]

    return _Truth(state, flow_at, [state.leak[state.node_index[node]] for node in nodes])


def _campaign(
    job: Job[FlowCampaign], planner: Planner, truth: _Truth, rng: np.random.Generator
) -> tuple[BalanceSearch, dict[str, Any]]:
    layout, noise = planner.layout, job.settings.noise
    # Drawn for every spot at once, so that two methods meet the same meter errors.
    errors = 1 + noise.meter * rng.standard_normal(len(layout.spots))

    def read(spots: Iterable[int]) -> dict[int, Measured]:
        return {i: measured(truth.flow_at(layout.spots[i]) * errors[i], noise.meter) for i in spots}

    search = BalanceSearch(
        layout, job.settings, _supplies(job, layout, truth.state, rng), read(layout.known)
    )
    spent = {"detected": bool(search.leads), "stages": 0, "measurements": 0, "cost": 0.0}
    while spots := search.next_spots(planner):
        search.learn(read(spots))
        for key, amount in zip(
            ("stages", "measurements", "cost"), (1, *layout.charge(spots)), strict=True
        ):
            spent[key] += amount
    return search, spent


def _supplies(
    job: Job[FlowCampaign], layout: BalanceGraph, state: State, rng: np.random.Generator
) -> dict[int, Measured]:
    supplies, noise = {}, job.settings.noise
    given = state.inflow - state.demand - state.background
    for index, place in enumerate(layout.places):
        if place.half is None:
            is_use = job.network.nodes[place.id].kind == "junction"
            deviation = noise.demand if is_use else noise.meter
            reading = given[state.node_index[place.id]] * rng.normal(1, deviation)
            supplies[index] = measured(reading, deviation)
    return supplies
