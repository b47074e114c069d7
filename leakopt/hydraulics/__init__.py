"""The one layer that simulates: snapshots, extended runs, response matrices and variants."""

from leakopt.hydraulics.conditions import Conditions, State
from leakopt.hydraulics.response import Response, response_matrix
from leakopt.hydraulics.simulator import Simulator
from leakopt.hydraulics.variants import Split, perturbed, split_pipes, unused_ids

__all__ = [
    "Conditions",
    "Response",
    "Simulator",
    "Split",
    "State",
    "perturbed",
    "response_matrix",
    "split_pipes",
    "unused_ids",
]
