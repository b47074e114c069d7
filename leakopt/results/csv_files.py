"""Tables to CSV and back, with text kept as text."""

from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from leakopt.tables.files.cell_guard import guard, unguard

_KINDS = {
    "integer": "integer",
    "floating": "number",
    "mixed-integer-float": "number",
    "boolean": "boolean",
}


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """Each column as integer, number, boolean, time or text: what `read_csv` needs to know."""
    inferred = {str(name): pd.api.types.infer_dtype(column) for name, column in table.items()}
    return {
        name: "time" if kind.startswith("datetime") else _KINDS.get(kind, "text")
        for name, kind in inferred.items()
    }


def csv_bytes(table: pd.DataFrame, *, spreadsheet_ids: bool = False) -> bytes:
    guarded_text = cache(partial(guard, numbers_too=spreadsheet_ids))

    def guarded(cell: Any) -> str:
        return guarded_text(str(cell))

    written = table.set_axis([str(name) for name in table.columns], axis="columns")
    for name, kind in column_kinds(table).items():
        if kind == "text":
            written[name] = written[name].astype(object).map(guarded, na_action="ignore")
        elif written[name].dtype == float:  # Python writes the same digits faster than NumPy
            written[name] = written[name].astype(object)
    header = [guarded(name) for name in written.columns]
    text = written.to_csv(index=False, header=header, lineterminator="\r\n")
    # Excel reads a file without the mark in the system's code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def read_csv(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    if not kinds:
        return pd.DataFrame()
    cells = pd.read_csv(
        path, dtype=str, header=None, keep_default_na=False, na_values=[""], skip_blank_lines=False
    )
    if [unguard(str(name)) for name in cells.iloc[0]] != list(kinds):
        raise ValueError(f"its columns are not the {', '.join(kinds)} that were saved")
    cells = cells.iloc[1:].reset_index(drop=True).set_axis(list(kinds), axis="columns")
    return pd.DataFrame({name: _typed(cells[name], kind) for name, kind in kinds.items()})


def _typed(cells: pd.Series, kind: str) -> pd.Series:
    if kind == "text":
        return cells.map(unguard, na_action="ignore").astype(cells.dtype)
    if kind == "time":
        return pd.to_datetime(cells, format="ISO8601")
    if kind == "boolean":
        flags = cells.str.lower().map({"true": True, "false": False})
        return flags.astype("boolean" if flags.hasnans else "bool")
    # Python's own parser, which returns exactly the number that was written.
    numbers = cells.astype(object).astype(float)
    return numbers if kind == "number" else numbers.astype("Int64" if numbers.hasnans else "int64")
