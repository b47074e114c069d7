"""What a solver comparison shows: disagreements, totals and the performance profile."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from leakopt.solvers.ending import TOLERANCES

COLUMNS = {
    "instance": int,
    "model": object,
    "variables": int,
    "constraints": int,
    "sense": object,
    "solver": object,
    "version": object,
    "status": object,
    "objective": float,
    "bound": float,
    "gap": float,
    "build_seconds": float,
    "transfer_seconds": float,
    "solve_seconds": float,
    "disagrees": bool,
    "note": object,
}
SHORTEST_SECONDS = 1e-3  # a ratio of shorter times is noise

_FINISHED = ("optimal", "within_gap", "infeasible", "unbounded")
_log = logging.getLogger(__name__)


def flag_disagreements(table: pd.DataFrame) -> pd.DataFrame:
    """Every solution has been checked, so a claim that another's solution refutes is wrong."""
    table = table.assign(disagrees=False)
    for number, rows in table.groupby("instance"):
        if rows["objective"].isna().all():
            continue
        sign = -1 if rows["sense"].iloc[0] == "maximise" else 1
        best = rows.loc[(sign * rows["objective"]).idxmin()]
        noise = TOLERANCES * max(1.0, abs(best["objective"]))
        refuted = (sign * (rows["bound"] - best["objective"]) > noise) | (
            rows["status"] == "infeasible"
        )
        if (rows["status"] == "optimal").any():
            refuted |= rows["status"] == "unbounded"
        for index in rows.index[refuted]:
            note = f"{best['solver']} has a checked solution of {best['objective']:.10g}"
            table.loc[index, ["disagrees", "note"]] = [True, note]
            _log.warning("%s disagrees on instance %s: %s.", rows["solver"][index], number, note)
    return table


def comparison_summary(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "instances_compared": int(table["instance"].nunique()),
        "disagreements": int(table["disagrees"].sum()),
    }


def comparison_tables(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    solved = table["status"].isin(_FINISHED) & ~table["disagrees"]
    return {
        "compare": table,
        "compare_solvers": _totals(table.assign(solved=solved)),
        "compare_profile": _profile(table, solved),
    }


def _totals(table: pd.DataFrame) -> pd.DataFrame:
    def endings(statuses: pd.Series) -> str:
        return ", ".join(f"{count} {status}" for status, count in statuses.value_counts().items())

    return table.groupby("solver", sort=False, as_index=False).agg(
        version=("version", "first"),
        instances=("instance", "size"),
        solved=("solved", "sum"),
        disagreements=("disagrees", "sum"),
        solve_seconds=("solve_seconds", lambda seconds: seconds.sum(min_count=1)),
        endings=("status", endings),
    )


def _profile(table: pd.DataFrame, solved: pd.Series) -> pd.DataFrame:
    """Dolan and Moré's: the share of instances solved within `ratio` times the best time."""
    seconds = table["solve_seconds"].clip(lower=SHORTEST_SECONDS).where(solved)
    ratios = seconds / seconds.groupby(table["instance"]).transform("min")
    rows = []
    for solver, own in ratios[table["status"] != "unavailable"].groupby(
        table["solver"], sort=False
    ):
        steps = np.unique([1.0, *own.dropna()])
        rows += [(solver, ratio, (own <= ratio).mean()) for ratio in steps]
    return pd.DataFrame(rows, columns=["solver", "ratio", "share"])
