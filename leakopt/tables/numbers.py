"""Numbers in cells: decimal marks, thousands separators, statuses and gaps."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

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
    if cell.isascii() and "_" not in cell and (mark == "." or "." not in cell):
        try:  # the usual case, and much the quickest
            number = float(cell if mark == "." else cell.replace(",", "."))
            return number if math.isfinite(number) else None
        except ValueError:
            pass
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
    chosen = [grid.columns[at] for at in columns]

    def line_of(cell: str) -> int:
        rows = (each.first_row(each.texts.index(cell)) for each in chosen if cell in each.texts)
        return int(grid.lines[min(rows)])

    proof, doubtful = _evidence(cell for each in chosen for cell in each.texts)
    if len(proof) == 2:
        first, second = sorted(proof.values(), key=line_of)
        raise grid.source.error(
            f"'{second}' has another decimal mark than '{first}' on line {line_of(first)}",
            line_of(second),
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
        line_of(cell),
        grid.source.remedy(f"Write {re.sub('[.,]', '', cell)} or {cell}0", "decimal", '"."', '","'),
    )


def _evidence(cells: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """For each mark a cell that is a number only with it, and the cells that are with both."""
    proof: dict[str, str] = {}
    doubtful = []
    for cell in cells:
        is_news = ("." in cell and "." not in proof) or ("," in cell and "," not in proof)
        if not is_news or isinstance(cell, StoredNumber):
            continue
        marks = [mark for mark in _NUMBER if parse_number(cell, mark) is not None]
        if len(marks) == 1:
            proof.setdefault(marks[0], cell)
        elif marks:
            doubtful.append(cell)
    return proof, doubtful
