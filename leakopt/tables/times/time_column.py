"""The time column of readings: time from the model's start, times of day, or timestamps."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from leakopt.errors import InputError
from leakopt.tables.files.columns import Cells
from leakopt.tables.files.source import TableSource
from leakopt.tables.numbers import is_number, parse_number
from leakopt.tables.times.dates import (
    DateError,
    is_timestamp,
    offset_in,
    parse_timestamps,
    time_of_day,
    unix_time,
)
from leakopt.tables.times.local_clock import Floats, Integers, LocalClock, on_local_clock
from leakopt.units import unit_factor

# Seconds count from the model's start, from the first row's midnight, or from 1970 (local).
Kind = Literal["elapsed", "time of day", "dated"]

_HOUR, _DAY = 3600.0, 86400.0
_MOST_HOURS = 20_000  # over two years; spreadsheet dates since 1954 are larger numbers
_SPREADSHEET_DAYS = (_MOST_HOURS, 80_000)
_SPREADSHEET_1970 = 25569
_SHORTEST_STEP_IN_SECONDS = 300
_OF_DAY = re.compile(r"of[ _](?:the[ _])?day|clock|uhrzeit|local", re.IGNORECASE)
_ELAPSED = re.compile(r"elapsed|since|model|simulation", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    kind: Kind
    seconds: Floats  # per row; NaN for one to leave out
    clock: LocalClock = field(default_factory=LocalClock)


def is_time(cell: str) -> bool:
    return is_number(cell) or time_of_day(cell) is not None or is_timestamp(cell)


@dataclass(frozen=True)
class TimeColumn:
    source: TableSource
    heading: str
    cells: Cells
    lines: Integers
    sensors: Integers  # rows with one number are one logger's record

    def read(self, mark: str, start_clock: float, zone: str | None) -> Times:
        """`start_clock` is the model's. `zone` is the network's, if another table gives it."""
        if dated := self._timestamps(mark):
            wall, offsets, order = dated
            source = self.source
            if (stated := offset_in(self.heading)) is not None:
                offsets = np.where(np.isnan(offsets), stated, offsets)
            if not source.time_zone and not np.isnan(offsets).all():
                source = replace(source, time_zone=zone)
            local, clock = on_local_clock(wall, offsets, self.lines, self.sensors, source)
            return Times("dated", local, replace(clock, date_order=order))
        for option in ("time_zone", "date_order"):
            if getattr(self.source, option):
                message = f"`{option}` is set, but the times are not dates"
                raise self.source.error(message, remedy="Remove it.")
        return self._undated(mark, start_clock)

    def _timestamps(self, mark: str) -> tuple[Floats, Floats, str | None] | None:
        """Wall times, UTC offsets, and the order of day and month if the dates settled one."""
        cells = self.cells
        if is_timestamp(cells[0]):
            try:
                wall, offsets, order = parse_timestamps(cells.texts, self.source.date_order)
            except DateError as error:
                remedy = f"{error.edit}."
                if error.orders:
                    remedy = self.source.remedy(error.edit, "date_order", *error.orders)
                raise self._error(cells.first_row(error.position), str(error), remedy) from None
            return wall[cells.codes], offsets[cells.codes], order
        first = parse_number(cells[0], mark) or 0.0
        low, high = _SPREADSHEET_DAYS
        if unix_time(first) is not None:
            wall = cells.map(lambda cell: unix_time(parse_number(cell, mark) or 0.0), float)
            offset = 0.0
        elif "date" in self.heading.casefold() and low < first < high:
            days = cells.map(lambda cell: parse_number(cell, mark), float)
            days[(days <= low) | (days >= high)] = np.nan
            wall, offset = np.round(_DAY * (days - _SPREADSHEET_1970)), np.nan
        else:
            return None
        if np.isnan(wall).any():
            row = int(np.isnan(wall).argmax())
            message = f"'{cells[row]}' is not a date, as '{cells[0]}' in the first row is"
            raise self._error(row, message, "Write all times in one way.")
        return wall, np.full(len(wall), offset), None

    def _undated(self, mark: str, start_clock: float) -> Times:
        cells, says_clock = self.cells, bool(_OF_DAY.search(self.heading))
        # The letters of a format such as (h:mm) name no unit.
        heading = re.sub(r"\w+(:\w+)+", "", _OF_DAY.sub("", self.heading))
        words = re.findall(r"[^\W\d_]+", heading)
        unit = next(filter(None, (unit_factor(word, "time") for word in words)), None)
        numbers = cells.map(lambda cell: parse_number(cell, mark), float)
        if not unit:
            self._refuse_unlikely_hours(np.nan_to_num(numbers))
        # Hours with four decimals, such as 0.0833, mean whole seconds.
        seconds = np.round(numbers * (unit or _HOUR))
        with_colon = np.isnan(numbers)
        seconds[with_colon] = cells.take(with_colon).map(time_of_day, float)
        if (wrong := ~(seconds >= 0)).any():
            row = int(wrong.argmax())
            raise self._error(
                row,
                f"'{cells[row]}' is not a time from the model's start, as the first row's is",
                "Use hours from 0 throughout, or timestamps throughout.",
            )
        if seconds.max() > _DAY or not (says_clock or with_colon.any()):
            return Times("elapsed", seconds)
        counted_on = self._past_midnight(seconds)
        says_clock |= any(text[-1:].lower() in "m." for text in cells.texts)
        if start_clock and (says_clock or counted_on.max() > seconds.max()):
            return Times("time of day", counted_on)
        if start_clock and not (unit or _ELAPSED.search(self.heading)):
            raise self._error(
                0,
                f"'{cells[0]}' may be a time of day or the time since the model's start, which is "
                f"at {start_clock // _HOUR:02.0f}:{start_clock % _HOUR // 60:02.0f}",
                "Call the column 'time of day' or 'elapsed'.",
            )
        return Times("elapsed", counted_on)

    def _past_midnight(self, seconds: Floats) -> Floats:
        """With a day added each time that a logger's clock passes midnight."""
        counted_on = seconds.copy()
        for sensor in np.unique(self.sensors):
            rows = np.flatnonzero(self.sensors == sensor)
            steps = np.diff(seconds[rows])
            if (wraps := (steps > -_DAY) & (steps < -_DAY / 2)).any():
                if np.any((steps + _DAY * wraps < 0) | (steps > _DAY / 2)):
                    row, before = rows[wraps.argmax() + 1], rows[wraps.argmax()]
                    raise self._error(
                        row,
                        f"'{self.cells[row]}' after '{self.cells[before]}' looks like a clock "
                        "going past midnight, but the rows are not in order",
                        "Add the dates, or count on from the model's start: 23:00, 24:00, 25:00.",
                    )
                counted_on[rows[1:]] += _DAY * np.cumsum(wraps)
        return counted_on

    def _refuse_unlikely_hours(self, numbers: Floats) -> None:
        """WNTR writes seconds, and spreadsheets write dates as days since 1900."""
        positive = numbers[numbers > 0]
        like_seconds = np.all((positive % 60 == 0) & (positive >= _SHORTEST_STEP_IN_SECONDS))
        if len(positive) and (like_seconds or positive.max() > _MOST_HOURS):
            row = int(numbers.argmax())
            raise self._error(
                row,
                f"the time '{self.cells[row]}' does not look like hours from the model's start",
                "Call the time column (a DataFrame's index) 'hours', 'minutes' or 'seconds', "
                "or 'date' if it holds a spreadsheet's day numbers.",
            )

    def _error(self, row: int, message: str, remedy: str) -> InputError:
        return self.source.error(message, int(self.lines[row]), remedy)
