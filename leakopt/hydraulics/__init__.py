"""The one layer that simulates: snapshots, extended runs, response matrices and variants."""

from typing import TYPE_CHECKING, Any

from leakopt.hydraulics.assumptions import (
    assumed_links,
    expired_timers,
    off_tank_limits,
    possible_settings,
)
from leakopt.hydraulics.conditions import Conditions, State
from leakopt.hydraulics.sensitivity.response import Response, response_matrix
from leakopt.hydraulics.simulator import Simulator
from leakopt.hydraulics.variants.parameters import calibrated, perturbed
from leakopt.hydraulics.variants.splitting import Split, split_pipes, unused_ids

if TYPE_CHECKING:
    from leakopt.hydraulics.wntr.simulator import WntrSimulator

__all__ = [
    "Conditions",
    "Response",
    "Simulator",
    "Split",
    "State",
    "WntrSimulator",
    "assumed_links",
    "calibrated",
    "expired_timers",
    "off_tank_limits",
    "perturbed",
    "possible_settings",
    "response_matrix",
    "split_pipes",
    "unused_ids",
]


def __getattr__(name: str) -> Any:
    """WNTR takes seconds to import, so only a run that uses it pays."""
    if name != "WntrSimulator":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from leakopt.hydraulics.wntr.simulator import WntrSimulator

    return WntrSimulator
