"""Simulated campaigns. The search sees noisy flows from EPANET, and never the leaks."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from leakopt.campaign.water_balance import Measured, measured, net_supply
from leakopt.errors import InputError
from leakopt.hydraulics import Simulator, State
from leakopt.tables import require_ids
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.field.balance_search import BalanceSearch, at_reading_time
from leakopt.tasks.flow_campaign.field.settings import CampaignTrials
from leakopt.tasks.flow_campaign.planner import Planner
from leakopt.tasks.flow_campaign.settings import FlowCampaign
from leakopt.trials.leaks import Leak, LeakyNetwork, draw_leaks
from leakopt.trials.noise import NoiseModel
from leakopt.trials.runner import run_trials, trial_rng

_HALF_AT = {0.25: "start", 0.75: "end"}  # a leak lies in the middle of one half


def leak_sites(job: Job[FlowCampaign], trials: CampaignTrials) -> list[str]:
    """Check the trials, and return where a random leak may be drawn."""
    network, on_pipes = job.network, job.settings.leaks_at == "pipes"
    kind = "pipe" if on_pipes else "node"
    sites = network.pipes if on_pipes else network.junctions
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
    with Simulator(job.network) as simulator:
        play = partial(_trial, job, trials, planner, simulator, leak_sites(job, trials))
        played = run_trials(job, trials.count, play)
    return _figures(played.finished["trials"]) | played.summary, played.tables


def _trial(
    job: Job[FlowCampaign],
    trials: CampaignTrials,
    planner: Planner,
    simulator: Simulator,
    sites: list[str],
    number: int,
) -> dict[str, pd.DataFrame]:
    for_leaks, for_noise = trial_rng(job.settings.seed, number).spawn(2)
    with LeakyNetwork(simulator, _draw_leaks(job, trials, sites, for_leaks)) as leaky:
        state = leaky.simulator.snapshot(leaky.added_to(at_reading_time(simulator, job.settings)))
    search, spent = _campaign(job, planner, leaky, state, NoiseModel(for_noise))
    losses = leaky.losses([state])
    regions = [planner.layout.suspect_ids(lead.part) for lead in search.leads]
    leaks = pd.DataFrame(
        [(leak, 1e3 * q, any(leak in each for each in regions)) for leak, q in losses.items()],
        columns=["leak", "flow_lps", "found"],
    )
    false = sum(losses.keys().isdisjoint(region) for region in regions)
    counts = {"leaks": len(leaks), "found": sum(leaks.found), "false_regions": false}
    balances = [
        (k, suspect, 1e3 * lead.balance.loss, 1e3 * lead.balance.margin, lead.balance.loses)
        for k, (lead, region) in enumerate(zip(search.leads, regions, strict=True), start=1)
        for suspect in region
    ]
    columns = ["region", "suspect", "loss_lps", "margin_lps", "shows_loss"]
    return {
        "trials": pd.DataFrame([counts | spent]),
        "trial_leaks": leaks,
        "trial_regions": pd.DataFrame(balances, columns=columns),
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
) -> list[Leak]:
    sized = [(str(leak.node or leak.pipe), leak.flow) for leak in trials.leaks]
    sized += draw_leaks(sites, trials.random_leaks, trials.flow, rng)
    places = list(_HALF_AT) if job.settings.leaks_at == "pipes" else [None]
    return [Leak(name, flow, along=places[rng.integers(len(places))]) for name, flow in sized]


def _campaign(
    job: Job[FlowCampaign], planner: Planner, leaky: LeakyNetwork, state: State, errors: NoiseModel
) -> tuple[BalanceSearch, dict[str, Any]]:
    layout, noise = planner.layout, job.settings.noise
    # A leak adds a junction and a link to one half of its pipe.
    splits = {(pipe, _HALF_AT[split.fraction]): split for pipe, split in leaky.splits.items()}
    # Drawn for every spot at once, so that two methods meet the same meter errors.
    factors = errors.factors(noise.meter, len(layout.spots))

    def read(index: int) -> Measured:
        spot = layout.spots[index]
        link = split.link if (split := splits.get((spot.link, spot.at))) else spot.link
        return measured(state.flow[state.link_index[link]] * factors[index], noise.meter)

    supplies, given = {}, net_supply(state)
    for index, place in enumerate(layout.places):
        if place.half is None:
            is_use = job.network.nodes[place.id].kind == "junction"
            deviation = noise.demand if is_use else noise.meter
            reading = given[state.node_index[place.id]] * errors.factors(deviation)
            supplies[index] = measured(reading, deviation)
        elif split := splits.get((place.id, place.half)):
            # EPANET draws a pipe's background leakage at its nodes, this new one included.
            supplies[index] = Measured(given[state.node_index[split.node]])

    search = BalanceSearch(layout, job.settings, supplies, {i: read(i) for i in layout.known})
    spent = {"detected": bool(search.leads), "stages": 0, "measurements": 0, "cost": 0.0}
    while spots := search.next_spots(planner):
        search.learn({i: read(i) for i in spots})
        measurements, cost = layout.charge(spots)
        spent["stages"] += 1
        spent["measurements"] += measurements
        spent["cost"] += cost
    return search, spent
