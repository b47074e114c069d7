"""Where to put pressure sensors, so that their residuals locate leaks."""

from importlib import import_module
from typing import Any

from leakopt.network import Network
from leakopt.tasks.base import Task, quoted
from leakopt.tasks.sensor_placement.settings import SensorPlacement


def _steps() -> Any:
    """Imported late: reading a scenario should not wait for Pyomo."""
    return import_module(f"{__name__}.task")


def _starter(network: Network) -> str:
    sensors = max(1, min(5, len(network.junctions) // 3))
    return f"""\
sensors: {sensors:<16} # how many in all; or a `budget`, with `costs: costs.csv` (node, cost)
method: mip               # mip | p_median | genetic | closeness | betweenness | eigenvector
locator: largest_residual # largest_residual | correlation
leak_flow: [3 L/s, 6 L/s] # the leaks that you want to locate
noise: {{demand: 0.1, pressure: 0.02 m}}  # standard deviations, per reading
samples_averaged: 144     # a day of ten-minute readings
# times: ["03:00", "19:00"]
# installed: [{quoted(network.junctions[0])}]
# allowed: sites.csv      # a table with a `node` column, or a list of IDs
# layout: pressures.csv   # your own layout, scored beside the result
"""


TASK = Task(
    name="sensor_placement",
    settings=SensorPlacement,
    models_file="sensor_placement.py",
    check=lambda job: _steps().check(job),
    run=lambda job: _steps().run(job),
    first_model=lambda job: _steps().first_model(job),
    starter=_starter,
)
