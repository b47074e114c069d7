"""sweep.csv: a row for each point."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from types import NoneType
from typing import Any

import pandas as pd

from leakopt.errors import LeakoptError
from leakopt.study.sweep.points import Point, shown, swept_value

_RIVAL_KEY = re.compile(r"(^|\.)(formulation|model|model_options)($|\.)")


@dataclass(frozen=True)
class Entry:
    """What is remembered of a point. Its other tables stay in its folder."""

    status: str = "not_run"
    folder: str | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    compare: pd.DataFrame | None = None
    error: LeakoptError | None = None


def swept_columns(points: Sequence[Point]) -> pd.DataFrame:
    keys = dict.fromkeys(str(key) for point in points for key in point.values)
    resolved = [p.settings and p.settings.model_dump(mode="json", by_alias=True) for p in points]
    return _frame({key: _column(key, points, resolved) for key in keys}, len(points))


def sweep_table(swept: pd.DataFrame, entries: Sequence[Entry]) -> pd.DataFrame:
    columns: dict[str, list[Any]] = {
        "status": [entry.status for entry in entries],
        "folder": [entry.folder for entry in entries],
    }
    taken = {*swept.columns, *columns, "error"}
    for name in dict.fromkeys(name for entry in entries for name in entry.summary):
        cells = [_figure(entry.summary.get(name)) for entry in entries]
        if name not in taken:
            columns[name] = cells
        elif name not in swept or not _repeats(cells, swept[name]):
            columns[f"summary.{name}"] = cells
    columns["error"] = [entry.error and " ".join(str(entry.error).split()) for entry in entries]
    return swept.join(_frame(columns, len(entries)))


def joined_comparisons(swept: pd.DataFrame, entries: Sequence[Entry]) -> pd.DataFrame | None:
    """The points' compare tables as one, with instances numbered right through.

    Points that differ only in their formulation share the number of an instance with equal data.
    """
    rivals = [key for key in swept if _RIVAL_KEY.search(key)]
    tables: list[pd.DataFrame] = []
    numbers: dict[Any, int] = {}
    for index, entry in enumerate(entries):
        if entry.compare is None or entry.compare.empty:
            continue
        table, values = entry.compare.copy(), swept.iloc[index]
        others = str(values.drop(rivals).tolist()) if rivals else index
        met: Counter[Any] = Counter()
        renumbered = {}
        for own, problem in table.groupby("instance")["problem"].first().items():
            met[problem := problem if isinstance(problem, str) else (index, own)] += 1
            renumbered[own] = numbers.setdefault((others, problem, met[problem]), len(numbers) + 1)
        table["instance"] = table["instance"].map(renumbered)
        for position, key in enumerate(swept):
            table.insert(position, f"sweep.{key}" if key in table else key, swept[key][index])
        if rivals:
            table["formulation"] = _formulation(values[rivals])
        tables.append(table)
    return pd.concat(tables, ignore_index=True) if tables else None


def _formulation(values: pd.Series) -> str:
    names = [
        f"{key.rpartition('.')[2]}={value}" if "model_options" in key else str(value)
        for key, value in values.dropna().items()
    ]
    return ", ".join(names) or "default"


def _frame(columns: dict[str, list[Any]], rows: int) -> pd.DataFrame:
    """Whole numbers stay whole beside a point that has none."""
    gappy = [name for name, cells in columns.items() if set(map(type, cells)) == {int, NoneType}]
    return pd.DataFrame(columns, range(rows)).astype(dict.fromkeys(gappy, "Int64"))


def _column(key: str, points: Sequence[Point], resolved: Sequence[Any]) -> list[Any]:
    """Numbers where the schema made numbers of them, and otherwise the text as typed."""
    values = [swept_value(each, key) for each in resolved]
    known = [value for value in values if value is not None]
    if known and all(isinstance(value, int | float) for value in known):
        return [
            value if point.settings else _number(point.values.get(key))
            for point, value in zip(points, values, strict=True)
        ]
    typed = (point.values.get(key, value) for point, value in zip(points, values, strict=True))
    return [None if value is None else shown(value) for value in typed]


def _number(typed: Any) -> float | None:
    try:
        return float(typed)
    except (TypeError, ValueError):
        return None


def _figure(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join(map(shown, value))
    return shown(value) if isinstance(value, dict) else value


def _repeats(cells: Sequence[Any], swept: pd.Series) -> bool:
    return all(
        cell is None or (pd.notna(value) and cell == value)
        for cell, value in zip(cells, swept, strict=True)
    )
