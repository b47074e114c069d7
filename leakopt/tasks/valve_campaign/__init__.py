"""Locate leaks by shutting valves and balancing inflow against metered use (Huang et al. 2020)."""

from leakopt.tasks.base import Task
from leakopt.tasks.valve_campaign import task
from leakopt.tasks.valve_campaign.settings import ValveCampaignSettings
from leakopt.tasks.valve_campaign.starter import starter

TASK = Task(
    name="valve_campaign",
    settings=ValveCampaignSettings,
    models_file="valve_bisection.py",
    check=task.check,
    run=task.run,
    first_model=task.first_model,
    starter=starter,
    field=task.field,
)
