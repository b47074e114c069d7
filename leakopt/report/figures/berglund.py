"""The heat maps and checks of Berglund's thesis."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leakopt.report.figures.inverse import first_length, of_trial, shown_trial
from leakopt.report.maps.atlas import Atlas
from leakopt.report.palette import GREY, RED, series
from leakopt.report.plot import Plot, heat_map, legend_above, panels, rows_height
from leakopt.report.words import EMITTER, number, term
from leakopt.results import Result

_SCREENINGS = {
    "none": "All",
    "slack": "Near the best",
    "two_sigma": "Within 2 SD",
    "cross_check": "Cross-checked",
}
_MOST_NODES = 30
_START = "Start of the sub-period (h of model time)"


def heat_maps(result: Result, atlas: Atlas) -> list[Plot]:
    """Leaks by sub-period: all, those that a screening keeps, and the best of each length."""
    periods = first_length(result.sub_periods)
    stated = result.scenario.get("berglund", {}).get("threshold") or 0

    def plot(name: str, title: str, caption: str, kept: pd.DataFrame, by: str) -> Plot | None:
        """What is below the threshold is no leak."""
        threshold = kept["threshold"].max() if "threshold" in kept else stated
        leaks = result.solutions.merge(kept[["length_h", "start_h"]])
        leaks = leaks[leaks["coefficient"] > threshold]
        cells = leaks.pivot(index="node", columns=by, values="coefficient")
        cells = cells.reindex(columns=sorted(kept[by])).rename(columns=lambda x: number(x, 6))
        cells = cells.rename_axis(columns=_START if by == "start_h" else str(term(by)))
        return _heat_plot(result, name, title, caption, cells)

    caption = "Each column is one sub-period's solution. A band marks a node that many agree on."
    plots = [plot("heat-map", "Leaks by sub-period", caption, periods, "start_h")]
    if not (kept := periods["slack"]).all():
        caption = "Only the solutions whose objective is within the slack of the lowest."
        plots += [plot("heat-map-near-best", "Near the best", caption, periods[kept], "start_h")]
    if not (kept := periods["cross_check"]).all():
        caption = "Without the solutions whose fit to the other sub-periods is an outlier."
        title = "After the cross-check"
        plots += [plot("heat-map-checked", title, caption, periods[kept], "start_h")]
    if len(best := result.sub_periods[result.sub_periods["best"]]) > 1:
        caption = "For each length, the solution with the lowest objective."
        plots += [plot("heat-map-lengths", "The best of each length", caption, best, "length_h")]
    return [each for each in plots if each]


def frequencies(result: Result, atlas: Atlas) -> Plot | None:
    table = result.frequencies
    table = table[table["length_h"] == result.sub_periods["length_h"].iloc[0]]
    cells = 100 * table.pivot(index="node", columns="screening", values="frequency")
    cells = cells.reindex(columns=list(_SCREENINGS)).rename(columns=_SCREENINGS)
    caption = "The share of the sub-periods kept by each screening that put a leak at the node."
    cells = cells.rename_axis(columns="Sub-periods kept (screening)")
    return _heat_plot(result, "frequencies", "Leak frequency", caption, cells, percent=True)


def objectives(result: Result, atlas: Atlas) -> Plot | None:
    periods = first_length(result.sub_periods)
    if len(periods) < 2:
        return None

    def draw(figure: Figure) -> None:
        labels = {"objective_m": "Sum of absolute errors (m)", "score": "Cross-check score (ratio)"}
        for axes, column in zip(panels(figure, 2), labels, strict=True):
            axes.plot(periods["start_h"], periods[column], color=GREY, linewidth=0.8)
            for kept, own in list(periods.groupby("cross_check"))[::-1]:
                label = "Kept by the cross-check" if kept else "Screened out"
                look = series(0 if kept else 1, linestyle="", label=label)
                axes.plot(own["start_h"], own[column], **look)
            axes.set(xlabel=_START, ylabel=labels[column])
        legend_above(figure)

    caption = "How well each solution fits its own sub-period (left), and all of them (right)."
    return Plot("sub-periods", "Fit by sub-period", caption + of_trial(result), draw)


def lengths(result: Result, atlas: Atlas) -> Plot | None:
    if result.lengths["length_h"].nunique() < 2:
        return None

    def draw(figure: Figure) -> None:
        for axes, column in zip(panels(figure, 2), ("objective_m", "solution_error"), strict=True):
            for rank, (name, own) in enumerate(result.lengths.groupby("screening", sort=False)):
                look = series(rank, label=_SCREENINGS.get(name, name))
                axes.plot(own["length_h"], own[column], **look)
            axes.set(xlabel=str(term("length_h")), ylabel=str(term(column)), ylim=(0, None))
        legend_above(figure)

    caption = "Means over the sub-periods that each screening keeps, then over the trials."
    return Plot("lengths", "Scores by sub-period length", caption, draw, 3.4)


def linearity(result: Result, atlas: Atlas) -> Plot:
    table = result.linearity.sort_values("coefficient")

    def draw(figure: Figure) -> None:
        alone, pair = panels(figure, 2)
        alone.plot(table["coefficient"], table["mean_drop_m"], **series(2))
        alone.set_title("One leak, mean over the nodes")
        (apart,) = pair.plot(table["coefficient"], table["pair_separate_m"], **series(0))
        (together,) = pair.plot(table["coefficient"], table["pair_together_m"], **series(1))
        pair.set_title("Two leaks")
        pair.legend([apart, together], ["Simulated apart, and added", "Simulated together"])
        for axes in (alone, pair):
            axes.set(xlabel=str(EMITTER), ylabel="Summed pressure drop (m)")
            axes.set(xlim=(0, None), ylim=(0, None))

    caption = (
        "The method takes the left curve to be straight and the right two to coincide. The two "
        f"leaks are at {table['pair'].iloc[0]}."
    )
    return Plot("linearity", "Linearity and superposition", caption, draw)


def _heat_plot(
    result: Result, name: str, title: str, caption: str, cells: pd.DataFrame, percent: bool = False
) -> Plot | None:
    """`cells` has a row for each node, and the name of its columns labels the axis."""
    if cells.empty:
        return None
    weight = cells.sum(axis=1) if percent else cells.count(axis=1)
    shown = cells.loc[weight.sort_values(ascending=False, kind="stable").index[:_MOST_NODES]]
    # One wild solution must not wash out the rest.
    top = 100 if percent else min(np.nanmax(shown), 3 * np.nanmedian(shown))
    truth = result.tables.get("trial_leaks", pd.DataFrame())
    true = list(truth["node"][truth["trial"] == shown_trial(result)]) if len(truth) else []
    if len(shown) < len(cells):
        caption += f" Of {len(cells)} nodes, those most often chosen are shown."
    shown = shown.reindex(list(dict.fromkeys([*shown.index, *true])))

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        marked = shown.rename(index=lambda node: f"{node} (true)" if node in true else node)
        heat_map(axes, marked, "Frequency (%)" if percent else str(EMITTER), top, written=percent)
        axes.set(xlabel=cells.columns.name, ylabel="Node (ID)")
        for node, label in zip(shown.index, axes.get_yticklabels(), strict=True):
            if node in true:
                label.set(color=RED, weight="bold")

    return Plot(name, title, caption + of_trial(result), draw, rows_height(max(len(shown), 7)))
