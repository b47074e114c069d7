"""A sweep's box plots, read from its points' own tables."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leakopt.errors import InputError
from leakopt.report.figures.sweep_keys import first_settings
from leakopt.report.palette import BLUE, INK, ORANGE, SLATE
from leakopt.report.plot import Plot, name_rows, rows_height, whole_ticks
from leakopt.results import Result, load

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


def box_plot(result: Result, points: pd.DataFrame, labels: pd.Series) -> Plot | None:
    if result.folder is None or result.scenario.get("task") not in _PER_LEAK:
        return None
    table, column, axis_label = _PER_LEAK[result.scenario["task"]]
    shown, note = first_settings(labels)
    samples = {}
    for label in shown:
        folders = points["folder"][labels == label].dropna().head(_MOST_REPEATS)
        values = [_per_leak(result, folder, table, column) for folder in folders]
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


def _per_leak(result: Result, folder: str, table: str, column: str) -> np.ndarray:
    assert result.folder is not None
    try:
        values = load(result.folder / folder).tables[table][column].to_numpy(float)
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
    name_rows(axes, list(samples), "Setting")
    axes.set_xlabel(label)
    if all((values == values.round()).all() for values in samples.values()):
        whole_ticks(axes.xaxis)
