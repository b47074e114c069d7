"""Where to measure flow, step by step, so that water balances close in on a leak."""

from importlib import import_module
from typing import Any

from leakopt.network import Network
from leakopt.tasks.base import Task, quoted
from leakopt.tasks.flow_campaign.settings import FlowCampaign


def _steps() -> Any:
    """Imported late: reading a scenario should not wait for the planner's libraries."""
    return import_module(f"{__name__}.task")


def _starter(network: Network) -> str:
    link = quoted(next(iter(network.links), "P1"))
    return f"""\
method: goal              # goal | lexicographic | spectral | lookahead (the fewest measurements)
gamma: 0.1                # each side of a cut keeps at least 0.5 - gamma of the suspects
leaks_at: nodes           # nodes | pipes
resolution: 1             # stop when this many suspects are left
# prior: candidates.csv   # node, probability
# link_costs: costs.csv   # link, cost
# meters: [{link}]
# closable_valves: []
# unmeasurable: []
"""


TASK = Task(
    name="flow_campaign",
    settings=FlowCampaign,
    models_file="bisection.py",
    check=lambda job: _steps().check(job),
    run=lambda job: _steps().run(job),
    first_model=lambda job: _steps().first_model(job),
    starter=_starter,
    field=lambda job, log: import_module(f"{__name__}.field.advice").advise(job, log),
)
