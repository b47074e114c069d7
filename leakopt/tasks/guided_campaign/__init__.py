"""The chain on simulated leaks: place sensors, invert, plan, and count against a blind plan.

It knows the other tasks only as a user does: by name, by their keys and by their tables.
"""

from leakopt.network import Network
from leakopt.tasks.base import Task
from leakopt.tasks.guided_campaign import chain
from leakopt.tasks.guided_campaign.settings import GuidedCampaign


def _starter(network: Network) -> str:
    return f"""\
placement:                # keys of sensor_placement; or give inverse.trials.sensors
  sensors: {max(1, min(5, len(network.junctions) // 3))}
  locator: correlation
  leak_flow: [3 L/s, 6 L/s]
  noise: {{pressure: 0.02 m, demand: 0.02}}
inverse:                  # keys of leak_inverse
  trials: {{count: 10, random_leaks: 1, flow: [3 L/s, 6 L/s]}}
  noise: {{pressure: 0.02 m, demand: 0.02}}
  max_leaks: 1
campaign:                 # keys of flow_campaign, for the blind and the guided plans alike
  method: lookahead
  effort: 1
"""


TASK = Task(
    name="guided_campaign",
    settings=GuidedCampaign,
    models_file=None,
    check=chain.check,
    run=chain.run,
    first_model=chain.first_model,
    starter=_starter,
)
