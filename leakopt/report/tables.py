"""A result's tables, cut to what a page can show."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from leakopt.report.figures.sweep_keys import swept_names
from leakopt.report.words import Term, shortened, term
from leakopt.results import Result

_ROWS = 15
_ANSWER_ROWS = 200
_CELL = 400  # characters
# Those that are the answer come first, and open.
_ANSWERS = {
    "compare_solvers": "Solvers compared",
    "sweep": "The sweep's points",
    "front": "Efficient first cuts",
    "leaks": "Leaks found",
    "events": "Leak events",
    "anomalies": "Changes that raised no alarm",
    "shut_valves": "Links that act like a shut valve",
    "offsets": "Sensor offsets",
    "sensors": "Sensors",
    "layouts": "Layouts and their scores",
    "campaign": "The simulated campaign",
    "lengths": "Scores by sub-period length",
}
_TITLES = _ANSWERS | {
    "groups": "Each leak's 90 % set",
    "candidates": "Each node's probability",
    "pipe_candidates": "Each pipe's probability",
    "trials": "Each trial",
    "trial_leaks": "Each simulated leak",
    "trial_regions": "The regions reported in each trial",
    "cases": "Each leak in turn",
    "compare": "Each instance on each solver, any disagreements first",
    "failures": "Scores without each sensor",
    "fit": "Measured and fitted readings",
}
_LEFT_OUT = ("network_nodes", "network_links", "solves", "compare_profile", "segment_members")


@dataclass(frozen=True)
class Table:
    title: str
    file: str
    headings: list[Term]
    numeric: list[bool]
    rows: list[list[str]]
    total: int  # rows before the cut
    is_open: bool = True


def result_tables(result: Result) -> list[Table]:
    names = dict.fromkeys([*(name for name in _TITLES if name in result.tables), *result.tables])
    as_typed = swept_names(result.sweep) if "sweep" in result.tables else ()
    return [
        _shown(result.tables[name], _TITLES.get(name, term(name).label), name, as_typed)
        for name in names
        if name not in _LEFT_OUT
    ]


def solver_tables(result: Result) -> list[Table]:
    """The calls added up, where they are many; and the calls themselves, the worst gaps first."""
    solves = result.tables.get("solves")
    if solves is None or solves.empty:
        return []
    if len(solves) <= _ROWS:
        return [_shown(solves, "Each call", "solves")]
    totals = solves.groupby(["model", "solver", "status"], sort=False, as_index=False).agg(
        calls=("status", "size"),
        max_gap=("gap", "max"),
        max_variables=("variables", "max"),
        total_seconds=("seconds", "sum"),
    )
    unproven = solves[solves["status"] != "optimal"]
    if len(unproven):
        worst = unproven.sort_values("gap", ascending=False, na_position="first", kind="stable")
        calls = _shown(worst, "Calls that did not end optimal, the widest gaps first", "solves")
    else:
        largest = solves.sort_values("variables", ascending=False, kind="stable")
        calls = replace(_shown(largest, "The largest calls", "solves"), is_open=False)
    return [_shown(totals, "All calls", "solves"), calls]


def _shown(table: pd.DataFrame, title: str, name: str, as_typed: Collection[str] = ()) -> Table:
    if name == "compare":
        table = table.sort_values("disagrees", ascending=False, kind="stable")
    head = table.head(_ANSWER_ROWS if name in _ANSWERS else _ROWS)
    if name == "sweep":
        head = _reading_order(table).head(_ANSWER_ROWS).dropna(axis=1, how="all")
    terms = [Term(key, digits=10) if key in as_typed else term(key) for key in head.columns]
    numeric = [pd.api.types.is_numeric_dtype(column) for _, column in head.items()]
    rows = [
        [shortened(each.text(value), _CELL) for each, value in zip(terms, row, strict=True)]
        for row in head.itertuples(index=False)
    ]
    is_open = name in _ANSWERS or name == "solves"
    return Table(title, f"{name}.csv", terms, numeric, rows, len(table), is_open)


def _reading_order(sweep: pd.DataFrame) -> pd.DataFrame:
    """Why a point failed must not be cut off, nor lie far to the right."""
    first = [*swept_names(sweep), "status", "error"]
    columns = [*first, *(key for key in sweep if key not in (*first, "folder")), "folder"]
    if len(sweep) > _ANSWER_ROWS:
        sweep = sweep.sort_values("error", key=pd.Series.isna, kind="stable")
    return sweep[columns]
