"""Figures of a sensor placement."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from leakopt.report.maps.atlas import Atlas, Map
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import Layer, graded, group_colours, grouped
from leakopt.report.palette import BLUE, INK
from leakopt.report.plot import (
    Plot,
    heat_map,
    legend_above,
    name_rows,
    panels,
    rows_height,
    whole_ticks,
)
from leakopt.report.words import counted, number
from leakopt.results import Result

_MOST_ROWS = 40


def zones(result: Result, atlas: Atlas) -> Plot:
    zone = result.zones.set_index("node")["zone"]
    sides = atlas.links[["start", "end"]].apply(lambda ends: ends.map(zone)).dropna()
    colours = group_colours(zone, sides.drop_duplicates().itertuples(index=False))
    nodes = atlas.node_layer("", zone.index, notes=[f"zone of {sensor}" for sensor in zone])
    caption = (
        f"{counted(len(result.sensors), 'sensor')}. Each junction is in the zone of the sensor "
        "that is fewest links away. Colours only tell neighbouring zones apart."
    )
    shown = Map(atlas, [*grouped(nodes, zone, colours), *_sensors(result, atlas)])
    return map_plot("zones", "Sensors and their zones", caption, shown)


def error_map(result: Result, atlas: Atlas) -> Plot:
    layers = graded(atlas.node_layer("", result.zones["node"]), result.zones["atd"])
    caption = (
        "The mean distance from a test leak at each junction to where it was located. The mean "
        "over all junctions is the average topological distance (ATD)."
    )
    shown = Map(atlas, [*layers, *_sensors(result, atlas)], "Mean error (links)")
    return map_plot("error-map", "Where leaks are located worst", caption, shown)


def errors(result: Result, atlas: Atlas) -> Plot:
    cells = result.confusion

    def draw(figure: Figure) -> None:
        both = panels(figure, 2, sharey=True)
        for axes, unit in zip(both, ("links", "m"), strict=True):
            counts = cells.groupby(f"distance_{unit}")["samples"].sum()
            shares = counts.cumsum() / counts.sum()
            axes.step([0, *shares.index], [0, *shares], where="post", color=BLUE)
            axes.set(xlabel=f"Distance along the pipes ({unit})", ylim=(0, 1.02))
        whole_ticks(both[0].xaxis)
        both[0].set_ylabel("Test leaks located within it (%)")
        both[0].yaxis.set_major_formatter(PercentFormatter(1, symbol=""))

    caption = f"Over {counted(cells['samples'].sum(), 'test leak')} that the search did not see."
    return Plot("errors", "How near the located leak is", caption, draw)


def confusion(result: Result, atlas: Atlas) -> Plot | None:
    zone, cells = result.zones.set_index("node")["zone"], result.confusion
    names = list(zone.drop_duplicates())
    if not 1 < len(names) <= _MOST_ROWS:
        return None
    counts = cells.groupby([cells["leak"].map(zone), cells["located"].map(zone)])["samples"].sum()
    matrix = counts.unstack().reindex(index=names, columns=names)
    shares = 100 * matrix.div(matrix.sum(axis=1), axis=0)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        heat_map(axes, shares, "Share of the row's leaks (%)", top=100, written=True)
        axes.set(xlabel="Zone it was located in (sensor ID)", ylabel="Zone of the leak (sensor ID)")

    caption = "The confusion matrix, summed by zone. A perfect layout fills only the diagonal."
    return Plot("confusion", "Confusion between zones", caption, draw, rows_height(len(names) + 4))


def failures(result: Result, atlas: Atlas) -> Plot:
    rows = result.failures.sort_values("atd", ascending=False, kind="stable").head(_MOST_ROWS)
    intact = (rows["atd"] - rows["atd_increase"]).iloc[0]

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.barh(range(len(rows)), rows["atd"], 0.7, color=BLUE)
        label = f"With every sensor: {number(intact)} links"
        axes.axvline(intact, color=INK, linestyle="--", linewidth=1, label=label)
        name_rows(
            axes, rows["sensor"], ylabel="Failed sensor (ID)", xlabel="ATD without it (links)"
        )
        legend_above(figure)

    caption = "The ATD when one sensor is known to be out, the worst losses first."
    return Plot("failures", "If one sensor fails", caption, draw, rows_height(len(rows) + 1))


def _sensors(result: Result, atlas: Atlas) -> list[Layer]:
    table = result.sensors
    marks = atlas.sensor_layer(table["node"], named=True)
    if "installed" not in table or not table["installed"].any():
        return [marks]
    old = table["installed"].to_numpy(bool)
    return [
        marks.taken(np.flatnonzero(old), label="Installed sensor", hollow=True),
        marks.taken(np.flatnonzero(~old), label="New sensor"),
    ]
