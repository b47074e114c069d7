"""Put readings that are a little apart in time into one row, since loggers' clocks differ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from leakopt.tables.times.local_clock import Floats

_MOST_APART = 300.0  # s
_SHARE_OF_STEP = 0.45  # under a half, so that a reading is near one row only
_ROUND_TIMES = (60, 300, 900, 3600)  # s


@dataclass(frozen=True)
class Record:
    """One sensor's readings, without gaps, in order of time."""

    times: Floats
    values: Floats

    @property
    def step(self) -> float:
        """The usual time between readings; infinite if there is only one."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else np.inf

    def at(self, times: Floats, tolerance: float) -> Floats:
        """The nearest reading to each time, or NaN if none is within the tolerance."""
        nearest = np.searchsorted((self.times[1:] + self.times[:-1]) / 2, times)
        is_near = np.abs(self.times[nearest] - times) <= min(tolerance, _SHARE_OF_STEP * self.step)
        return np.where(is_near, self.values[nearest], np.nan)


def usual_tolerance(records: Iterable[Record]) -> float:
    return min([_MOST_APART, *(_SHARE_OF_STEP * record.step for record in records)])


def shared_rows(
    records: Sequence[Record], tolerance: float, *, stamped: bool = False
) -> tuple[Floats, Floats, float]:
    """The rows' times, rows by records with NaN in gaps, and the most that a reading was moved.

    A row spans at most `tolerance`, and every reading is in one. Its time is the roundest in its
    span. Times `stamped` by a clock, and off the minute, may also have just missed a round one.
    """
    every = np.unique(np.concatenate([record.times for record in records]))
    positions = [np.searchsorted(every, record.times) for record in records]
    following = np.searchsorted(every, every + tolerance, side="right")
    for at in positions:  # a row ends before any sensor's second reading
        following[at[:-1]] = np.minimum(following[at[:-1]], at[1:])
    following = np.minimum.accumulate(following[::-1])[::-1]
    starts = [0]
    while starts[-1] < len(every):
        starts.append(int(following[starts[-1]]))
    first, last = every[starts[:-1]], every[np.array(starts[1:]) - 1]

    off_the_minute = (first % 60 != 0) | (last % 60 != 0)
    room = np.minimum(first - np.append(-np.inf, last[:-1]), np.append(first[1:], np.inf) - last)
    margin = np.minimum(_SHARE_OF_STEP * room, min(tolerance, 60.0)) * (stamped & off_the_minute)
    times = first
    for unit in _ROUND_TIMES:
        rounded = np.round((first + last) / 2 / unit) * unit
        times = np.where((first - margin <= rounded) & (rounded <= last + margin), rounded, times)

    values = np.full((len(times), len(records)), np.nan)
    for column, (record, at) in enumerate(zip(records, positions, strict=True)):
        values[np.searchsorted(starts, at, side="right") - 1, column] = record.values
    return times, values, float(np.maximum(times - first, last - times).max())
