"""From timestamps to the local clock, which is what a model's demand patterns follow.

Times are seconds since 1970: an `instant` in UTC, a `wall` time as some clock shows it.
"""

import bisect
import datetime as dt
import itertools
import logging
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from leakopt.errors import did_you_mean
from leakopt.tables.files.source import TableSource

logger = logging.getLogger(__name__)

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]

EPOCH = dt.datetime(1970, 1, 1)
ZONE_EXAMPLE = "Europe/Madrid"
_CLOCK_CHANGE = 3600
_SHORTEST_SEASON = 20 * 86400
_QUARTER_HOUR = 900  # clocks change only at multiples of this


@dataclass(frozen=True)
class LocalClock:
    """What the tables tell of the network's clock, and of how they write dates."""

    zone: str | None = None
    offsets: tuple[tuple[float, float], ...] = ()  # else: instants, and the UTC offset from each on
    date_order: str | None = None

    def offset_at(self, instant: float) -> float | None:
        """None where the tables' times have neither a zone nor offsets."""
        if self.zone:
            moment = dt.datetime.fromtimestamp(instant, zoneinfo.ZoneInfo(self.zone))
            return _seconds(moment.utcoffset())
        if not self.offsets:
            return None
        return self.offsets[max(bisect.bisect(self.offsets, (instant, np.inf)) - 1, 0)][1]


def as_datetime(wall: float) -> dt.datetime:
    return EPOCH + dt.timedelta(seconds=wall)


def on_local_clock(
    wall: Floats, offsets: Floats, lines: Integers, sensors: Integers, source: TableSource
) -> tuple[Floats, LocalClock]:
    """Local times; NaN for those in the second pass of an hour that the clock repeats.

    `offsets` is NaN where a time has none. Rows with one number in `sensors` are one record.
    """
    if source.time_zone:
        clock = LocalClock(_zone(source))
        local, repeated = _in_zone(wall, offsets, lines, sensors, source)
    elif np.isnan(offsets).all():
        return wall, LocalClock()
    else:
        local, (clock, repeated) = wall, _as_written(wall, offsets, lines, source)
    if repeated.any():
        logger.warning(
            "%s, line %d: the clock went back, and %d rows of the repeated hour are left out",
            *(source.label, lines[repeated.argmax()], repeated.sum()),
        )
    return np.where(repeated, np.nan, local), clock


def common_clock(clocks: Sequence[tuple[TableSource, LocalClock]]) -> LocalClock:
    """The one clock of several tables. Raises an error if their times are on different ones."""
    known = [(source, clock) for source, clock in clocks if clock.zone or clock.offsets]
    for (first, one), (source, other) in itertools.combinations(known, 2):
        if one.zone and other.zone and one.zone != other.zone:
            raise source.error(
                f"its `time_zone` is {other.zone}, but that of {first.label} is {one.zone}",
                remedy="Give the network's zone for both. If a logger writes another, say so in "
                "its heading, as in 'time (UTC)'.",
            )
        if one.offsets and other.offsets:
            shared = max(one.offsets[0][0], other.offsets[0][0])
            overlap = shared <= min(one.offsets[-1][0], other.offsets[-1][0])
            if overlap and one.offset_at(shared) != other.offset_at(shared):
                message = f"its times have another UTC offset than those of {first.label}"
                raise source.error(message, remedy=_give_zone(source))
    orders = {clock.date_order for _, clock in clocks} - {None}
    offsets = tuple(sorted(pair for _, clock in known for pair in clock.offsets))
    clock = next((clock for _, clock in known if clock.zone), LocalClock(offsets=offsets))
    return replace(clock, date_order=orders.pop() if len(orders) == 1 else None)


