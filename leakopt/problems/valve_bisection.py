"""One stage of a valve campaign, as data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ValveBisection:
    """Split a connected segment-valve graph in two, with suspects on both sides.

    The task reads back `side[segment]`, a binary, and closes the valves between unlike sides.
    A model must not propose any set in `rejected` again.
    """

    segments: tuple[int, ...]
    valves: Mapping[str, tuple[int, int]]  # the two segments that each valve joins
    was_closed: frozenset[str]  # during the previous stage; may name valves not in `valves`
    suspect_length: Mapping[int, float]  # metres of suspect pipe, for segments that have some
    parked: frozenset[int]  # segments whose leaks wait for a later round
    sources: frozenset[int]  # segments with a reservoir or a tank
    critical: frozenset[int]  # segments with a user who must stay supplied
    rejected: tuple[frozenset[str], ...]  # sets of closed valves that failed their simulation
    w: float  # the weight of operations against balance
    valve_count: int  # N, which scales the operations
    length_scale: float  # metres, which scale the imbalance

    @property
    def anchor(self) -> int:
        """The longest suspect. Fixing its side removes each cut's mirror image."""
        return max(self.suspect_length, key=lambda s: (self.suspect_length[s], -s))

    def score(self, operations: Any, imbalance: Any) -> Any:
        """Equation 1 for numbers or arrays of them, with the imbalance in metres."""
        return self.w * operations / self.valve_count + (1 - self.w) * imbalance / self.length_scale
