"""What a solver comparison shows: disagreements, totals and the performance profile."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from leakopt.solvers.calling.ending import TOLERANCES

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
    "step": object,
    "root_bound": float,
    "nodes": "Int64",
    "problem": object,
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
    """Totals and the profile count only the instances that every formulation has."""
    shared = table
    if "formulation" in table:
        having = table.groupby("instance")["formulation"].transform("nunique")
        shared = table[having == table["formulation"].nunique()]
        if left_out := table["instance"].nunique() - shared["instance"].nunique():
            fault = "are not met by every formulation, so the totals and the profile leave them out"
            _log.warning("%d instances %s.", left_out, fault)
    solved = shared["status"].isin(_FINISHED) & ~shared["disagrees"]
    return {
        "compare": table,
        "compare_solvers": _totals(shared.assign(solved=solved)),
        "compare_profile": _profile(shared, solved),
    }


def _rivals(table: pd.DataFrame) -> list[str]:
    """The columns that name what is compared."""
    return [column for column in ("formulation", "solver") if column in table]


def _totals(table: pd.DataFrame) -> pd.DataFrame:
    def endings(statuses: pd.Series) -> str:
        return ", ".join(f"{count} {status}" for status, count in statuses.value_counts().items())

    scale = table[["objective", "root_bound"]].abs().max(axis=1)
    root_gap = (table["objective"] - table["root_bound"]).abs() / scale.where(scale > 0, 1)
    table = table.assign(root_gap=root_gap.where(table["solved"]))
    return table.groupby(_rivals(table), sort=False, as_index=False).agg(
        version=("version", "first"),
        instances=("instance", "size"),
        solved=("solved", "sum"),
        disagreements=("disagrees", "sum"),
        solve_seconds=("solve_seconds", lambda seconds: seconds.sum(min_count=1)),
        endings=("status", endings),
        mean_root_gap=("root_gap", "mean"),
        nodes=("nodes", lambda nodes: nodes.sum(min_count=1)),
    )


def _profile(table: pd.DataFrame, solved: pd.Series) -> pd.DataFrame:
    """Dolan and Moré's: the share of instances solved within `ratio` times the best time."""
    seconds = table["solve_seconds"].clip(lower=SHORTEST_SECONDS).where(solved)
    ratios = seconds / seconds.groupby(table["instance"]).transform("min")
    rows, rivals = [], _rivals(table)
    present = table.assign(ratio=ratios)[table["status"] != "unavailable"]
    for rival, own in present.groupby(rivals, sort=False)["ratio"]:
        steps = np.unique([1.0, *own.dropna()])
        rows += [(*rival, ratio, (own <= ratio).mean()) for ratio in steps]
    return pd.DataFrame(rows, columns=[*rivals, "ratio", "share"])
