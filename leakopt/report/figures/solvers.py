"""Figures of a solver comparison."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from leakopt.report.palette import series
from leakopt.report.plot import Plot, legend_above, plain_log_ticks, whole_ticks
from leakopt.report.words import counted, listed
from leakopt.results import Result

_UNFINISHED = ("feasible", "no_solution")


def comparison_plots(result: Result) -> list[Plot]:
    runs, profile = result.compare, result.compare_profile
    solvers = list(profile["solver"].unique())
    caption = (
        f"The share of {counted(runs['instance'].nunique(), 'instance')} that each solver finished "
        "within a multiple of the fastest one's time (Dolan and Moré). Higher is better; a line "
        "that stays below 100 % left some unsolved."
    )
    if absent := [name for name in runs["solver"].unique() if name not in solvers]:
        caption += f" Not available: {listed(absent, 10)}."
    times = "Wall time in the backend. A hollow marker is a solve that stopped at a limit."
    return [
        Plot("profile", "Performance profile", caption, partial(_profile, profile, solvers), 4),
        Plot("solve-times", "Solve time by instance", times, partial(_times, runs, solvers), 3.8),
    ]


def _profile(profile: pd.DataFrame, solvers: list[str], figure: Figure) -> None:
    axes = figure.subplots()
    edge = max(2, profile["ratio"].max() ** 1.08)
    for rank, solver in enumerate(solvers):
        own = profile[profile["solver"] == solver].sort_values("ratio")
        ratios, shares = [*own["ratio"], edge], 100 * own["share"].iloc[[*range(len(own)), -1]]
        look = series(rank, markevery=slice(0, -1, len(own) // 8 + 1), clip_on=False)
        axes.step(ratios, shares, where="post", label=solver, **look)
    axes.set_xscale("log", base=2)
    axes.set(xlim=(1, edge), ylim=(-2, 102), ylabel="Instances solved (%)")
    axes.set_xlabel("Solve time over the fastest solver's (ratio)")
    plain_log_ticks(axes.xaxis)
    axes.xaxis.set_minor_locator(NullLocator())
    legend_above(figure, 7)


def _times(runs: pd.DataFrame, solvers: list[str], figure: Figure) -> None:
    axes = figure.subplots()
    sizes = runs.groupby("instance")["variables"].first().rank(method="first")
    timed = runs[(runs["solve_seconds"] > 0) & ~runs["status"].isin(["licence_limited", "error"])]
    for rank, solver in enumerate(solvers):
        own = timed[timed["solver"] == solver]
        stopped = own["status"].isin(_UNFINISHED)
        for rows, style in ((own[stopped], {"mfc": "white"}), (own[~stopped], {"label": solver})):
            look = series(rank, linestyle="", **style)
            axes.plot(rows["instance"].map(sizes), rows["solve_seconds"], **look)
    if len(timed):
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    axes.set(xlabel="Instance, from fewest variables to most (rank)", ylabel="Solve time (s)")
    whole_ticks(axes.xaxis)
    legend_above(figure, 7)
