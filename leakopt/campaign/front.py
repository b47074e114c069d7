"""The efficient cuts between cost and imbalance, by the epsilon-constraint method.

Haimes, Lasdon and Wismer (1971). Unlike a weighted sum, it also finds the efficient cuts that
lie above the front's convex hull.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

T = TypeVar("T")
_TOLERANCE = 1e-9  # relative: costs that differ by less are equal


@dataclass(frozen=True)
class Point(Generic[T]):
    """A cut, with the two figures that should both be small."""

    cost: float
    imbalance: float
    cut: T
    proven: bool = True  # to be the cheapest within its limit


def epsilon_constraint(cheapest: Callable[[float], Point[T] | None], step: float) -> list[Point[T]]:
    """Every efficient cut, cheapest first.

    `cheapest(limit)` is a cut of least cost whose imbalance is at most `limit`, which is infinite
    at first, or None if there is none. Imbalances less than `step` apart count as equal.
    """
    points: list[Point[T]] = []
    limit = math.inf
    while limit >= 0 and (point := cheapest(limit)):
        points.append(point)
        limit = min(limit, point.imbalance) - step
    # A search that stopped short may have skipped cuts, even if its own is then dominated.
    doubted = [point.imbalance for point in points if not point.proven]
    front = efficient(points)
    for index, point in enumerate(front):
        before = front[index - 1].imbalance if index else math.inf
        if any(point.imbalance <= imbalance < before for imbalance in doubted):
            front[index] = replace(point, proven=False)
    return front


def efficient(points: Iterable[Point[T]]) -> list[Point[T]]:
    """Those of `points` that no other matches in both figures, cheapest first."""
    front: list[Point[T]] = []
    for point in sorted(points, key=lambda point: point.imbalance):
        if not front or point.cost < front[-1].cost * (1 - _TOLERANCE):
            if front and point.imbalance == front[-1].imbalance:
                front.pop()
            front.append(point)
    return front[::-1]


def weight_ranges(front: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """For each efficient (a, b) of `front`, the w in [0, 1] at which w a + (1 - w) b is least.

    Both ends are NaN where no w selects the pair.
    """
    ranges = []
    for a, b in front:
        ties = [(c, (b - d) / (b - d + c - a)) for c, d in front if c != a]
        low = max((w for c, w in ties if c > a), default=0.0)
        high = min((w for c, w in ties if c < a), default=1.0)
        ranges.append((low, max(low, high)) if low <= high + _TOLERANCE else (math.nan, math.nan))
    return ranges


def tie_band(summaries: Sequence[Mapping[str, Any]], figures: Iterable[str]) -> dict[str, float]:
    """`NAME_low` and `NAME_high` for each of `figures`, over plans that differ only in ties."""
    return {
        f"{name}_{end}": pick(summary[name] for summary in summaries)
        for name in figures
        for end, pick in (("low", min), ("high", max))
    }
