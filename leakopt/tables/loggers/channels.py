"""Where each sensor's readings are: in a column of its own, or in the rows that name it."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from leakopt.errors import InputError, did_you_mean, some_of
from leakopt.tables.files.cell_guard import unguard
from leakopt.tables.files.grid import Grid
from leakopt.tables.files.rows import split_note
from leakopt.tables.headings import locate, plain, warn_of_unread
from leakopt.tables.ids import folded, match_ids
from leakopt.tables.numbers import STATUSES, is_number
from leakopt.tables.times.local_clock import Integers
from leakopt.units import unit_factor

logger = logging.getLogger(__name__)

SENSOR_HEADINGS = ("sensor", "tag", "logger", "meter", "site", "station", "point", "device")
_NAMING = (*SENSOR_HEADINGS, "node", "link", "junction", "tank", "pipe", "location", "name", "id")
_VALUE_HEADINGS = ("value", "reading", "measurement", "val", "wert", "valor", "valeur", "waarde")
_HOUSEKEEPING = re.compile(
    r"(?:^|_)(?:batt?|battery|vbatt?|volt|voltage|temp|temperature|signal|rssi|snr|gsm|quality|qc"
    r"|flags?|alarms?|serial|humidity|notes?)(?:_|\d|$)"
)
_TAGS = "If it is a logger's tag, add it to `readings.sensors`; if it is spare, to `ignore`."


@dataclass(frozen=True)
class Wanted:
    """What a table of readings may hold."""

    known: Collection[str]  # IDs, and the tags that stand for them
    what: str  # such as "node"
    quantity: str = "value"  # such as "pressure": a heading that its column may have
    elsewhere: Collection[str] = ()  # names that belong to other tables, or that are spare
    tagged: bool = False  # whether a table of sensors says which of an export's loggers count
    said: set[str] = field(default_factory=set)  # warnings that an earlier file has drawn


@dataclass(frozen=True)
class Channels:
    """A column per name; or a column of values, with each row's place in `names` in `sensors`."""

    names: list[str]
    columns: list[int]
    sensors: Integers | None = None  # -1 for a row of some other sensor
    beside: Mapping[str, int] = field(default_factory=dict)  # the columns `unit` and `quality`


def find_channels(grid: Grid, wanted: Wanted) -> Channels:
    """The time is in the first column."""
    spelled = set(map(folded, wanted.known))
    typed = {at: _name(cell, wanted) for at, cell in enumerate(grid.header.cells) if at}
    if spelled.isdisjoint(map(folded, typed.values())):
        naming = _naming_column(grid, spelled)
        if naming is not None:
            return _long_form(grid, wanted, naming)
        if (name := _logger_of_file(grid, wanted)) is not None:
            column, beside = _value_column(grid, wanted, [])
            return Channels([name], [column], beside=beside)
        named = locate(grid.header.cells, [_NAMING]).values()
        if len(typed) > 1 and any(named):
            return _long_form(grid, wanted, *named)
    return _wide_form(grid, wanted, typed, spelled)


def _name(heading: str, wanted: Wanted) -> str:
    heading = unguard(str(heading))
    name, note = split_note(heading)
    return name if unit_factor(note) and heading not in wanted.known else heading


def _wide_form(grid: Grid, wanted: Wanted, typed: dict[int, str], spelled: set[str]) -> Channels:
    for at, name in typed.items():
        if not name and (filled := grid.columns[at].map(bool)).any():
            row = int(filled.argmax())
            message = f"column {at + 1} holds '{grid.columns[at][row]}' but has no {wanted.what} ID"
            raise grid.source.error(message, int(grid.lines[row]), "Name the column or empty it.")
    headings = grid.header.cells
    skipped = [at for at, name in typed.items() if not name or _is_ignored(headings[at], wanted)]
    has_sensors = not spelled.isdisjoint(map(folded, typed.values()))
    read = {
        at: name
        for at, name in typed.items()
        if at not in skipped
        and (folded(name) in spelled or not _is_spare(grid, at, wanted, spelled, has_sensors))
    }
    if not read:
        raise grid.source.error(f"no column holds a {wanted.what}'s readings", grid.header.line)
    matched = _matched(grid, dict.fromkeys(read.values(), grid.header.line), wanted)
    names = [matched[name] for name in read.values()]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        message = f"{wanted.what} '{twice[0]}' has two columns"
        raise grid.source.error(message, grid.header.line, "Keep one.")
    warn_of_unread(
        grid, [0, *read, *skipped], f"No {wanted.what} is called so. {_TAGS}", wanted.said
    )
    return Channels(names, list(read))


def _is_elsewhere(name: str, wanted: Wanted) -> bool:
    return any(folded(name) == folded(other) for other in wanted.elsewhere)


def _is_ignored(heading: str, wanted: Wanted) -> bool:
    """A column may be listed with or without its note: `Battery (V)` or `Battery`."""
    if _is_elsewhere(heading := unguard(str(heading)), wanted):
        return True
    return heading not in wanted.known and _is_elsewhere(split_note(heading)[0], wanted)


