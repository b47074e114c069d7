"""From timestamps to the local clock, which is what a model's demand patterns follow."""

import datetime as dt
import itertools
import logging
import zoneinfo
from collections import Counter

from leakopt.errors import did_you_mean
from leakopt.tables.files.source import TableSource

logger = logging.getLogger(__name__)

_CLOCK_CHANGE = dt.timedelta(hours=1)
_SHORTEST_SEASON = dt.timedelta(days=20)
ZONE_EXAMPLE = "Europe/Madrid"


def on_local_clock(
    stamps: list[dt.datetime], lines: list[int], source: TableSource
) -> list[dt.datetime | None]:
    """Naive local times; None for those in the second pass of an hour that the clock repeats."""
    if source.time_zone:
        local = _in_zone(stamps, lines, source)
    elif any(stamp.tzinfo for stamp in stamps):
        local = _as_written(stamps, lines, source)
    else:
        return list(stamps)
    repeated = [line for line, stamp in zip(lines, local, strict=True) if stamp.fold]
    if repeated:
        logger.warning(
            "%s, line %d: the clock went back, and %d rows of the repeated hour are left out",
            *(source.file, repeated[0], len(repeated)),
        )
    return [None if stamp.fold else stamp.replace(tzinfo=None) for stamp in local]


def _in_zone(stamps: list[dt.datetime], lines: list[int], source: TableSource) -> list[dt.datetime]:
    zone = _zone(source)
    seen: Counter[dt.datetime] = Counter()
    newest_first = stamps[0].replace(tzinfo=None) > stamps[-1].replace(tzinfo=None)
    total = Counter(stamps)
    local = []
    for stamp, line in zip(stamps, lines, strict=True):
        if stamp.tzinfo:
            local.append(stamp.astimezone(zone))
            continue
        earlier, later = (
            zone.utcoffset(stamp.replace(fold=fold)) or dt.timedelta() for fold in (0, 1)
        )
        if earlier < later:
            raise source.error(
                f"the clock in {zone} skipped {stamp:%Y-%m-%d %H:%M}",
                line,
                "If the logger keeps one time all year, add its offset to each time, as +01:00.",
            )
        seen[stamp] += 1
        is_first = seen[stamp] == (total[stamp] if newest_first else 1)
        local.append(stamp.replace(fold=int(earlier > later and not is_first)))
    return local


def _zone(source: TableSource) -> zoneinfo.ZoneInfo:
    name = source.time_zone or ""
    zones = zoneinfo.available_timezones()
    if name not in zones:
        remedy = did_you_mean(name, sorted(zones)) or f"Use its IANA name, as in {ZONE_EXAMPLE}"
        raise source.error(f"'{name}' is not a time zone", remedy=remedy)
    return zoneinfo.ZoneInfo(name)


def _as_written(
    stamps: list[dt.datetime], lines: list[int], source: TableSource
) -> list[dt.datetime]:
    """Offsets that change only as summer time does show that the times are local already."""
    remedy = source.remedy("Write the times on the network's clock", "time_zone", ZONE_EXAMPLE)
    for stamp, line in zip(stamps, lines, strict=True):
        if stamp.tzinfo is None:
            raise source.error("this time has no UTC offset, but others have", line, remedy)
    line_of = {(stamp, _offset(stamp)): line for stamp, line in zip(stamps, lines, strict=True)}
    repeated: list[tuple[dt.datetime, dt.datetime]] = []
    last_change = None
    for (before, old), (after, new) in itertools.pairwise(sorted(line_of)):
        if old == new:
            continue
        if abs(new - old) > _CLOCK_CHANGE or (
            last_change and after - last_change < _SHORTEST_SEASON
        ):
            message = "the UTC offset changes here, and not as summer time does"
            raise source.error(message, line_of[after, new], remedy)
        last_change = after
        repeated.append((after, before + (old - new)))  # an empty span when the clock goes forward
    if not any(map(_offset, stamps)):
        logger.warning("%s: times in UTC are taken as the network's clock. %s", source.file, remedy)
    return [
        stamp.replace(fold=int(any(start <= stamp <= end for start, end in repeated)))
        for stamp in stamps
    ]


def _offset(stamp: dt.datetime) -> dt.timedelta:
    return stamp.utcoffset() or dt.timedelta()
