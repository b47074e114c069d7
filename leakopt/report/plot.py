"""A figure of the report, and the kinds of chart that several tasks share."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from leakopt.report.palette import BLUE, BLUES, INK, SLATE
from leakopt.report.words import number, shortened

if TYPE_CHECKING:
    from leakopt.report.maps.atlas import Map

WIDTH = 8.0  # inches
MOST_VECTOR_MARKS = 5000
_MOST_BARS = 40
_SHADES = LinearSegmentedColormap.from_list("blues", BLUES)


@dataclass(frozen=True)
class Plot:
    name: str  # of its files
    title: str
    caption: str
    draw: Callable[[Figure], None]
    height: float = 3.2  # inches
    marks: int = 0  # where there can be thousands: the page then takes a PNG, which is smaller
    map: Map | None = None  # what the page's script draws in its place


def median_row(table: pd.DataFrame, column: str) -> pd.Series:
    return table.sort_values(column, kind="stable").iloc[len(table) // 2]


def panels(figure: Figure, count: int, columns: int = 2, **shared: Any) -> list[Axes]:
    columns = min(columns, count)
    grid = figure.subplots(-(-count // columns), columns, squeeze=False, **shared).ravel()
    for spare in grid[count:]:
        spare.remove()
    for axes in grid[:count]:
        axes.locator_params(nbins=6)  # more, and long numbers run together
    return list(grid[:count])


def legend_above(figure: Figure, columns: int = 4) -> None:
    """Of the first panel's labels. matplotlib's own would drop one that starts with "_"."""
    drawn: list[Any] = [*figure.axes[0].lines, *figure.axes[0].containers]
    handles = [each for each in drawn if not re.match(r"_(child|container)\d+$", each.get_label())]
    labels = [each.get_label() for each in handles]
    if max(map(len, labels)) > 90 / columns:
        columns = 2
    texts = [shortened(label, 56) for label in labels]
    figure.legend(handles, texts, loc="outside upper center", ncols=columns)


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(9, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def plain_log_ticks(axis: Axis) -> None:
    """A logarithmic axis's own labels are mathtext, which is off so that IDs stay text."""
    low, high = axis.get_view_interval()
    if high / low < 5:
        axis.set_major_locator(MaxNLocator(5))
    elif high / low < 100:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    axis.set_minor_formatter(NullFormatter())


def date_axis(axes: Axes, first: Any, **limits: Any) -> None:
    """matplotlib's own corner note is the last tick's date, which may lie beyond the readings."""
    axes.xaxis.set_major_locator(locator := AutoDateLocator(**limits))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_xlabel(f"Time (from {pd.Timestamp(first):%Y-%m-%d})")


def name_rows(axes: Axes, names: Collection[str], **labels: str) -> None:
    """Put `names` down the side, the first at the top."""
    axes.set_yticks(range(len(names)), [shortened(name, 48) for name in names])
    axes.set(ylim=(len(names) - 0.4, -0.6), **labels)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")


def rows_height(count: int) -> float:
    return 1.1 + 0.23 * max(count, 3)


def histogram(axes: Axes, values: pd.Series, label: str, counted: str) -> None:
    """With a bar for each value where they are few and whole or halves, and the mean as a line."""
    finite = values.dropna().to_numpy(float)
    finite = finite[np.isfinite(finite)]
    axes.set(xlabel=label, ylabel=f"{counted} (count)")
    whole_ticks(axes.yaxis)
    axes.grid(False, axis="x")
    if not len(finite):
        axes.text(0.5, 0.5, "no values", ha="center", color=SLATE, transform=axes.transAxes)
        return
    if step := next((step for step in (1, 0.5) if not (finite % step).any()), None):
        # Bins of whole steps, or some would take in one value more than their neighbours.
        width = step * (np.ptp(finite) / step // _MOST_BARS + 1)
        edges = np.arange(finite.min() - step / 2, finite.max() + width, width)
        axes.set_xlim(edges[0] - width, edges[-1] + width)
        whole_ticks(axes.xaxis)
    else:
        edges = np.histogram_bin_edges(finite, 20, (min(0, finite.min()), finite.max()))
    counts, _ = np.histogram(finite, edges)
    centres, used = (edges[1:] + edges[:-1]) / 2, counts > 0
    axes.bar(centres[used], counts[used], 0.86 * (edges[1] - edges[0]), color=BLUE)
    mean = axes.axvline(finite.mean(), color=INK, linestyle="--", linewidth=1)
    text = f"mean {number(finite.mean())}"
    axes.legend([mean], [text], loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


def histograms(*charts: tuple[pd.Series, str, str], columns: int = 2) -> Callable[[Figure], None]:
    """Draws a panel for each chart: its values, their label, and what is counted."""

    def draw(figure: Figure) -> None:
        for axes, chart in zip(panels(figure, len(charts), columns), charts, strict=True):
            histogram(axes, *chart)

    return draw


def heat_map(
    axes: Axes, cells: pd.DataFrame, label: str, top: float, written: bool = False
) -> None:
    """Darker for higher, up to `top`, and blank where a cell is NaN."""
    values = cells.to_numpy(float)
    rows, columns = (np.arange(count + 1) - 0.5 for count in values.shape)
    gaps: dict[str, Any] = {"edgecolors": "white", "linewidth": min(1, 30 / len(columns))}
    mesh = axes.pcolormesh(columns, rows, values, cmap=_SHADES, vmin=0, vmax=top, **gaps)
    beyond = "max" if np.nanmax(values, initial=0) > top else "neither"
    axes.figure.colorbar(mesh, label=label, extend=beyond, aspect=max(10, len(rows)), pad=0.02)
    name_rows(axes, cells.index)
    every = -(-len(cells.columns) // _MOST_BARS)
    names = [shortened(str(name), 24) for name in cells.columns[::every]]
    upright = len(names) * (max(map(len, names)) + 1) > 75
    axes.set_xticks(range(0, len(cells.columns), every), names, rotation=90 * upright)
    axes.grid(False)
    if written and len(cells.columns) <= 16:
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            text = "<1" if value < 0.5 else f"{value:.0f}"
            colour = "white" if value > top / 2 else INK
            axes.text(column, row, text, ha="center", va="center", color=colour, size=8)


def diagonal(axes: Axes) -> None:
    """Give both axes one range, and draw where they are equal."""
    limits = (*axes.get_xlim(), *axes.get_ylim())
    span = min(limits), max(limits)
    axes.plot(span, span, color=SLATE, linewidth=0.8, zorder=1)
    axes.set(xlim=span, ylim=span)
