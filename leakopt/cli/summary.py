"""The summary that ends a run."""

from typing import Any

import pandas as pd

from leakopt.cli.console import show, show_columns
from leakopt.report.figures.sweep import headline_figures
from leakopt.report.figures.sweep_keys import swept_names
from leakopt.results import Result

_MAX_ROWS = 30
# The tables that are themselves the answer, and how many of their rows to print.
_HEADLINE_TABLES = {
    "events": 200,
    "anomalies": 10,
    "leaks": 10,
    "candidates": 5,
    "front": _MAX_ROWS,
    "compare_solvers": _MAX_ROWS,
}


def show_summary(result: Result) -> None:
    scenario = result.scenario
    show(
        str(scenario.get("title") or f"{scenario.get('task')} on {scenario.get('network')}"), "bold"
    )
    figures = {"status": result.status, **result.summary}
    rows = [(key, _cell(value)) for key, value in figures.items() if value is not None]
    show_columns([*rows, *_solver_calls(result)])
    for name, count in _HEADLINE_TABLES.items():
        if name in result.tables:
            _show_table(name, result.tables[name], count)
    if "sweep" in result.tables:
        sweep = result.sweep  # all its figures would not fit, so only those that the report draws
        columns = [*swept_names(sweep), "status", *headline_figures(result, sweep)]
        _show_table("sweep", sweep[columns], _MAX_ROWS)
    if result.folder:
        report = result.folder / "report.html"
        show(f"\nSaved in {result.folder}." + (f" Open {report}." if report.exists() else ""))


def _solver_calls(result: Result) -> list[tuple[str, str]]:
    solves = result.tables.get("solves")
    if solves is None or solves.empty:
        return []
    counts = solves.groupby(["solver", "status"]).size()
    text = ", ".join(f"{count} {status} ({solver})" for (solver, status), count in counts.items())
    gaps = solves["gap"][solves["status"] != "optimal"].dropna()
    return [("solves", text + (f"; largest gap {gaps.max():.2%}" if len(gaps) else ""))]


def _show_table(name: str, table: pd.DataFrame, count: int) -> None:
    if table.empty:
        return
    show(f"\n{name}.csv" + (f", first {count} of {len(table)} rows" if len(table) > count else ""))
    rows = table.head(count).itertuples(index=False)
    show_columns([list(table.columns), *([_cell(value) for value in row] for row in rows)])


def _cell(value: Any) -> str:
    if isinstance(value, list):
        more = f" and {len(value) - _MAX_ROWS} more" if len(value) > _MAX_ROWS else ""
        return (", ".join(map(_cell, value[:_MAX_ROWS])) or "none") + more
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_cell(item)}" for key, item in value.items())
    if pd.isna(value):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return str(value)
