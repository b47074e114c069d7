"""Timestamps in their common spellings. The whole column decides the order of day and month."""

import datetime as dt
import math
import re
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from leakopt.tables.times.local_clock import EPOCH, Floats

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
_MINUTES = re.compile(r"(?<![-+]\d\d)(?<![-+]\d):([0-5]\d)(?::([0-5]\d)(?![:\d])|(?![:.\d]))")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?(?: ?([ap])\.? ?m\.?)?", re.IGNORECASE)
_STATED_ZONE = re.compile(
    r"(?<![a-z])(?P<zone>UTC|GMT)(?![a-z]) ?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
_ORDERS = ("dmy", "mdy", "ymd")
_CENTURY_PIVOT = 70
_UNIX_SECONDS = (5e8, 4e9)  # 1985 to 2096
_DAY = 86400

_Date = tuple[str, str, str]  # its three parts, as spelled


class _Spelled(NamedTuple):
    date: _Date
    dotted: bool
    time: float  # s after midnight
    offset: float  # s ahead of UTC, or NaN


class DateError(ValueError):
    """The text at `position` is no timestamp; or it is one in each of several `orders`."""

    def __init__(self, message: str, position: int, edit: str, orders: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.position, self.edit, self.orders = position, edit, orders


def is_timestamp(cell: str) -> bool:
    return _spelled(cell) is not None


def time_of_day(cell: str) -> float | None:
    """The seconds of 07:30, 7:30 pm or 25:30."""
    if not (match := _CLOCK.fullmatch(cell)):
        return None
    hour = _hour(int(match[1]), match[4])
    return None if hour is None else 3600.0 * hour + 60 * int(match[2]) + int(match[3] or 0)


def unix_time(number: float) -> float | None:
    """The seconds since 1970, if the number is that or its milli-, micro- or nanoseconds."""
    low, high = _UNIX_SECONDS
    return next((number / unit for unit in (1, 1e3, 1e6, 1e9) if low < number / unit < high), None)


def offset_in(heading: str) -> float | None:
    """The UTC offset that a heading such as "Time (GMT+01:00)" states."""
    return _offset(match) if (match := _STATED_ZONE.search(heading)) else None


def parse_timestamps(texts: list[str], order: str | None) -> tuple[Floats, Floats, str | None]:
    """Seconds since 1970 as written, UTC offsets or NaN, and the order of day and month if any."""
    # The texts of one hour differ only in their minutes, so the rest is parsed once.
    hours: dict[str, int] = {}
    stamps: list[_Spelled] = []
    places: dict[_Date, int] = {}
    codes, within = array("i"), array("i")
    for position, text in enumerate(texts):
        hour, seconds = text, 0
        if match := _MINUTES.search(text):
            hour = f"{text[: match.start()]}:00:00{text[match.end() :]}"
            seconds = 60 * int(match[1]) + int(match[2] or 0)
        if (code := hours.get(hour)) is None or stamps[code].time + seconds > _DAY:
            if (stamp := _spelled(hour)) is None or not is_timestamp(text):
                raise DateError(f"'{text}' is not a time", position, "Write it as 2024-01-31 13:30")
            code = hours[hour] = len(stamps)
            stamps.append(stamp)
            places.setdefault(stamp.date, position)
        codes.append(code)
        within.append(seconds)
    orders = [order] if order else ["dmy", "ymd"] if all(s.dotted for s in stamps) else _ORDERS
    order, days = _days(places, orders, texts)
    wall = np.array([(days[s.date] - EPOCH).total_seconds() + s.time for s in stamps])
    offsets = np.array([stamp.offset for stamp in stamps])
    settled = any(_day(date, "dmy") != _day(date, "mdy") for date in places)
    return wall[np.asarray(codes)] + within, offsets[np.asarray(codes)], order if settled else None


def _days(
    places: dict[_Date, int], orders: Sequence[str], texts: list[str]
) -> tuple[str, dict[_Date, dt.datetime]]:
    """The one order that suits all the spelled dates, and what each then means."""
    readings = {
        order: {date: day for date in places if (day := _day(date, order))} for order in orders
    }
    whole = {order: days for order, days in readings.items() if len(days) == len(places)}
    if not whole:
        best = max(readings, key=lambda order: len(readings[order]))
        at = next(at for date, at in places.items() if date not in readings[best])
        message = f"'{texts[at]}' is not a date in the order {best}"
        raise DateError(message, at, "Write it as 2024-01-31")
    # Few write a two-digit year first: that is a rival only if the dates then lie closer together.
    if "ymd" in whole and any(_span(whole[o]) <= _span(whole["ymd"]) for o in whole if o != "ymd"):
        del whole["ymd"]
    (order, days), *rivals = whole.items()
    for other, other_days in rivals:
        for date, at in places.items():
            if days[date] != other_days[date]:
                message = (
                    f"'{texts[at]}' may be {days[date]:%d %B %Y} or {other_days[date]:%d %B %Y}"
                )
                raise DateError(message, at, "Write dates as 2024-01-31", (order, other))
    return order, days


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
    hour, minute = _hour(int(match["hour"] or 0), match["half"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if hour is None or minute > 59 or second >= 61 or int(match["zone_hour"] or 0) > 14:
        return None
    if (time := 3600 * hour + 60 * minute + second) > _DAY:
        return None
    a, b, c = match.group("year", "month", "day") if match["year"] else match.group("a", "b", "c")
    return _Spelled((a, b, c), (match["between"] or "").strip() == ".", time, _offset(match))


def _hour(hour: int, half: str | None) -> int | None:
    if not half:
        return hour
    return None if hour > 12 else hour % 12 + 12 * (half.lower() == "p")


def _offset(match: re.Match[str]) -> float:
    if match["sign"]:
        seconds = 3600.0 * int(match["zone_hour"]) + 60 * int(match["zone_minute"] or 0)
        return -seconds if match["sign"] == "-" else seconds
    return 3600.0 * _ZONE_HOURS[match["zone"].upper()] if match["zone"] else math.nan
