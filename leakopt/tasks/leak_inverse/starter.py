"""A first scenario for a user's network."""

from leakopt.network import Network
from leakopt.tasks.base import quoted

_SENSORS = 10


def starter(network: Network) -> str:
    junctions = network.junctions
    sensors = junctions[:: max(len(junctions) // _SENSORS, 1)][:_SENSORS]
    return f"""\
# Simulated leaks show what the sensors can find. For real data, replace `trials` by:
# readings:
#   pressures: {{file: pressures.csv, unit: m}}   # a time column, then a column per node
#   levels: {{file: levels.csv, unit: m}}         # if the network has tanks
#   statuses: {{file: statuses.csv}}              # if pumps switch
trials:
  count: 3
  random_leaks: 1
  flow: [2 L/s, 5 L/s]
  sensors: [{", ".join(map(quoted, sensors))}]   # or sensors_file: sensors.csv
noise: {{pressure: 0.02 m, demand: 0.02}}   # standard deviations
max_leaks: 1
"""
