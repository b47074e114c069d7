"""Tables to CSV and back, with text kept as text."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from leakopt.network.cell_guard import guard, unguard

_DTYPES = {"integer": "Int64", "number": "float64", "boolean": "boolean"}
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
    def guarded(cell: Any) -> str:
        return guard(str(cell), numbers_too=spreadsheet_ids)

    written = table.set_axis([str(name) for name in table.columns], axis="columns")
    for name, kind in column_kinds(table).items():
        if kind == "text":
            written[name] = written[name].astype(object).map(guarded, na_action="ignore")
    header = [guarded(name) for name in written.columns]
    text = written.to_csv(index=False, header=header, lineterminator="\r\n")
    # Excel reads a file without the mark in the system's code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def read_csv(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    if not kinds:
        return pd.DataFrame()
    table = pd.read_csv(
        path,
        dtype={name: _DTYPES.get(kind, "str") for name, kind in kinds.items()},
        header=0,
        names=_checked_header(path, kinds),
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    for name, kind in kinds.items():
        if kind == "text":
            table[name] = table[name].map(unguard, na_action="ignore")
        elif kind == "time":
            table[name] = pd.to_datetime(table[name], format="ISO8601")
        elif kind != "number" and not table[name].hasnans:
            table[name] = table[name].astype("int64" if kind == "integer" else "bool")
    return table


def _checked_header(path: Path, kinds: Mapping[str, str]) -> list[str]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        header = [unguard(name) for name in next(csv.reader(file), [])]
    if header != list(kinds):
        raise ValueError(f"its columns are not the {', '.join(kinds)} that were saved")
    return header
