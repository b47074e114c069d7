"""Where to measure flow, step by step, so that water balances close in on a leak."""

from leakopt.tasks.base import Task
from leakopt.tasks.flow_campaign.settings import FlowCampaign

TASK = Task(__name__, FlowCampaign, "bisection.py")
