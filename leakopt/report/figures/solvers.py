"""Figures of a solver comparison."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from leakopt.report.palette import BLUE, series
from leakopt.report.plot import (
    Plot,
    legend_above,
    name_rows,
    panels,
    plain_log_ticks,
    rows_height,
    whole_ticks,
)
from leakopt.report.words import counted, listed, number
from leakopt.results import Result

_UNFINISHED = ("feasible", "no_solution")


def comparison_plots(result: Result) -> list[Plot]:
    runs, profile = _named(result.compare), _named(result.compare_profile)
    solvers = _looks(profile)
    totals = _named(result.tables.get("compare_solvers", runs[:0]))
    instances = totals["instances"].max() if len(totals) else runs["instance"].nunique()
    who = "formulation and solver" if "formulation" in profile else "solver"
    caption = (
        f"The share of {counted(instances, 'instance')} that each {who} finished within a multiple "
        "of the fastest one's time (Dolan and Moré). Higher is better; a line that stays below "
        "100 % left some unsolved."
    )
    if absent := [name for name in runs["solver"].unique() if name not in set(profile["solver"])]:
        caption += f" Not available: {listed(absent, 10)}."
    times = "Wall time in the backend. A hollow marker is a solve that stopped at a limit."
    plots = [
        Plot("profile", "Performance profile", caption, partial(_profile, profile, solvers), 4),
        Plot("solve-times", "Solve time by instance", times, partial(_times, runs, solvers), 3.8),
    ]
    if "mean_root_gap" in totals and len(totals := totals[totals["solved"] > 0]):
        caption = (
            "Left, the gap between the LP relaxation and the optimum, as a mean over the instances "
            "solved. Right, the nodes of all instances, those stopped at a limit included."
        )
        height = rows_height(len(totals) + 1)
        plots.append(
            Plot("effort", "Root gap and nodes", caption, partial(_effort, totals), height)
        )
    return plots


def _named(table: pd.DataFrame) -> pd.DataFrame:
    prefix = table["formulation"] + ", " if "formulation" in table and len(table) else ""
    return table.assign(rival=prefix + table["solver"])


def _looks(profile: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A colour for each formulation, and a marker and dashes for each solver."""
    rivals = profile.drop_duplicates("rival")
    solvers = pd.factorize(rivals["solver"])[0]
    colours = pd.factorize(rivals["formulation"])[0] if "formulation" in rivals else solvers
    return {
        rival: series(solver, color=series(colour)["color"], label=rival)
        for rival, solver, colour in zip(rivals["rival"], solvers, colours, strict=True)
    }


def _effort(totals: pd.DataFrame, figure: Figure) -> None:
    gaps, nodes = panels(figure, 2, sharey=True)
    for axes, values, label in (
        (gaps, 100 * totals["mean_root_gap"], "Root gap (%)"),
        (nodes, totals["nodes"].astype(float), "Branch-and-bound nodes (count)"),
    ):
        bars = axes.barh(range(len(totals)), values.fillna(0), 0.7, color=BLUE)
        texts = ["not reported" if pd.isna(value) else number(value, 3) for value in values]
        axes.bar_label(bars, texts, padding=3, size=8)
        axes.set(xlabel=label, xlim=(0, 1.2 * values.fillna(0).max() or 1))
        axes.grid(False, axis="y")
    name_rows(gaps, totals["rival"], ylabel="Setting")


def _profile(profile: pd.DataFrame, solvers: dict[str, dict[str, Any]], figure: Figure) -> None:
    axes = figure.subplots()
    edge = max(2, profile["ratio"].max() ** 1.08)
    for solver, look in solvers.items():
        own = profile[profile["rival"] == solver].sort_values("ratio")
        ratios, shares = [*own["ratio"], edge], 100 * own["share"].iloc[[*range(len(own)), -1]]
        marked = slice(0, -1, len(own) // 8 + 1)
        axes.step(ratios, shares, where="post", markevery=marked, clip_on=False, **look)
    axes.set_xscale("log", base=2)
    axes.set(xlim=(1, edge), ylim=(-2, 102), ylabel="Instances solved (%)")
    axes.set_xlabel("Solve time over the fastest (ratio)")
    plain_log_ticks(axes.xaxis)
    axes.xaxis.set_minor_locator(NullLocator())
    legend_above(figure, 7 if max(map(len, solvers)) < 12 else 3)


def _times(runs: pd.DataFrame, solvers: dict[str, dict[str, Any]], figure: Figure) -> None:
    axes = figure.subplots()
    sizes = runs.groupby("instance")["variables"].first().rank(method="first")
    timed = runs[(runs["solve_seconds"] > 0) & ~runs["status"].isin(["licence_limited", "error"])]
    for solver, look in solvers.items():
        own, dots = timed[timed["rival"] == solver], look | {"linestyle": ""}
        stopped, hollow = own["status"].isin(_UNFINISHED), dots | {"mfc": "white", "label": None}
        for rows, style in ((own[stopped], hollow), (own[~stopped], dots)):
            axes.plot(rows["instance"].map(sizes), rows["solve_seconds"], **style)
    if len(timed):
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    axes.set(xlabel="Instance, from fewest variables to most (rank)", ylabel="Solve time (s)")
    whole_ticks(axes.xaxis)
    legend_above(figure, 7 if max(map(len, solvers)) < 12 else 3)
