"""What the sensor placement formulations take.

From each model the task reads back `install[site]`, which is 1 where a sensor goes, and the
objective's value.
"""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Siting:
    """Where sensors may go, and how many."""

    cost: Mapping[str, float]  # of a sensor at each site; 0 where one is installed
    installed: tuple[str, ...] = ()
    count: int | None = None  # the installed ones included
    budget: float | None = None
    clusters: tuple[tuple[str, ...], ...] = ()  # each takes exactly one sensor

    @property
    def sites(self) -> list[str]:
        return list(self.cost)


@dataclass(frozen=True)
class LargestResidualProblem:
    """Leak samples, each of which is put at the sensor that sees its largest residual.

    A key of `rankings` lists sites by falling residual, as far as needed to be sure of meeting a
    sensor. Its value gives, for each of those sites, what the samples with this ranking add to
    the average topological distance if they are put there.
    """

    siting: Siting
    rankings: Mapping[tuple[str, ...], tuple[float, ...]]


@dataclass(frozen=True)
class LeakPair:
    """Two leaks, and the sites at which each shows more strongly than the other, scale aside."""

    leaks: tuple[str, str]
    weight: float  # the weights of all pairs add up to 1
    favouring: tuple[tuple[str, ...], tuple[str, ...]]


@dataclass(frozen=True)
class SeparationProblem:
    """Pairs of distant leaks that look alike, and that the sensors should tell apart."""

    siting: Siting
    pairs: tuple[LeakPair, ...]


@dataclass(frozen=True)
class MedianProblem:
    """`rings[junction][d]` holds the sites that are d links away, for each d that has any."""

    siting: Siting
    rings: Mapping[str, Mapping[int, tuple[str, ...]]]
