"""Maps in matplotlib."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from leakopt.report.maps.layers import Layer, Map, network_layers
from leakopt.report.plot import WIDTH, Plot
from leakopt.report.words import shortened

_LEGEND_WIDTH = 1.9  # inches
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
    links, *sources = network_layers(shown.atlas)
    layers = sorted([links, *sources, *shown.layers], key=lambda layer: not layer.is_lines)
    share = 1 - _LEGEND_WIDTH / WIDTH
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, share, 1))
    draw_layers(axes, layers, shown.atlas.xy)
    entries = legend_entries([*shown.layers, *sources])
    if entries:
        handles, labels = zip(*entries, strict=True)
        place = {"loc": "center left", "bbox_to_anchor": (share, 0.5), "alignment": "left"}
        figure.legend(handles, labels, title=shown.legend_title, **place)


def draw_layers(axes: Axes, layers: Sequence[Layer], focus: np.ndarray) -> None:
    """Fill `axes`, whose place is settled, with the surroundings of the points in `focus`."""
    inches = complex(*axes.bbox.size / axes.figure.dpi)
    low = complex(focus.real.min(), focus.imag.min())
    span = complex(np.ptp(focus.real), np.ptp(focus.imag))
    per_inch = max(span.real / (inches.real - 0.45), span.imag / (inches.imag - 0.45)) or 1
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
    _write_names(axes, visible, per_inch / 72, high)


def legend_entries(layers: Sequence[Layer]) -> list[tuple[Line2D, str]]:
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


def _write_names(axes: Axes, layers: Sequence[Layer], per_point: float, high: complex) -> None:
    """The top layer's first; a name that would cover another is left out."""
    taken: list[tuple[float, float, float]] = []  # left, right and height, in points
    for layer in reversed(layers):
        if not layer.named or len(layer.names) > _MOST_NAMES:
            continue
        for name, place in zip(layer.names, layer.places, strict=True):
            text, gap = shortened(name, 20), layer.size / 2 + 2
            x, y, width = place.real / per_point, place.imag / per_point + 4, 5.2 * len(text)
            left = x + gap if x + gap + width < high.real / per_point else x - gap - width
            if all(left > r or left + width < le or abs(y - h) > 9 for le, r, h in taken):
                taken.append((left, left + width, y))
                spot = left * per_point, y * per_point
                axes.text(*spot, text, size=8, va="center", bbox=_HALO, clip_on=True)
