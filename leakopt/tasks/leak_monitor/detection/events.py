"""An event: one source, and the Gaussian prior on how its amplitude runs through the window."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Shape = Literal["step", "ramp"]

TYPICAL_GROWTH = 60.0  # days for a growing leak to reach a typical size
_BENDING = 1.0  # how much the rate of growth changes within a leak's own age
_WANDER = 0.003  # of a burst's size, per square root of a day
_UNKNOWN_SIZE = 0.3  # of an old event's size, which its end reveals
_FICKLE = {"leak": 0.0, "valve": 0.1, "customer": 0.2, "demand": 0.2, "head": 0.2, "sensor": 1.0}


@dataclass(frozen=True)
class Change:
    period: int
    shape: Shape


@dataclass(eq=False)
class Event:
    source: int
    sign: int  # 0 for a rise and 1 for a fall
    kind: str
    changes: list[Change]  # the onset, then any jumps and turns
    found: int  # the period in which it entered the model
    amplitudes: np.ndarray  # per period, from the first of the record
    end: int | None = None  # the last period in which it may have run
    # ln odds, by sign and source
    belief: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))
    memory: np.ndarray | None = None  # the ln likelihoods from periods that have left the window
    remembered: int = 0  # the period up to which `memory` goes
    reviewed: int = 0
    flows: dict[int, float] = field(default_factory=dict)  # by period; m3/s for a leak
    alarm: int | None = None  # the period that raised it
    number: int = 0  # of its alarm
    shift: np.ndarray | None = None  # the readings' observed and fitted change, by sensor
    withdrawn: int | None = None  # the period since which an alarm is not believed
    repaired: float | None = None  # the time, if the table of repairs gives it

    @property
    def onset(self) -> int:
        return self.changes[0].period

    @property
    def is_leak(self) -> bool:
        return self.kind == "leak" and not self.sign

    @property
    def latest(self) -> int:
        """The period of its last news."""
        return max(self.found, self.changes[-1].period, self.end or 0)


@dataclass(frozen=True)
class Clock:
    """The window's periods."""

    first: int
    starts: np.ndarray  # days
    middles: np.ndarray
    knots: np.ndarray  # the first period of each block, counted from `first`
    reach: int  # the fewest periods that a full window holds
    day_of: np.ndarray  # the start of every period of the record

    def profile(self, change: Change) -> np.ndarray:
        """A step of 1, or a ramp of 1 per day that begins no earlier than the window."""
        at = max(change.period - self.first, 0)
        if change.shape == "step":
            return (np.arange(len(self.starts)) >= at).astype(float)
        return np.maximum(self.middles - self.starts[at], 0)

    def pulse(self, period: int, length: int = 1) -> np.ndarray:
        at = np.arange(len(self.starts)) + self.first - period
        return ((at >= 0) & (at < length)).astype(float)


def course(
    event: Event, clock: Clock, changes: list[Change], end: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes' prior mean, and a basis whose coefficients are standard normal."""
    count, onset = len(clock.starts), changes[0].period
    size = float(np.abs(event.amplitudes[max(clock.first, event.onset) :]).max(initial=0))
    mean, columns = np.zeros(count), []
    if onset < clock.first:
        mean += event.amplitudes[clock.first]
        if end is not None:
            columns.append(np.full(count, _UNKNOWN_SIZE * size))
    growing = None
    for change in changes:
        age = clock.middles[-1 if end is None else end - clock.first] - clock.day_of[change.period]
        if change.shape == "step" and change.period >= clock.first:
            columns.append(max(size, 1) * clock.profile(change))
            columns.append(max(size, 0.1) * 0.5 * clock.pulse(change.period))
        elif change.shape == "ramp":
            rate = 2 * size / max(age, 1)
            recent = change.period >= clock.first
            columns.append(max(rate, recent / TYPICAL_GROWTH) * clock.profile(change))
            growing = growing or (change.period, max(age, 1))

    lengths = np.diff(clock.knots, append=count)
    for knot, length in zip((clock.knots + clock.first).tolist(), lengths.tolist(), strict=True):
        if knot + length <= onset or (end is not None and knot > end):
            continue
        at = knot - clock.first
        days = 2 * (clock.middles[at] - clock.starts[at]) * length
        if fickle := _FICKLE[event.kind]:
            columns.append(fickle * size * clock.pulse(knot, length))
        if growing and knot > growing[0]:
            bend = size * np.sqrt(_BENDING * days / growing[1] ** 3)
            columns.append(bend * clock.profile(Change(knot, "ramp")))
        elif not fickle and knot > max(onset, clock.first):
            columns.append(_WANDER * size * np.sqrt(days) * clock.profile(Change(knot, "step")))

    running = clock.pulse(onset, 10**9 if end is None else end - onset + 1)
    basis = np.reshape(columns, (-1, count)).T * running[:, None]
    if end is not None:
        basis = np.column_stack([basis, 0.5 * size * clock.pulse(end)])
    return mean * running, basis
