"""Maps in matplotlib."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from leakopt.report.maps.atlas import Map
from leakopt.report.maps.layers import Layer
from leakopt.report.plot import WIDTH, Plot
from leakopt.report.words import shortened

Entry = tuple[Line2D, str]  # of a legend
_LEGEND_WIDTH = 1.9  # inches
_MARGINS = 0.3  # inches, both sides together
_MOST_NAMES = 60
_HALO = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}
_OWN_MARKERS = {"x": "X"}  # filled, like the others


def map_plot(name: str, title: str, caption: str, shown: Map) -> Plot:
    extent = shown.atlas.xy
    shape = np.ptp(extent.imag) / max(np.ptp(extent.real), 1e-9)
    height = float(np.clip((WIDTH - _LEGEND_WIDTH) * shape, 3.0, 6.2))
    caption = f"{caption} {shown.atlas.note}".strip()
    return Plot(name, title, caption, partial(_draw_map, shown), height, len(extent) * 2, shown)


def _draw_map(shown: Map, figure: Figure) -> None:
    links, *sources = shown.atlas.network_layers()
    layers = sorted([links, *sources, *shown.layers], key=lambda layer: not layer.is_lines)
    share = 1 - _LEGEND_WIDTH / WIDTH
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, share, 1))
    draw_layers(axes, layers, shown.atlas.xy)
    classes = legend_entries([layer for layer in shown.layers if layer.is_class])
    others = legend_entries([layer for layer in [*shown.layers, *sources] if not layer.is_class])
    gap = [(Line2D([], [], linestyle="none"), "")] * bool(classes and others)
    title = shown.legend_title * bool(classes)
    legend_beside(figure, share, [*classes, *gap, *others], title=title, alignment="left")


def legend_beside(figure: Figure, left: float, entries: list[Entry], **look: Any) -> None:
    """From `left`, a share of the figure's width."""
    if entries:
        handles, labels = zip(*entries, strict=True)
        figure.legend(handles, labels, loc="center left", bbox_to_anchor=(left, 0.5), **look)


def draw_layers(axes: Axes, layers: Sequence[Layer], focus: np.ndarray) -> None:
    """Fill `axes`, whose place is settled, with the surroundings of the points in `focus`."""
    inches = complex(*axes.bbox.size) / axes.figure.dpi
    low = complex(focus.real.min(), focus.imag.min())
    span = complex(np.ptp(focus.real), np.ptp(focus.imag))
    per_inch = max(span.real / (inches.real - _MARGINS), span.imag / (inches.imag - _MARGINS)) or 1
    low, high = (low + span / 2 + side * inches * per_inch / 2 for side in (-1, 1))
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag))
    axes.set_axis_off()
    visible = [layer.taken(_within(layer.places, low, high)) for layer in layers]
    for layer in (layer for layer in visible if layer.names):
        places = layer.places
        if layer.is_lines:
            # One broken line draws many times faster than a collection of short ones.
            places = np.column_stack([places, np.full(len(places), complex(np.nan, np.nan))])
        axes.add_line(Line2D(places.real.ravel(), places.imag.ravel(), **_look(layer)))
    _write_names(axes, visible, per_inch / 72)


def legend_entries(layers: Sequence[Layer]) -> list[Entry]:
    by_label = {layer.label: layer for layer in layers if layer.label and layer.names}
    entries = []
    for label, layer in by_label.items():
        readable = (
            {"linewidth": 3} if layer.is_lines else {"markersize": np.clip(layer.size, 7, 11)}
        )
        entries.append((Line2D([], [], **_look(layer) | readable), label))
    return entries


def _look(layer: Layer) -> dict[str, Any]:
    if layer.is_lines:
        return {"color": layer.colour, "linewidth": layer.size, "solid_capstyle": "round"}
    return {
        "linestyle": "none",
        "marker": _OWN_MARKERS.get(layer.marker, layer.marker),
        "markersize": layer.size * (0.8 if layer.marker in "sD" else 1),
        "markerfacecolor": "none" if layer.hollow else layer.colour,
        "markeredgecolor": layer.colour if layer.hollow else "white",
        "markeredgewidth": 1.6 if layer.hollow else 0.5 * (layer.size > 4),
    }


def _within(places: np.ndarray, low: complex, high: complex) -> np.ndarray:
    ends = places if places.ndim == 2 else places[:, None]
    outside = np.zeros(len(ends), bool)
    for part in (np.real, np.imag):
        outside |= (part(ends) < part(low)).all(axis=1) | (part(ends) > part(high)).all(axis=1)
    return np.flatnonzero(~outside)


def _write_names(axes: Axes, layers: Sequence[Layer], per_point: float) -> None:
    """Each beside its mark, the top layer's first. A name that finds no free side is left out."""
    kept_clear = [x for x in layers if (x.named or x.hollow) and len(x.names) <= _MOST_NAMES]
    marks = [
        (name * layer.named, place.real / per_point, place.imag / per_point, layer.size / 2)
        for layer in reversed(kept_clear)
        for name, place in zip(layer.names, layer.places, strict=True)
    ]
    taken = [(x - radius, x + radius, y) for _, x, y, radius in marks]  # in points
    first, last = np.array(axes.get_xlim()) / per_point
    for name, x, y, radius in (mark for mark in marks if mark[0]):
        text = shortened(name, 20)
        width = 5.4 * len(text)
        for left, rise in product((x + radius + 2, x - radius - 2 - width), (2, 9, -9)):
            right, height = left + width, y + rise
            free = all(
                left > end or right < start or abs(height - h) > 9 for start, end, h in taken
            )
            if free and first < left and right < last:
                taken.append((left, right, height))
                spot = left * per_point, height * per_point
                axes.text(*spot, text, size=8, va="center", bbox=_HALO, clip_on=True)
                break
