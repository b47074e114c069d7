"""Score reports against true leaks by BattLeDIM's rule (Vrachimis et al., 2022).

A report finds a leak if it falls within the leak's life and near it. It earns the value of the
water lost from then on, less a crew's cost in proportion to the distance. A repeat earns nothing,
and a false report costs a crew.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from leakopt.network import Network
from leakopt.network.distances import Distances

_WATER, _CREW = 0.80, 500.0  # euros per m3, and per report
_RANDOM_DRAWS = 200


@dataclass(frozen=True)
class Report:
    pipe: str
    time: float


@dataclass(frozen=True)
class TrueLeak:
    pipe: str
    start: float
    end: float  # infinite if it is never repaired
    peak: float  # until then its diameter grows evenly
    flow: float  # at full size; NaN if unknown

    def share(self, time: float) -> float:
        """Of its full flow, before any repair."""
        if time >= self.peak:
            return 1.0
        return (max(time - self.start, 0) / (self.peak - self.start or 1)) ** 2

    def lost(self, since: float, until: float) -> float:
        def volume(time: float) -> float:
            growing = max(min(time, self.peak) - self.start, 0)
            return growing * self.share(min(time, self.peak)) / 3 + max(time - self.peak, 0)

        return self.flow * max(volume(min(until, self.end)) - volume(since), 0)


def pipe_distances(network: Network, some: Sequence[str], others: Sequence[str]) -> np.ndarray:
    """Between the pipes' middles, along the network."""
    first, second = ([network.links[pipe] for pipe in pipes] for pipes in (some, others))
    ends = [
        [node for link in links for node in (link.start, link.end)] for links in (first, second)
    ]
    between = Distances(network, "m").matrix(*ends).reshape(len(some), 2, len(others), 2)
    halves = np.add.outer([link.length for link in first], [link.length for link in second]) / 2
    same = np.equal.outer(np.array(some, dtype=object), np.array(others, dtype=object))
    return np.where(same.astype(bool), 0.0, between.min(axis=(1, 3)) + halves)


class Scoring:
    """Of a record that runs from `span[0]` to `span[1]`."""

    def __init__(
        self, network: Network, leaks: Sequence[TrueLeak], span: tuple[float, float], within: float
    ) -> None:
        self.leaks = [leak for leak in leaks if leak.start < span[1] and leak.end > span[0]]
        self._span, self._within = span, within
        self._pipes = list(network.pipes)
        distances = pipe_distances(network, [leak.pipe for leak in self.leaks], self._pipes)
        self._distances = dict(zip(self._pipes, distances.T, strict=True))

    def matches(self, reports: Sequence[Report]) -> pd.DataFrame:
        """A row per report, then per leak that was missed. `leak` counts from 1."""
        rows: list[tuple[Any, ...]] = [
            (number, outcome, None if at is None else at + 1, *self._details(report, at), euros)
            for number, report, (outcome, at, euros) in zip(
                range(1, len(reports) + 1), reports, self._outcomes(reports), strict=True
            )
        ]
        found = {row[2] for row in rows}
        rows += [
            (None, "missed", number, leak.pipe, np.nan, np.nan, 0.0)
            for number, leak in enumerate(self.leaks, 1)
            if number not in found
        ]
        columns = ["event", "outcome", "leak", "true_pipe", "distance_m", "delay_h", "euros"]
        numbers = dict.fromkeys(columns[4:], float)
        return pd.DataFrame(rows, columns=columns).astype(
            {"event": "Int64", "leak": "Int64"} | numbers
        )

    def figures(self, reports: Sequence[Report], rng: np.random.Generator) -> dict[str, Any]:
        """With the means for as many reports at random pipes and times."""
        chance = []
        for _ in range(_RANDOM_DRAWS):
            times = np.sort(rng.uniform(*self._span, len(reports))).tolist()
            pipes = [self._pipes[at] for at in rng.integers(len(self._pipes), size=len(reports))]
            chance.append(self._totals(list(map(Report, pipes, times))))
        found, false, euros = self._totals(reports)
        by_chance = np.mean(chance, axis=0).tolist()
        best = sum(leak.lost(max(leak.start, self._span[0]), self._span[1]) for leak in self.leaks)
        return {
            "true_leaks": len(self.leaks),
            "found": found,
            "false_alarms": false,
            "repeats": len(reports) - found - false,
            "euros": euros,
            "perfect_euros": _WATER * best,
            **dict(
                zip(("random_found", "random_false_alarms", "random_euros"), by_chance, strict=True)
            ),
        }

    def _totals(self, reports: Sequence[Report]) -> tuple[int, int, float]:
        outcomes = self._outcomes(reports)
        names = [outcome for outcome, _, _ in outcomes]
        return names.count("found"), names.count("false"), sum(euros for *_, euros in outcomes)

    def _outcomes(self, reports: Sequence[Report]) -> list[tuple[str, int | None, float]]:
        """In time order, each report takes the nearest running leak that is not yet found."""
        outcomes: list[tuple[str, int | None, float]] = []
        found: set[int] = set()
        for report in reports:
            distances = self._distances[report.pipe]
            near = [
                at
                for at in np.flatnonzero(distances <= self._within).tolist()
                if self.leaks[at].start <= report.time <= self.leaks[at].end
            ]
            at = min(near, key=lambda at: (at in found, distances[at]), default=None)
            if at is None:
                outcomes.append(("false", None, -_CREW))
            elif at in found:
                outcomes.append(("repeat", at, 0.0))
            else:
                found.add(at)
                saved = _WATER * self.leaks[at].lost(report.time, self._span[1])
                outcomes.append(("found", at, float(saved - _CREW * distances[at] / self._within)))
        return outcomes

    def _details(self, report: Report, at: int | None) -> tuple[str | None, float, float]:
        if at is None:
            return None, np.nan, np.nan
        leak = self.leaks[at]
        return leak.pipe, self._distances[report.pipe][at], (report.time - leak.start) / 3600


def medians(matches: pd.DataFrame) -> dict[str, float | None]:
    found = matches[matches["outcome"] == "found"]
    return {
        f"median_{name}": float(found[name].median()) if len(found) else None
        for name in ("delay_h", "distance_m")
    }
