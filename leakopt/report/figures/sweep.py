"""Figures of a sweep: curves over each numeric key or a bar for each setting, and box plots."""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leakopt.errors import InputError
from leakopt.report.figures.sweep_keys import (
    Key,
    first_settings,
    setting_labels,
    swept_names,
    varied_keys,
)
from leakopt.report.palette import BLUE, INK, MOST_SERIES, ORANGE, SLATE, series
from leakopt.report.plot import (
    Plot,
    legend_above,
    name_rows,
    panels,
    plain_log_ticks,
    rows_height,
    whole_ticks,
)
from leakopt.report.words import Term, term
from leakopt.results import Result, load

_HEADLINES = {
    "flow_campaign": "mean max mean_stages trials_share_found",
    "valve_campaign": "mean_operations max_operations mean_stages mean_region_length_m",
    "sensor_placement": "atd atd_m f1 worst_failure_atd",
    "leak_inverse": "hit_rate mean_distance_m mean_solution_error set_coverage leaks leak_flow_lps",
    "leak_monitor": "found false_alarms events",
    "guided_campaign": "share_of_blind guided_mean",
}
# The table and column that hold a value for each leak.
_PER_LEAK = {
    "flow_campaign": ("cases", "measurements", "Flow measurements per leak (count)"),
    "valve_campaign": ("cases", "operations", "Valve operations per leak (count)"),
    "sensor_placement": ("zones", "atd", "Mean error at each junction (links)"),
    "leak_inverse": (
        "trial_leaks",
        "distance_m",
        "From true to found leak, where one was found (m)",
    ),
    "guided_campaign": ("cases", "guided_measurements", "Guided measurements per leak (count)"),
}
_MOST_REPEATS = 20  # of a setting, read for its box
_MOST_PANELS = 4


def sweep_plots(result: Result) -> list[Plot]:
    points = result.sweep[result.sweep["error"].isna() & (result.sweep["status"] != "not_run")]
    keys, figures = varied_keys(result.sweep), headline_figures(result, points)
    if points.empty:
        return []
    labels = setting_labels(keys, points.index)
    plots = [_curves(points, figures, key, keys) for key in keys if figures]
    if figures and not any(plots):
        plots.append(_settings(points, figures, labels))
    plots.append(_boxes(result, points, labels))
    return [plot for plot in plots if plot]


def headline_figures(result: Result, points: pd.DataFrame) -> list[str]:
    """The task's headline figures or, without any, the first numbers in its summary."""
    summary = points.drop(columns=swept_names(points)).dropna(axis=1, how="all")
    numeric = list(summary.select_dtypes("number"))
    wanted = _HEADLINES.get(result.scenario.get("task", ""), "").split()
    if "blind_expected_cost" in numeric:  # with a prior, the unweighted mean misleads
        wanted = ["expected_cost", "blind_expected_cost", *(x for x in wanted if x != "mean")]
    others = [name for name in numeric if not name.endswith("_decisions")]
    return ([name for name in wanted if name in numeric] or others)[:_MOST_PANELS]


def _scaled(points: pd.DataFrame, name: str) -> tuple[pd.Series, Term]:
    return points[name].astype(float) * term(name).scale, term(name)


