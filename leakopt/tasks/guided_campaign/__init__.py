"""The chain on simulated leaks: place sensors, invert, plan, and count against a blind plan.

It knows the other tasks only as a user does: by name, by their keys and by their tables.
"""

from leakopt.tasks.base import Task
from leakopt.tasks.guided_campaign.settings import GuidedCampaign

TASK = Task(__name__, GuidedCampaign)
