"""Timestamps in their common spellings. The whole column decides the order of day and month."""

import datetime as dt
import re
from typing import NamedTuple

from leakopt.tables.files.source import TableSource

_MONTH_SPELLINGS = (  # how names start in English, German, French, Spanish, Italian and Dutch
    "jan ene gen",
    "feb fév fev",
    "mar mär mrz maa mrt",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez déc dic",
)
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2}
_PART = r"\d{1,4}|[^\W\d_]{3,10}"
_BETWEEN = r"(?:st|nd|rd|th)?(?:[-/]|[.,]? +|\.)"
_TIMESTAMP = re.compile(
    rf"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?[ ]+)?
    (?:(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)
      |(?P<a>{_PART})(?P<between>{_BETWEEN.replace(" ", "[ ]")})
       (?P<b>{_PART}){_BETWEEN.replace(" ", "[ ]")}(?P<c>\d{{1,4}})(?!\d)\.?)
    (?:(?:T|_|,?[ ]*)
      (?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d))?(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?
      [ ]*(?:(?P<half>[ap])\.?[ ]?m\.?)?
      [ ]*(?P<zone>{"|".join(_ZONE_HOURS)})?
      [ ]*(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?
    )?""",
    re.IGNORECASE | re.VERBOSE,
)
_ORDERS = ("dmy", "mdy", "ymd")
_CENTURY_PIVOT = 70

_Date = tuple[str, str, str]  # its three parts, as spelled


class _Spelled(NamedTuple):
    date: _Date
    dotted: bool
    time: dt.timedelta
    zone: dt.tzinfo | None


def is_timestamp(cell: str) -> bool:
    return _spelled(cell) is not None


def parse_timestamps(cells: list[str], lines: list[int], source: TableSource) -> list[dt.datetime]:
    """Timestamps with an offset come out aware, the others naive."""
    stamps = []
    places: dict[_Date, tuple[str, int]] = {}
    for cell, line in zip(cells, lines, strict=True):
        if (stamp := _spelled(cell)) is None:
            raise source.error(f"'{cell}' is not a time", line, "Write it as 2024-01-31 13:30.")
        stamps.append(stamp)
        places.setdefault(stamp.date, (cell, line))
    days = _days(places, all(stamp.dotted for stamp in stamps), source)
    return [(days[stamp.date] + stamp.time).replace(tzinfo=stamp.zone) for stamp in stamps]


def _days(
    places: dict[_Date, tuple[str, int]], dotted: bool, source: TableSource
) -> dict[_Date, dt.datetime]:
    """What each spelled date means, under the one order that suits them all."""
    orders = [source.date_order] if source.date_order else ["dmy", "ymd"] if dotted else _ORDERS
    tried = {order: {date: _day(date, order) for date in places} for order in orders}
    readings = {
        order: {date: day for date, day in days.items() if day} for order, days in tried.items()
    }
    whole = {order: days for order, days in readings.items() if len(days) == len(places)}
    if not whole:
        best = max(readings, key=lambda order: len(readings[order]))
        cell, line = next(place for date, place in places.items() if date not in readings[best])
        raise source.error(
            f"'{cell}' is not a date in the order {best}", line, "Write it as 2024-01-31."
        )
    # Few write a two-digit year first: that is a rival only if the dates then lie closer together.
    if "ymd" in whole and any(_span(whole[o]) <= _span(whole["ymd"]) for o in whole if o != "ymd"):
        del whole["ymd"]
    (order, days), *rivals = whole.items()
    for other, other_days in rivals:
        for date, (cell, line) in places.items():
            if days[date] != other_days[date]:
                raise source.error(
                    f"'{cell}' may be {days[date]:%d %B %Y} or {other_days[date]:%d %B %Y}",
                    line,
                    source.remedy("Write dates as 2024-01-31", "date_order", order, other),
                )
    return days


def _span(days: dict[_Date, dt.datetime]) -> dt.timedelta:
    return max(days.values()) - min(days.values())


def _day(date: _Date, order: str) -> dt.datetime | None:
    """A four-digit year in front or a month's name overrides `order`."""
    if len(date[0]) == 4 and date[0].isdigit():
        order = "ymd"
    elif not date[0].isdigit():
        order = "mdy"
    elif not date[1].isdigit() and (order == "mdy" or len(date[2]) == 4):
        order = "dmy"
    year, month, day = (date[order.index(letter)] for letter in "ymd")
    try:
        century = {2: 2000 if int(year) < _CENTURY_PIVOT else 1900, 4: 0}[len(year)]
        result = dt.datetime(century + int(year), _month(month), int(day))
    except (ValueError, KeyError):
        return None
    return result if 1900 <= result.year < 2200 else None


def _month(text: str) -> int:
    for number, spellings in enumerate(_MONTH_SPELLINGS, start=1):
        if text.casefold().startswith(tuple(spellings.split())):
            return number
    return int(text)


def _spelled(cell: str) -> _Spelled | None:
    match = _TIMESTAMP.fullmatch(" ".join(cell.split()))
    if not match:
        return None
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    time = dt.timedelta(hours=hour, minutes=minute, seconds=second)
    if minute > 59 or second >= 61 or time > dt.timedelta(days=1):
        return None
    if int(match["zone_hour"] or 0) > 14:
        return None
    a, b, c = match.group("year", "month", "day") if match["year"] else match.group("a", "b", "c")
    return _Spelled((a, b, c), (match["between"] or "").strip() == ".", time, _zone(match))


def _zone(match: re.Match[str]) -> dt.tzinfo | None:
    if match["sign"]:
        offset = dt.timedelta(hours=int(match["zone_hour"]), minutes=int(match["zone_minute"] or 0))
        return dt.timezone(-offset if match["sign"] == "-" else offset)
    if match["zone"]:
        return dt.timezone(dt.timedelta(hours=_ZONE_HOURS[match["zone"].upper()]))
    return None
