"""The sheets of an .xlsx workbook as rows of text."""

import datetime as dt
import io
import warnings
import zipfile
from typing import Any

from leakopt.errors import InputError, did_you_mean
from leakopt.tables.files.rows import Row, StoredNumber, trimmed, without_invisibles
from leakopt.tables.files.source import TableSource
from leakopt.tables.files.text_files import MEGABYTE

MAX_UNPACKED_BYTES = 1000 * MEGABYTE
MAX_CELLS = 30_000_000
_SAVE_AS = "Save it as .xlsx or as CSV."


def read_sheets(data: bytes, source: TableSource) -> dict[str, list[Row]]:
    """The chosen sheet, or else every visible one, by name."""
    try:
        _check_unpacked_size(data, source)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _read_sheets(data, source)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise source.error(f"not a readable .xlsx workbook ({error})", remedy=_SAVE_AS) from None


def _check_unpacked_size(data: bytes, source: TableSource) -> None:
    """The declared sizes can be trusted: zipfile never unpacks more."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise source.error(
            f"the workbook unpacks to {size // MEGABYTE:,} MB, "
            f"and the limit is {MAX_UNPACKED_BYTES // MEGABYTE:,} MB",
            remedy="Save the sheet that you need as CSV.",
        )


def _read_sheets(data: bytes, source: TableSource) -> dict[str, list[Row]]:
    import openpyxl

    typed, computed = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        for results in (False, True)
    )
    sheets = {}
    for name in _chosen(typed, source):
        cells = _filled_cells(typed[name], source)
        formulas = [cell for row in cells.values() for cell in row if cell.data_type == "f"]
        if formulas:
            cells = _filled_cells(computed[name], source)
            known = {cell.coordinate for row in cells.values() for cell in row}
            for cell in (cell for cell in formulas if cell.coordinate not in known):
                fault = f"the formula in cell {cell.coordinate} was never calculated"
                remedy = "Open the workbook in a spreadsheet program and save it."
                raise source.error(fault, cell.row, remedy)
        rows = (_as_row(line, row) for line, row in cells.items())
        sheets[name] = [row for row in rows if row.cells]
    return sheets


def _chosen(workbook: Any, source: TableSource) -> list[str]:
    if source.sheet is None:
        return [sheet.title for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    names = [sheet.title for sheet in workbook.worksheets]
    for name in names:
        if name.strip().casefold() == source.sheet.strip().casefold():
            return [name]
    raise source.error(
        f"there is no sheet '{source.sheet}'",
        remedy=did_you_mean(source.sheet, names) or f"Its sheets are: {', '.join(names)}.",
    )


def _filled_cells(sheet: Any, source: TableSource) -> dict[int, list[Any]]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    rows, seen = {}, 0
    for line, row in enumerate(sheet.iter_rows(), start=1):
        seen += max(len(row), 1)
        if seen > MAX_CELLS:
            raise source.error(
                f"sheet '{sheet.title}' spans more than {MAX_CELLS:,} cells, which is the limit",
                remedy="Copy the table to a new workbook, or save it as CSV.",
            )
        # A formula whose result is "" has no value, but a type.
        if filled := [cell for cell in row if cell.value is not None or cell.data_type == "str"]:
            rows[line] = filled
    return rows


def _as_row(line: int, filled: list[Any]) -> Row:
    cells = [""] * max(cell.column for cell in filled)
    for cell in filled:
        cells[cell.column - 1] = _as_text(cell.value)
    return trimmed(line, cells)


def _as_text(value: Any) -> str:
    if isinstance(value, dt.datetime):  # stored as fractional days, so a little off the second
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    return "" if value is None else without_invisibles(str(value)).strip()
