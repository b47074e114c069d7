"""A pandas table in place of a file. It is held as CSV, so one reader serves both."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class Frame:
    """A copy of a DataFrame or Series that can be compared, hashed, pickled and saved."""

    csv: bytes = field(repr=False)

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.csv).hexdigest()

    @property
    def name(self) -> str:
        """Of the file that holds it in a result folder."""
        return f"table-{self.sha256[:12]}.csv"

    def __str__(self) -> str:
        return f"<DataFrame {self.sha256[:12]}>"


def frozen(value: Any) -> Any:
    """A DataFrame or Series as a Frame. Anything else is returned as it is."""
    # By name, because `leakopt check` need not import pandas.
    kinds = {kind.__name__ for kind in type(value).__mro__ if kind.__module__.startswith("pandas")}
    if "Series" in kinds:
        value = value.to_frame(value.name or "value")
    elif "DataFrame" not in kinds:
        return value
    return Frame(_with_index(value).to_csv(index=False, lineterminator="\n").encode())


def _with_index(table: Any) -> Any:
    """With the index as columns, unless it only counts the rows, and cells as one types them."""
    import pandas as pd

    index = table.index
    if index.names != [None] or not index.equals(pd.RangeIndex(len(index))):
        unnamed = {"M": "time", "m": "time", "O": "id"}.get(index.dtype.kind, "index")
        names = [unnamed if name is None else name for name in index.names]
        repeats = set(index.names) <= set(table.columns)  # after set_index(..., drop=False)
        table = table.rename_axis(names).reset_index(drop=repeats, allow_duplicates=True)
    table = table.copy(deep=False)
    headings = list(table.columns)
    for position, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "m":
            column, headings[position] = column.dt.total_seconds(), "seconds"
        # One gap makes floats of a column of IDs.
        if column.dtype.kind == "f" and column.dropna().pipe(_is_whole):
            column = column.astype("Int64")
        table.isetitem(position, column)
    return table.set_axis(headings, axis="columns")


def _is_whole(column: Any) -> bool:
    return bool(((column % 1 == 0) & (column.abs() < 2**53)).all())
