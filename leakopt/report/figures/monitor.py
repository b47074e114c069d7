"""Figures of a leak monitor: flows in time, the map, and the evidence for each alarm."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leakopt.report.figures.inverse import of_trial
from leakopt.report.maps.atlas import Atlas, Map
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import Layer, graded
from leakopt.report.palette import BLUE, GREEN, GREY, GROUPS, INK, ORANGE, RED, SLATE
from leakopt.report.plot import (
    Plot,
    date_axis,
    histograms,
    legend_above,
    name_rows,
    panels,
    rows_height,
)
from leakopt.report.words import number
from leakopt.results import Result

_PERCENT_CLASSES = (1, 5, 20, 50)
_MOST_ALARMS, _MOST_SENSORS = 24, 6


def timeline(result: Result, atlas: Atlas) -> Plot:
    periods, events, flows = (_first(result, name) for name in ("periods", "events", "event_flows"))
    times = _times(periods["time"])
    by_event = flows.pivot(index="time", columns="event", values="flow_lps")
    by_event = by_event.reindex(periods["time"]).astype(float).fillna(0.0)

    def draw(figure: Figure) -> None:
        top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=(3, 1.2, 1.5))
        below = np.zeros(len(times))
        for rank, (event, own) in enumerate(by_event.items()):
            flow, colour = own.to_numpy(), GROUPS[rank % len(GROUPS)]
            top.fill_between(times, below, below + flow, step="post", color=colour, linewidth=0)
            at = int(np.searchsorted(flow.cumsum(), flow.sum() / 2))
            top.text(times[at], below[at] + flow[at] / 2, str(event), ha="center", va="center")
            below = below + flow
        top.set(ylabel="Leak flow (L/s)", ylim=(0, None))
        days = np.diff(times, prepend=times[0])
        days = days / np.timedelta64(1, "D") if days.dtype.kind == "m" else days
        middle.plot(times, np.cumsum(below * days * 86.4), color=BLUE)
        middle.set(ylabel="Water lost (m³)", ylim=(0, None))
        threshold = periods["log_threshold"].astype(float)
        evidence = periods["log_evidence"].astype(float).clip(upper=3 * threshold)
        bottom.plot(times, evidence, color=SLATE, linewidth=0.9)
        bottom.plot(times, threshold, color=RED, linestyle="--", linewidth=0.9)
        for alarm in _times(events["detected"]):
            bottom.axvline(alarm, color=INK, linewidth=0.5, alpha=0.5)
        bottom.set(ylabel="Evidence\n(ln Bayes factor)")
        bottom.margins(x=0)
        if times.dtype.kind == "M":
            date_axis(bottom, times[0])
        else:
            bottom.set(xlabel="Time (days)")

    lost = number(events["lost_m3"].astype(float).sum())  # a table without rows loads as text
    caption = (
        f"Each band is an event, by its number. In all they lost {lost} "
        "m³. Below, the evidence for one more leak is cut off at three times its threshold "
        f"(dashed), and each upright line is an alarm.{of_trial(result)}"
    )
    return Plot("timeline", "Leaks in time", caption, draw, 5.4)


def event_map(result: Result, atlas: Atlas) -> Plot:
    events, pipes = _first(result, "events"), _first(result, "event_pipes")
    percent = 100 * pipes.groupby("pipe")["probability"].max().astype(float)
    percent = percent[percent >= _PERCENT_CLASSES[0]]
    likely = atlas.link_layer("", percent.index, size=2 * atlas.line_width)
    layers = graded(likely, percent, _PERCENT_CLASSES)
    evidence = _first(result, "evidence")
    read = evidence.get("id", evidence["sensor"])[evidence["unit"] == "m"].unique()
    layers.append(atlas.sensor_layer([n for n in read if n in atlas.nodes.index], size=5))
    if "true_leaks" in result.tables and len(true := _first(result, "true_leaks")["pipe"]):
        layers.append(atlas.spot_layer("True leak", true, colour=GREEN, marker="x"))
    ended = events["end"].notna()
    for label, colour, own in (("Ended", ORANGE, events[ended]), ("Running", RED, events[~ended])):
        names = [f"{event}: {pipe}" for event, pipe in zip(own["event"], own["pipe"], strict=True)]
        places = atlas.spots(own["pipe"])
        layers.append(Layer(label, names, places, colour, 11, hollow=True, named=True))
    caption = f"Each event's number and pipe, and its candidate pipes.{of_trial(result)}"
    return map_plot("events", "Where the leaks are", caption, Map(atlas, layers, "Probability (%)"))


def alarms(result: Result, atlas: Atlas) -> Plot | None:
    groups = list(_first(result, "evidence").groupby("event"))[-_MOST_ALARMS:]
    if not groups:
        return None
    pipes = _first(result, "events").set_index("event")["pipe"]

    def draw(figure: Figure) -> None:
        for axes, (event, rows) in zip(panels(figure, len(groups), 3), groups, strict=True):
            scaled = rows[["observed", "fitted"]].div(rows["noise"], axis=0)
            shown = scaled["fitted"].abs().nlargest(_MOST_SENSORS).index
            places = range(len(shown))
            axes.barh(places, scaled["fitted"][shown], 0.7, color=GREY, label="Fitted leak")
            axes.plot(scaled["observed"][shown], places, "o", color=BLUE, label="Observed")
            name_rows(axes, rows["sensor"][shown], xlabel="Change (noise SDs)")
            axes.set_title(f"Event {event}, pipe {pipes[event]}")
        legend_above(figure)

    caption = (
        "At each alarm, the sensors that the leak moves most: the change that demands and other "
        f"events leave, beside that of the fitted leak.{of_trial(result)}"
    )
    height = -(-len(groups) // 3) * (rows_height(_MOST_SENSORS) - 0.5) + 0.4
    return Plot("alarms", "The evidence for each alarm", caption, draw, height)


def scores(result: Result, atlas: Atlas) -> Plot | None:
    found, summary = result.matches[result.matches["outcome"] == "found"], result.summary
    if found.empty:
        return None
    draw = histograms(
        (found["delay_h"] / 24, "Delay (days)", "Leaks"),
        (found["distance_m"], "Distance (m)", "Leaks"),
    )
    caption = (
        f"Found: {summary['found']} of {summary['true_leaks']}. False alarms: "
        f"{summary['false_alarms']}. Random reports find {number(summary['random_found'], 2)}."
    )
    return Plot("scores", "Against the true leaks", caption, draw)


def _first(result: Result, name: str) -> pd.DataFrame:
    table = result.tables[name]
    return table[table["trial"] == result.periods["trial"].min()] if "trial" in table else table


def _times(column: pd.Series) -> Any:
    """Dates, or days from the model's start."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float) / 24
    return pd.to_datetime(column).to_numpy()
