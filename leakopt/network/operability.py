"""Which valves of a table a crew can turn, from an `operable`, `inoperable` or `status` column."""

import logging
import re

from leakopt.errors import raise_all, some_of
from leakopt.tables.table import Table

logger = logging.getLogger(__name__)

COLUMNS = (
    ("operable", "operational", "operative", "operability", "working", "functional", "usable"),
    (
        *("inoperable", "inoperative", "not operable", "non operable", "non operational"),
        *("not operational", "not working", "broken", "out of service"),
    ),
    ("status", "valve status", "state", "condition"),
)
_ANSWERS = dict.fromkeys(("yes", "y", "true", "t", "1"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "f", "0"), False)
# Words that mean the same under any heading, without their spaces and hyphens.
_SOUND = ("operable", "operational", "operative", "working", "functional", "ok", "good")
_UNSOUND = ("inoperable", "inoperative", "broken", "faulty", "seized", "stuckopen", "outofservice")
_CONDITIONS = dict.fromkeys(_SOUND, True) | dict.fromkeys(_UNSOUND, False)
_CONDITIONS |= {prefix + word: False for prefix in ("not", "non") for word in _SOUND}
_LISTED = 5


def read_operability(table: Table) -> list[bool]:
    """A flag per row of a table read with `COLUMNS`. A valve with no mark is operable."""
    columns = {
        "operable": _marks(table, "operable", _ANSWERS),
        "inoperable": _marks(table, "inoperable", {k: not v for k, v in _ANSWERS.items()}),
        "status": _statuses(table),
    }
    rows = list(zip(*columns.values(), strict=True))
    headings = " and ".join(f"'{table.heading(name)}'" for name in columns if name in table)
    raise_all(
        table.error(row, f"{headings} disagree on whether it is operable", "Correct one.")
        for row, marks in enumerate(rows)
        if {True, False} <= set(marks)
    )
    return [False not in marks for marks in rows]


def _marks(table: Table, column: str, answers: dict[str, bool]) -> list[bool | None]:
    cells = table.text(column)
    marks = [(answers | _CONDITIONS).get(_word(cell)) for cell in cells]
    raise_all(
        table.error(row, f"{table.heading(column)} is '{cell}'", "Write yes or no.")
        for row, cell in enumerate(cells)
        if cell and marks[row] is None
    )
    return marks


def _statuses(table: Table) -> list[bool | None]:
    """A status may as well be a position, so `no`, `0` or `closed` says nothing certain."""
    cells = table.text("status")
    unclear = [
        f"'{cell}' (line {line})"
        for cell, line in zip(cells, table.lines, strict=True)
        if cell and _word(cell) not in (*_CONDITIONS, "open")
    ]
    if unclear:
        logger.warning(
            "%s: in the column '%s', these cells are not read: %s. Unless another column says "
            "otherwise, those valves count as open and operable. Mark one that cannot be turned "
            "with 'no' in a column 'operable'; for one that stays shut, close its link in the "
            "network file.",
            table.file,
            table.heading("status"),
            some_of(unclear, _LISTED),
        )
    return [_CONDITIONS.get(_word(cell)) for cell in cells]


def _word(cell: str) -> str:
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)|\.0$", "", cell.casefold())
