"""The subregions of a stage, each with the balance that its meters show."""

from collections.abc import Callable

from leakopt.campaign.water_balance import Balance
from leakopt.tasks.valve_campaign.district import Cut, Part
from leakopt.tasks.valve_campaign.field.balance import Ledger, Subregion
from leakopt.tasks.valve_campaign.planner import Planner

Meters = Callable[[Part], Balance]


def subregions(planner: Planner, closed: Cut, ledger: Ledger, meters: Meters) -> list[Subregion]:
    district = planner.district
    readable = planner.readable_parts(closed, ledger.suspects | ledger.parked)
    regions = []
    for part in district.parts(closed):
        loss, margin = meters(part) if part in readable else (None, 0.0)
        pipes = frozenset(district.pipes_in(part))
        regions.append(Subregion(planner.name_of(part), pipes, loss, margin))
    return regions
