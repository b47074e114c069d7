"""Score reports against true leaks by BattLeDIM's rule (Vrachimis et al., 2022).

A report finds a leak if it falls within the leak's life and near it. It earns the value of the
water lost from then on, less a crew's cost in proportion to the distance. A repeat earns nothing,
and a false report costs a crew.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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


class _Match(NamedTuple):
    event: int | None
    outcome: str  # found, repeat, false or missed
    leak: int | None = None
    true_pipe: str | None = None
    distance_m: float = np.nan
    delay_h: float = np.nan
    euros: float = 0.0


def pipe_distances(network: Network, some: Sequence[str], others: Sequence[str]) -> np.ndarray:
    """Between the pipes' middles, along the network."""
    first, second = ([network.links[pipe] for pipe in pipes] for pipes in (some, others))
    ends = [[node for k in links for node in (k.start, k.end)] for links in (first, second)]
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
        rows = self._matched(reports)
        found = {row.leak for row in rows}
        leaks = enumerate(self.leaks, 1)
        rows += [_Match(None, "missed", n, leak.pipe) for n, leak in leaks if n not in found]
        kinds = {"event": "Int64", "leak": "Int64"} | dict.fromkeys(_Match._fields[4:], float)
        return pd.DataFrame(rows, columns=_Match._fields).astype(kinds)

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
            "random_found": by_chance[0],
            "random_false_alarms": by_chance[1],
            "random_euros": by_chance[2],
        }

    def _totals(self, reports: Sequence[Report]) -> tuple[int, int, float]:
        rows = self._matched(reports)
        outcomes = [row.outcome for row in rows]
        return outcomes.count("found"), outcomes.count("false"), sum(row.euros for row in rows)

    def _matched(self, reports: Sequence[Report]) -> list[_Match]:
        """In time order, each report takes the nearest running leak that is not yet found."""
        rows, found = [], set[int]()
        for event, report in enumerate(reports, 1):
            distances = self._distances[report.pipe]
            near = np.flatnonzero(distances <= self._within).tolist()
            near = [at for at in near if self.leaks[at].start <= report.time <= self.leaks[at].end]
            if not near:
                rows.append(_Match(event, "false", euros=-_CREW))
                continue
            at = min(near, key=lambda at: (at in found, distances[at]))
            leak, metres = self.leaks[at], float(distances[at])
            earned = _WATER * leak.lost(report.time, self._span[1]) - _CREW * metres / self._within
            outcome, euros = ("repeat", 0.0) if at in found else ("found", float(earned))
            delay = (report.time - leak.start) / 3600
            rows.append(_Match(event, outcome, at + 1, leak.pipe, metres, delay, euros))
            found.add(at)
        return rows


def medians(matches: pd.DataFrame) -> dict[str, float | None]:
    found = matches[matches["outcome"] == "found"]
    return {
        f"median_{name}": float(found[name].median()) if len(found) else None
        for name in ("delay_h", "distance_m")
    }
