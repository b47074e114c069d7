"""The time column of readings: time from the model's start, or timestamps."""

import datetime as dt
import re

from leakopt.tables.files.source import TableSource
from leakopt.tables.numbers import is_number, parse_number
from leakopt.tables.times.dates import is_timestamp, parse_timestamps
from leakopt.tables.times.local_clock import on_local_clock
from leakopt.units import unit_factor

_HOUR = 3600.0
_ELAPSED = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_MOST_HOURS = 20_000  # over two years; spreadsheet dates since 1954 are larger numbers
_SPREADSHEET_DAYS = (_MOST_HOURS, 80_000)
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)
_SHORTEST_STEP_IN_SECONDS = 300


def is_time(cell: str) -> bool:
    return is_number(cell) or bool(_ELAPSED.fullmatch(cell)) or is_timestamp(cell)


def read_times(
    heading: str, cells: list[str], lines: list[int], mark: str, source: TableSource
) -> list[float] | list[dt.datetime | None]:
    """Seconds from the model's start, or local times (None for a row to leave out)."""
    if is_timestamp(cells[0]):
        return on_local_clock(parse_timestamps(cells, lines, source), lines, source)
    words = re.findall(r"[^\W\d_]+", re.sub("of (the )?day", "", heading.casefold()))
    numbers = [parse_number(cell, mark) for cell in cells]
    low, high = _SPREADSHEET_DAYS
    if "date" in words and all(number and low < number < high for number in numbers):
        days = [dt.timedelta(seconds=round(86400 * (number or 0))) for number in numbers]
        return on_local_clock([_SPREADSHEET_EPOCH + day for day in days], lines, source)
    if source.time_zone or source.date_order:
        option = "time_zone" if source.time_zone else "date_order"
        raise source.error(f"`{option}` is set, but the times are not dates", remedy="Remove it.")
    stated = next(filter(None, (unit_factor(word, "time") for word in words)), None)
    if not stated:
        _refuse_unlikely_hours(numbers, cells, lines, source)
    seconds = [
        _seconds(cell, number, stated or _HOUR, line, source)
        for cell, number, line in zip(cells, numbers, lines, strict=True)
    ]
    if ":" in cells[0]:
        _refuse_times_of_day(seconds, cells, lines, source)
    return seconds


def _seconds(cell: str, number: float | None, unit: float, line: int, source: TableSource) -> float:
    if clock := _ELAPSED.fullmatch(cell):
        return _HOUR * int(clock[1]) + 60 * int(clock[2]) + int(clock[3] or 0)
    if number is None or number < 0:
        raise source.error(
            f"'{cell}' is not a time from the model's start, as those in the first row are",
            line,
            "Use hours from 0 throughout, or timestamps throughout.",
        )
    # Hours with four decimals, such as 0.0833, mean whole seconds.
    return float(round(number * unit))


def _refuse_times_of_day(
    seconds: list[float], cells: list[str], lines: list[int], source: TableSource
) -> None:
    """Sorting would put the hours after midnight before the evening that they follow."""
    for row in range(1, len(seconds)):
        if 12 * _HOUR < seconds[row - 1] - seconds[row] < 24 * _HOUR and max(seconds) < 24 * _HOUR:
            raise source.error(
                f"'{cells[row]}' after '{cells[row - 1]}' looks like a clock going past midnight",
                lines[row],
                "Add the dates, or count on from the model's start: 23:00, 24:00, 25:00.",
            )


def _refuse_unlikely_hours(
    numbers: list[float | None], cells: list[str], lines: list[int], source: TableSource
) -> None:
    """WNTR writes seconds, and spreadsheets write dates as days since 1900."""
    positive = {number for number in numbers if number}
    like_seconds = all(
        number % 60 == 0 and number >= _SHORTEST_STEP_IN_SECONDS for number in positive
    )
    if positive and (like_seconds or max(positive) > _MOST_HOURS):
        row = numbers.index(max(positive))
        raise source.error(
            f"the time '{cells[row]}' does not look like hours from the model's start",
            lines[row],
            "Call the first column 'hours', 'minutes' or 'seconds', "
            "or 'date' if it holds a spreadsheet's day numbers.",
        )
