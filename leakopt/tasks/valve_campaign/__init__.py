"""Locate leaks by shutting valves and balancing inflow against metered use (Huang et al. 2020)."""

from leakopt.tasks.base import Task
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings

TASK = Task(__name__, ValveCampaignSettings, "valve_bisection.py")
