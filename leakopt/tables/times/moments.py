"""A moment that a scenario names, read as a table's times are, and put on the model's clock."""

import datetime as dt
import logging
import math
from dataclasses import dataclass, field

from leakopt.errors import InputError
from leakopt.tables.numbers import parse_number
from leakopt.tables.times.dates import (
    DateError,
    is_timestamp,
    parse_timestamps,
    time_of_day,
    unix_time,
)
from leakopt.tables.times.local_clock import LocalClock, as_datetime
from leakopt.tables.times.time_column import Kind
from leakopt.units import parse_quantity

logger = logging.getLogger(__name__)

KINDS = {"elapsed": "count hours", "time of day": "have times of day", "dated": "have timestamps"}
_DAY = 86400


def check_moment(text: str) -> None:
    """Raise an InputError unless `text` can be a moment, whatever the readings are."""
    try:
        _parsed(text, None)
    except DateError as error:
        if not error.orders:
            raise InputError(str(error), remedy=f"{error.edit}.") from None


def wall_time(text: str, clock: LocalClock, key: str) -> float | None:
    """Seconds since 1970 on the network's clock, or None if `text` is no timestamp."""
    try:
        kind, wall, offset = _parsed(text, clock.date_order)
    except DateError as error:
        raise InputError(str(error), key=key, remedy=f"{error.edit}.") from None
    if kind != "dated":
        return None
    if math.isnan(offset):
        return wall
    if (local := clock.offset_at(wall - offset)) is None:
        logger.warning(
            "`%s` has a UTC offset, but the readings' times have none, so it is taken as %s on "
            "their clock. Give the readings a `time_zone` to have it converted.",
            *(key, f"{as_datetime(wall):%Y-%m-%d %H:%M}"),
        )
        return wall
    return wall - offset + local


@dataclass(frozen=True)
class Timeline:
    """How the readings' times relate to the model's, which are seconds from its start."""

    kind: Kind = "elapsed"
    origin: float = 0.0  # the model's time 0, in the seconds that the readings count
    start_clock: float = 0.0  # the model's
    clock: LocalClock = field(default_factory=LocalClock)

    @property
    def start(self) -> dt.datetime | None:
        """The local date and time of the model's time 0, if the readings are dated."""
        return as_datetime(self.origin) if self.kind == "dated" else None

    def label(self, seconds: float) -> str:
        """A model time as the readings would write it."""
        if self.kind == "elapsed":
            return f"{seconds / 3600:g} h"
        moment = as_datetime(self.origin + seconds)
        text = f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(":00")
        return text if self.kind == "dated" else text.partition(" ")[2]

    def seconds(self, text: str, key: str, near: float = 0.0) -> float:
        """The model time of the scenario's `key`. A time of day is the one nearest to `near`."""
        if (wall := wall_time(text, self.clock, key)) is not None:
            if self.kind != "dated":
                remedy = "Give hours from the model's start, as 72 h."
                raise InputError(
                    f"'{text}' is a date, but the readings {KINDS[self.kind]}",
                    key=key,
                    remedy=remedy,
                )
            return wall - self.origin
        kind, seconds, _ = _parsed(text, None)
        if kind == "elapsed" or (self.kind == "elapsed" and not self.start_clock):
            return seconds
        if self.kind != "time of day":
            raise InputError(
                f"'{text}' may be a time of some day or the time since the model's start",
                key=key,
                remedy=f"Write it as the readings' times are, such as {self.label(near)}.",
            )
        return near + (seconds - self.origin - near + _DAY / 2) % _DAY - _DAY / 2


def _parsed(text: str, date_order: str | None) -> tuple[Kind, float, float]:
    """Its kind, its seconds, and its UTC offset or NaN. A bare number is hours, or Unix time."""
    if is_timestamp(text):
        wall, offsets, _ = parse_timestamps([text], date_order)
        return "dated", float(wall[0]), float(offsets[0])
    if (seconds := time_of_day(text)) is not None:
        return "time of day" if seconds <= _DAY else "elapsed", seconds, math.nan
    if (number := parse_number(text, ".")) is not None and "," not in text:
        instant = unix_time(number)
        return ("elapsed", 3600 * number, math.nan) if instant is None else ("dated", instant, 0.0)
    try:
        return "elapsed", parse_quantity(text, "time"), math.nan
    except InputError:
        remedy = "Write 2018-08-13, 2018-08-13 02:00, or hours as 72 h."
        raise InputError(f"'{text}' is not a time", remedy=remedy) from None