def _in_zone(
    wall: Floats, offsets: Floats, lines: Integers, sensors: Integers, source: TableSource
) -> tuple[Floats, NDArray[np.bool_]]:
    zone = zoneinfo.ZoneInfo(source.time_zone or "")
    local, repeated = wall.copy(), np.zeros(len(wall), bool)

    aware = ~np.isnan(offsets)
    instants = (wall - offsets)[aware]
    quarters, at = np.unique(instants // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
    moments = [dt.datetime.fromtimestamp(quarter, zone) for quarter in quarters.tolist()]
    local[aware] = instants + np.array([_seconds(moment.utcoffset()) for moment in moments])[at]
    repeated[aware] = np.array([moment.fold for moment in moments], bool)[at]

    naive = np.flatnonzero(~aware)
    quarters, at = np.unique(wall[naive] // _QUARTER_HOUR * _QUARTER_HOUR, return_inverse=True)
    change = np.array(
        [
            _seconds(zone.utcoffset(moment.replace(fold=1))) - _seconds(zone.utcoffset(moment))
            for moment in map(as_datetime, quarters.tolist())
        ]
    )[at]
    if len(skipped := naive[change > 0]):
        raise source.error(
            f"the clock in {zone} skipped {as_datetime(wall[skipped[0]]):%Y-%m-%d %H:%M}",
            int(lines[skipped[0]]),
            "If the logger keeps one time all year, say so in the heading: 'time (UTC+01:00)'.",
        )
    twice = naive[change < 0]
    for sensor, day in set(zip(sensors[twice].tolist(), wall[twice] // 86400, strict=True)):
        rows = twice[(sensors[twice] == sensor) & (wall[twice] // 86400 == day)]
        record = wall[sensors == sensor]
        rows = rows[::-1] if record[0] > record[-1] else rows
        latest = np.maximum.accumulate(np.append(-np.inf, wall[rows]))[:-1]
        repeated[rows] = np.logical_or.accumulate(wall[rows] < latest) | (wall[rows] == latest)
    return local, repeated


def _zone(source: TableSource) -> str:
    name = source.time_zone or ""
    zones = zoneinfo.available_timezones()
    if name not in zones:
        remedy = did_you_mean(name, sorted(zones)) or f"Use its IANA name, such as {ZONE_EXAMPLE}."
        raise source.error(f"'{name}' is not a time zone", remedy=remedy)
    return name


def _as_written(
    wall: Floats, offsets: Floats, lines: Integers, source: TableSource
) -> tuple[LocalClock, NDArray[np.bool_]]:
    """Offsets that change only as summer time does show that the times are local already."""
    if (naive := np.isnan(offsets)).any():
        message = "this time has no UTC offset, but others have"
        raise source.error(message, int(lines[naive.argmax()]), _give_zone(source))
    instants = wall - offsets
    order = np.lexsort((offsets, instants))
    changes = np.flatnonzero(np.diff(offsets[order]))
    repeated, last_change = np.zeros(len(wall), bool), -np.inf
    for before, after in zip(order[changes], order[changes + 1], strict=True):
        back = offsets[before] - offsets[after]
        if abs(back) > _CLOCK_CHANGE or instants[after] - last_change < _SHORTEST_SEASON:
            message = "the UTC offset changes here, and not as summer time does"
            raise source.error(message, int(lines[after]), _give_zone(source))
        last_change = instants[after]
        repeated |= (instants[after] <= instants) & (instants <= instants[before] + back)
    if not offsets.any():
        logger.warning(
            "%s: times in UTC are taken as the network's clock, which its patterns follow. %s",
            *(source.label, _give_zone(source)),
        )
    rows = order[[0, *(changes + 1), -1]]
    pairs = zip(instants[rows].tolist(), offsets[rows].tolist(), strict=True)
    return LocalClock(offsets=tuple(pairs)), repeated


def _give_zone(source: TableSource) -> str:
    return source.remedy("Write the times on the network's clock", "time_zone", ZONE_EXAMPLE)


def _seconds(offset: dt.timedelta | None) -> float:
    return offset.total_seconds() if offset else 0.0
