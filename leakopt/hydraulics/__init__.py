"""The one layer that simulates: snapshots, extended runs, response matrices and variants."""

from typing import TYPE_CHECKING, Any

from leakopt.hydraulics.conditions import Conditions, State
from leakopt.hydraulics.response import Response, response_matrix
from leakopt.hydraulics.simulator import Simulator
from leakopt.hydraulics.variants import Split, perturbed, split_pipes, unused_ids

if TYPE_CHECKING:
    from leakopt.hydraulics.wntr.simulator import WntrSimulator

__all__ = [
    "Conditions",
    "Response",
    "Simulator",
    "Split",
    "State",
    "WntrSimulator",
    "perturbed",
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