def _is_spare(grid: Grid, at: int, wanted: Wanted, spelled: set[str], has_sensors: bool) -> bool:
    """Whether a heading that names no sensor is harmless, rather than a mistyped ID."""
    heading = grid.header.cells[at]
    if folded(split_note(heading)[0]) in spelled:
        return False
    if _HOUSEKEEPING.search(plain(heading)) or not _holds_readings(grid, at):
        return True
    looks_like_id = bool(re.search(r"\d", heading) or did_you_mean(heading, wanted.known))
    return has_sensors and (wanted.tagged or not looks_like_id)


def _holds_readings(grid: Grid, at: int) -> bool:
    return any(
        is_number(cell) or cell[:1].isdigit() or cell.casefold() in STATUSES
        for cell in grid.columns[at].texts
    )


def _naming_column(grid: Grid, spelled: set[str]) -> int | None:
    """The column whose cells are sensors. Only its heading tells IDs from other numbers."""
    if len(grid.header.cells) <= 2:
        return None
    headed = locate(grid.header.cells, _NAMING).values()
    for at in filter(None, [*headed, *range(len(grid.header.cells))]):  # 0 is the time
        texts = grid.columns[at].texts
        counts_rows = len(texts) == len(grid) > 1 and len(grid.columns[0].texts) == len(grid)
        named = (text for text in texts[:10_000] if folded(unguard(text)) in spelled)
        if any((at in headed and not counts_rows) or not is_number(text) for text in named):
            return at
    return None


def _long_form(grid: Grid, wanted: Wanted, naming: int) -> Channels:
    cells = grid.columns[naming]
    _, rows = np.unique(cells.codes, return_index=True)
    typed = [unguard(str(text)) for text in cells.texts]
    lines = dict(zip(typed, grid.lines[rows].tolist(), strict=True))
    if "" in lines:
        raise grid.source.error("this row names no sensor", lines[""], "Name it or remove it.")
    lines = {name: line for name, line in lines.items() if not _is_elsewhere(name, wanted)}
    spelled = set(map(folded, wanted.known))
    unknown = [name for name in lines if folded(name) not in spelled]
    spare = [name for name in unknown if wanted.tagged or _HOUSEKEEPING.search(plain(name))]
    if spare and len(spare) < len(lines):
        listed = some_of(spare, 10)
        logger.warning("%s: the rows of %s are not read. %s", grid.source.label, listed, _TAGS)
        lines = {name: line for name, line in lines.items() if name not in spare}
    if not lines:
        raise grid.source.error(f"no row holds a {wanted.what}'s readings", grid.header.line)
    matched = _matched(grid, lines, wanted)
    place = {name: at for at, name in enumerate(dict.fromkeys(matched.values()))}
    places = np.array([place[matched[name]] if name in matched else -1 for name in typed], np.int32)
    column, beside = _value_column(grid, wanted, [naming])
    return Channels(list(place), [column], places[cells.codes], beside)


def _value_column(grid: Grid, wanted: Wanted, taken: list[int]) -> tuple[int, dict[str, int]]:
    headings = ["" if at in (0, *taken) else cell for at, cell in enumerate(grid.header.cells)]
    ignored = [at for at, heading in enumerate(headings) if _is_ignored(heading, wanted)]
    headings = ["" if at in ignored else heading for at, heading in enumerate(headings)]
    names = (wanted.quantity, *_VALUE_HEADINGS)
    beside = locate(headings, [names, ("unit", "units", "uom"), ("quality", "qc")], names[:1])
    if (column := beside.pop(wanted.quantity, None)) is None:
        numeric = [
            at
            for at, heading in enumerate(headings)
            if heading and not _HOUSEKEEPING.search(plain(heading)) and _holds_readings(grid, at)
        ]
        titled = [at for at in numeric if wanted.quantity in plain(headings[at]).split("_")]
        if len(choices := titled or numeric) != 1:
            raise grid.source.error(
                "no heading says which column holds the readings",
                grid.header.line,
                f"Call it '{wanted.quantity}'.",
            )
        column = choices[0]
    hint = f"The readings are taken from '{headings[column]}'. List spare columns under `ignore`."
    warn_of_unread(grid, [0, *taken, column, *beside.values(), *ignored], hint, wanted.said)
    return column, beside


def _logger_of_file(grid: Grid, wanted: Wanted) -> str | None:
    """The one sensor that the file's name, or a line above the header, names."""
    stem = folded(grid.source.file.stem) if isinstance(grid.source.file, Path) else ""
    details = {folded(cell.rpartition(":")[2].strip()) for row in grid.above for cell in row.cells}
    names = {folded(name): name for name in wanted.known}
    if stem in names:
        return names[stem]
    # A number in a name is as likely a date or a count as an ID.
    found = [
        name
        for name in names
        if not is_number(name)
        and (name in details or (name in stem and _is_word_of(name, stem) and len(name) > 1))
    ]
    longest = [name for name in found if not any(name in other != name for other in found)]
    return names[longest[0]] if len(longest) == 1 else None


def _is_word_of(name: str, text: str) -> bool:
    return bool(re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text))


def _matched(grid: Grid, lines: Mapping[str, int], wanted: Wanted) -> dict[str, str]:
    try:
        return match_ids(lines, wanted.known, wanted.what, grid.source.label)
    except InputError as error:
        last = error.faults[-1]
        hint = _TAGS
        if any(plain(name) in (wanted.quantity, *_VALUE_HEADINGS) for name in lines):
            hint = f"Call the column or the file after the logger's {wanted.what} or tag."
        last.remedy = f"{last.remedy or ''} {hint}".strip()
        raise
