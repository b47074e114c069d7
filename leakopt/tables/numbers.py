"""Numbers in cells: decimal marks, thousands separators, statuses and gaps."""

import math
import re
import unicodedata
from collections.abc import Sequence

from leakopt.tables.files.grid import Grid
from leakopt.tables.files.rows import StoredNumber

STATUSES = {
    **dict.fromkeys(("open", "opened", "on", "true", "running", "active"), 1.0),
    **dict.fromkeys(("closed", "close", "shut", "off", "false", "stopped"), 0.0),
}
_GAPS = {"", "-", "--", "---", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a"}
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}


def is_gap(cell: str) -> bool:
    return cell.casefold() in _GAPS


def parse_number(cell: str, mark: str) -> float | None:
    """The finite number that `cell` is with this decimal mark, if any."""
    if isinstance(cell, StoredNumber):
        mark = "."
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    if not _NUMBER[mark].fullmatch(cell):
        return None
    try:
        number = float(cell if mark == "." else cell.replace(".", "").replace(",", "."))
    except ValueError:
        number = float(re.sub(rf"[{_OTHER_MARK[mark]} '’]", "", cell).replace(",", "."))
    return number if math.isfinite(number) else None


def is_number(cell: str) -> bool:
    return any(parse_number(cell, mark) is not None for mark in _NUMBER)


def decimal_mark(grid: Grid, columns: Sequence[int], *, measured: bool = False) -> str:
    """The decimal mark of these columns. Raises an error when their cells do not settle it.

    Instruments often write three decimals and never group thousands, so in `measured` values
    1.234 has a decimal point even between semicolons.
    """
    if grid.source.decimal:
        return grid.source.decimal
    lines: dict[str, int] = {}
    for row in grid.body:
        for cell in map(row.cell, columns):
            if ("," in cell or "." in cell) and not isinstance(cell, StoredNumber):
                lines.setdefault(cell, row.line)
    proof, doubtful = _evidence(list(lines))
    if len(proof) == 2:
        first, second = sorted(proof.values(), key=lines.__getitem__)
        raise grid.source.error(
            f"'{second}' has another decimal mark than '{first}' on line {lines[first]}",
            lines[second],
            "Use one mark throughout.",
        )
    if proof or not doubtful:
        return next(iter(proof), ".")
    marks = {"," if "," in cell else "." for cell in doubtful}
    if marks == {"."} and (measured or grid.separator != ";"):
        return "."
    if marks == {","} and grid.separator == ";":
        return ","
    cell = doubtful[0]
    # A fourth decimal shows which mark it is.
    raise grid.source.error(
        f"'{cell}' may be {parse_number(cell, '.'):g} or {parse_number(cell, ','):g}",
        lines[cell],
        grid.source.remedy(f"Write {re.sub('[.,]', '', cell)} or {cell}0", "decimal", '"."', '","'),
    )


def _evidence(cells: list[str]) -> tuple[dict[str, str], list[str]]:
    """For each mark a cell that is a number only with it, and the cells that are with both."""
    proof: dict[str, str] = {}
    doubtful = []
    for cell in cells:
        if "." in proof and "," not in cell:
            continue
        marks = [mark for mark in _NUMBER if parse_number(cell, mark) is not None]
        if len(marks) == 1:
            proof.setdefault(marks[0], cell)
        elif marks:
            doubtful.append(cell)
    return proof, doubtful
