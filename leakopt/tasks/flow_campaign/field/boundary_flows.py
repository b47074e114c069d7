"""What simulated and real campaigns share."""

import logging
from dataclasses import replace

from leakopt.hydraulics import Conditions, Simulator
from leakopt.tasks.base import Job
from leakopt.tasks.flow_campaign.balance_graph import BalanceGraph, Part
from leakopt.tasks.flow_campaign.settings import FlowCampaign

logger = logging.getLogger(__name__)


def without_closures(job: Job[FlowCampaign]) -> Job[FlowCampaign]:
    if job.settings.closable_valves:
        logger.warning(
            "Shutting a valve would change the flows already read, so `trials` and field mode "
            "measure the `closable_valves` like any other link."
        )
    return replace(job, settings=job.settings.model_copy(update={"closable_valves": ()}))


def at_reading_time(simulator: Simulator, settings: FlowCampaign) -> Conditions:
    return Conditions(time=0.0 if settings.time is None else simulator.model_time(settings.time))


def suspect_ids(layout: BalanceGraph, part: Part) -> list[str]:
    return list(dict.fromkeys(layout.places[place].id for place in part.suspects))
