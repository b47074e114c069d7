"""Which heading is which column. A column that is not read is named in a warning."""

import logging
import re
from collections.abc import Collection, Iterable, Sequence

from leakopt.errors import some_of
from leakopt.tables.files.grid import Grid
from leakopt.tables.files.rows import split_note
from leakopt.units import unit_factor

logger = logging.getLogger(__name__)

Column = str | tuple[str, ...]  # a name, or a name and its synonyms, the preferred ones first

ROW_NUMBERS = ("", "#", "index", "row", "unnamed: 0")
_AFFIXES = re.compile(r"^(?:is|id)_|_?(?:id|name)$|_(?:no|nr|number|ref|y_n|yes_no|flag)$")
_LISTED = 8


def plain(heading: str, *, keep_unit: bool = True) -> str:
    """Without letter case, punctuation and a note such as "(EUR)". A unit stays: it matters."""
    name, note = split_note(heading)
    kept = heading if keep_unit and unit_factor(note) else name
    return re.sub(r"[\W_]+", "_", kept.casefold()).strip("_")


def names_of(column: Column) -> tuple[str, ...]:
    return (column,) if isinstance(column, str) else column


def locate(
    headings: Sequence[str], columns: Iterable[Column], with_units: Collection[str] = ()
) -> dict[str, int]:
    """The position of each column that is there, under its first name.

    A heading that is a name comes before one that only adds to a name, as `Valve ID` does.
    """
    exact = [plain(heading) for heading in headings]
    unitless = [plain(heading, keep_unit=False) for heading in headings]
    loose = [_AFFIXES.sub("", name) or name for name in exact]
    positions: dict[str, int] = {}
    for column in map(names_of, columns):
        spellings = (unitless if column[0] in with_units else exact, loose)
        found = (
            at
            for name in map(plain, column)
            for spelled in spellings
            for at, heading in enumerate(spelled)
            if heading == name and at not in positions.values()
        )
        if (position := next(found, None)) is not None:
            positions[column[0]] = position
    return positions


def warn_of_unread(
    grid: Grid, read: Collection[int], hint: str, said: set[str] | None = None
) -> None:
    """Name each filled column that is not `read`, but for row numbers and the user's notes.

    `said` collects the warnings about a table of many files, so that each is given once.
    """
    unread = []
    for position, heading in enumerate(grid.header.cells):
        if position in read or plain(heading).partition("_")[0] in ("note", "notes"):
            continue
        filled = (cell for cell in grid.columns[position].texts if cell)
        if heading.casefold() in ROW_NUMBERS:
            filled = (cell for cell in filled if not cell.isdecimal())
        if next(filled, None):
            unread.append(f"'{heading}'" if heading else f"{position + 1} (it has no heading)")
    said = set() if said is None else said
    if unread and (gist := f"{unread} {hint}") not in said:
        said.add(gist)
        listed = some_of(unread, _LISTED)
        subject = f"columns {listed} are" if len(unread) > 1 else f"column {listed} is"
        logger.warning("%s: the %s not read. %s", grid.source.label, subject, hint)