def _curves(points: pd.DataFrame, figures: list[str], key: Key, keys: list[Key]) -> Plot | None:
    if key.numbers is None:
        return None
    across = key.numbers[points.index]
    lines = setting_labels([other for other in keys if other is not key], points.index)
    if across.groupby(lines).nunique().max() < 2:
        return None
    caption = f"The summary's figures at each value of {key.name}."
    if pooled := lines.nunique() > MOST_SERIES:
        lines = pd.Series("", points.index)
    if across.groupby([lines, across]).size().max() > 1:
        over = "all the other swept keys" if pooled else "the seeds"
        caption += f" A line is the mean over {over}, and its band runs from least to greatest."
    if any(f"{name}_low" in points for name in figures):
        caption += " The band takes in the plans sampled with other, equally good cuts."
    name = "curves-" + re.sub(r"[^\w.-]", "_", key.name)
    draw = partial(_draw_curves, points, figures, key, lines)
    height = 0.5 + 2.8 * -(-len(figures) // 2)
    return Plot(name, f"Curves over {key.name}", caption, draw, height)


def _draw_curves(
    points: pd.DataFrame, figures: list[str], key: Key, lines: pd.Series, figure: Figure
) -> None:
    assert key.numbers is not None
    across = key.numbers[points.index]
    for axes, name in zip(panels(figure, len(figures)), figures, strict=True):
        values, worded = _scaled(points, name)
        for rank, (label, own) in enumerate(values.groupby(lines, sort=False)):
            spread, look = own.groupby(across).agg(["mean", "min", "max"]), series(rank)
            if f"{name}_low" in points:  # from `tie_samples`
                ends = worded.scale * points.loc[own.index, [f"{name}_low", f"{name}_high"]]
                ends = ends.astype(float).assign(own=own)
                spread["min"] = ends.min(axis=1).groupby(across).min()
                spread["max"] = ends.max(axis=1).groupby(across).max()
            band = spread.index, spread["min"], spread["max"]
            axes.fill_between(*band, color=look["color"], alpha=0.15, linewidth=0)
            axes.plot(spread.index, spread["mean"], label=str(label), **look)
        axes.set(xlabel=key.axis_label, ylabel=worded.stacked)
        # From zero, or a change of a thousandth would fill the panel.
        low, high = axes.dataLim.intervaly
        axes.set_ylim(min(0, 1.08 * low), max(0, 1.08 * high) if low or high else 1)
        if 0 < 50 * across.min() <= across.max() and across.median() < across.max() / 4:
            axes.set_xscale("log")
            plain_log_ticks(axes.xaxis)
        elif (across == across.round()).all():
            whole_ticks(axes.xaxis)
    if lines.nunique() > 1:
        legend_above(figure)


def _settings(points: pd.DataFrame, figures: list[str], labels: pd.Series) -> Plot:
    shown, caption = first_settings(labels)
    figures = figures[:3]

    def draw(figure: Figure) -> None:
        grid = panels(figure, len(figures), 3, sharey=True)
        rows = labels.map({label: row for row, label in enumerate(shown)})
        for axes, name in zip(grid, figures, strict=True):
            values, worded = _scaled(points, name)
            means = values.groupby(rows).mean()
            axes.barh(means.index, means, 0.7, color=BLUE)
            if labels.duplicated().any():
                axes.plot(values, rows, "o", color=INK, markerfacecolor="white", markersize=3.5)
            axes.set_xlabel(worded.stacked)
            axes.tick_params(axis="y", length=0)
            axes.grid(False, axis="y")
        name_rows(grid[0], shown, ylabel="Setting")

    seeds = " A bar is the mean of the seeds' dots." if labels.duplicated().any() else ""
    caption = f"The summary's figures for each setting.{seeds}{caption}"
    return Plot("settings", "Settings compared", caption, draw, rows_height(len(shown) + 1))


def _boxes(result: Result, points: pd.DataFrame, labels: pd.Series) -> Plot | None:
    """Read from the points' own tables."""
    if result.folder is None or result.scenario.get("task") not in _PER_LEAK:
        return None
    table, column, axis_label = _PER_LEAK[result.scenario["task"]]
    shown, note = first_settings(labels)
    samples = {}
    for label in shown:
        folders = points["folder"][labels == label].dropna().head(_MOST_REPEATS)
        values = [_per_leak(result.folder / folder, table, column) for folder in folders]
        if sum(map(len, values)):
            samples[label] = np.concatenate(values)
    if not samples:
        return None
    if (repeats := labels.value_counts().max()) > 1:
        note += f" Each box pools up to {min(repeats, _MOST_REPEATS)} seeds."
    caption = (
        "Over the leaks: a box spans the middle half, its line is the median and its diamond the "
        f"mean. Whiskers run from least to greatest.{note}"
    )
    draw = partial(_draw_boxes, samples, axis_label)
    return Plot("boxes", "Spread over the leaks", caption, draw, rows_height(len(samples) + 1))


def _per_leak(folder: Path, table: str, column: str) -> np.ndarray:
    try:
        values = load(folder).tables[table][column].to_numpy(float)
    except (InputError, KeyError):  # the points were not copied along, or have no such scores
        return np.zeros(0)
    return values[np.isfinite(values)]


def _draw_boxes(samples: dict[str, np.ndarray], label: str, figure: Figure) -> None:
    axes = figure.subplots()
    axes.boxplot(
        list(samples.values()),
        positions=range(len(samples)),
        orientation="horizontal",
        whis=(0, 100),
        widths=0.62,
        showmeans=True,
        patch_artist=True,
        boxprops={"facecolor": "#cfe6f5", "edgecolor": BLUE},
        whiskerprops={"color": SLATE},
        capprops={"color": SLATE},
        medianprops={"color": INK, "linewidth": 1.5},
        meanprops={"marker": "D", "markerfacecolor": ORANGE, "markeredgecolor": INK, "mew": 0.5},
    )
    name_rows(axes, samples, ylabel="Setting", xlabel=label)
    if all((values == values.round()).all() for values in samples.values()):
        whole_ticks(axes.xaxis)
