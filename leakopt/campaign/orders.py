"""What a crew is told at one stage, whether it comes from a saved plan or from their log."""

from collections.abc import Sequence
from dataclasses import dataclass

from leakopt.campaign.field_log import Row

MEASURE_AT = {"middle": "measure", "start": "measure_start", "end": "measure_end"}
INFLOW_NOTE = "flow into the network; negative if water leaves"


@dataclass(frozen=True)
class Orders:
    rows: Sequence[Row] = ()  # of the sheet, in the order of the work; none when it is over
    kept_shut: Sequence[str] = ()  # valves that an earlier stage shut
    stop_pumps: Sequence[str] = ()  # before any valve is closed
    start_pumps: Sequence[str] = ()  # once the valves are opened
    loses_supply: Sequence[str] = ()  # junctions
    hazards: Sequence[str] = ()  # why the stage is unsafe


def use_note(inside: Sequence[str], outside: Sequence[str]) -> str:
    """Which junctions a subregion's demand row covers, by the shorter of the two lists."""
    if not outside:
        return "metered use at all junctions"
    if len(outside) < len(inside):
        return f"metered use at all junctions except: {' '.join(outside)}"
    return f"metered use at: {' '.join(inside)}" if inside else "no junction is here; write 0"
