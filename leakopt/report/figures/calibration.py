"""A calibration's errors before and after, and what it changed."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leakopt.report.figures.inverse import meters
from leakopt.report.maps.atlas import Atlas, Map
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import graded
from leakopt.report.palette import BLUE, GREY, INK, ORANGE, RED, SLATE, series
from leakopt.report.plot import (
    Plot,
    date_axis,
    legend_above,
    name_rows,
    panels,
    plain_log_ticks,
    rows_height,
)
from leakopt.report.words import sensor_names, shortened
from leakopt.results import Result

_MOST_ROWS = 30
_MOST_SERIES = 4
_MOST_POINTS = 400
_QUANTITIES = {"m": "Pressure", "L/s": "Flow"}


def over_time(result: Result, atlas: Atlas) -> Plot | None:
    fit, worst = result.fit, _scored(result)
    if fit["time_h"].nunique() < 3:
        return None
    flows = worst[worst["unit"] != "m"].head(1)
    chosen = pd.concat([worst[worst["unit"] == "m"].head(_MOST_SERIES - len(flows)), flows])
    dated = "time" in fit
    fit = fit.assign(x=pd.to_datetime(fit["time"], format="ISO8601") if dated else fit["time_h"])
    held_out = fit.loc[fit["rows"] == "validation", "x"]

    def draw(figure: Figure) -> None:
        for axes, one in zip(panels(figure, len(chosen)), chosen.itertuples(), strict=True):
            rows = fit[(fit["sensor"] == one.sensor) & (fit["unit"] == one.unit)].sort_values("x")
            rows = rows.iloc[:: -(-len(rows) // _MOST_POINTS)]
            dots = series(0, color=INK, linestyle="", ms=2.5, mew=0, zorder=3)
            axes.plot(rows["x"], rows["measured"], label="Measured", **dots)
            axes.plot(rows["x"], rows["as_given"], "--", color=SLATE, lw=1, label="As given")
            axes.plot(rows["x"], rows["fitted"], color=ORANGE, label="Calibrated")
            if len(held_out):
                axes.axvspan(held_out.min(), held_out.max(), color=GREY, alpha=0.25, linewidth=0)
            axes.set_xlabel("Model time (h)")
            if dated:
                date_axis(axes, rows["x"].min(), minticks=3, maxticks=6)
            axes.set_title(shortened(str(one.label), 40))
            axes.set_ylabel(f"{_QUANTITIES[one.unit]} ({one.unit})")
        legend_above(figure)

    caption = "The sensors at which the model as given was furthest off."
    caption += " Shaded rows were scored, and never fitted." * bool(len(held_out))
    height = 0.4 + 2.3 * -(-len(chosen) // 2)
    return Plot("calibration", "Measured and modelled", caption, draw, height)


def by_sensor(result: Result, atlas: Atlas) -> Plot | None:
    scored = _scored(result)
    pressures = scored[scored["unit"] == "m"]
    if (rows := pressures.head(_MOST_ROWS)).empty:
        return None

    def draw(figure: Figure) -> None:
        axes, places = figure.subplots(), np.arange(len(rows))
        axes.barh(places - 0.2, rows["as_given_rms_error"], 0.4, color=GREY, label="As given")
        axes.barh(places + 0.2, rows["rms_error"], 0.4, color=ORANGE, label="Calibrated")
        name_rows(axes, rows["label"], ylabel="Sensor (ID)", xlabel="RMS error in pressure (m)")
        legend_above(figure)

    held_out = rows["rows"].iloc[0] == "validation"
    caption = "On the validation rows." if held_out else "On the rows that were fitted."
    if len(rows) < len(pressures):
        caption += f" Shown: the {len(rows)} of {len(pressures)} that were furthest off."
    return Plot("errors", "Error by sensor", caption, draw, rows_height(len(rows) + 1))


def changes(result: Result, atlas: Atlas) -> Plot:
    table, shut = result.parameters, result.shut_valves["link"]
    known = table[table["determined"].astype(bool)]
    by_group = table["group"].isin(known.loc[known["parameter"] == "group_roughness", "id"])
    pipes = table[(table["parameter"] == "roughness") & (by_group | table.index.isin(known.index))]
    factors = (pipes["fitted"] / pipes["given"]).round(2)
    layers = [
        *graded(atlas.link_layer("", pipes["id"]), factors),
        *meters(result, atlas),
        atlas.spot_layer("Shut or throttled", shut, colour=RED, size=12, marker="x", named=True),
        atlas.node_layer("Suspected leak", result.leaks["node"], colour=RED, size=12, named=True),
    ]
    caption = (
        "Fitted over given roughness, where the readings determine the pipe's own or its "
        "group's. Of the grey pipes they determine neither."
    )
    return map_plot("changes", "What was changed", caption, Map(atlas, layers, "Roughness factor"))


def groups(result: Result, atlas: Atlas) -> Plot | None:
    every = result.parameters[result.parameters["parameter"].str.startswith("group_")]
    rows = every.sort_values("shift_sd", key=abs, ascending=False).head(_MOST_ROWS).sort_index()
    if rows.empty:
        return None

    def draw(figure: Figure) -> None:
        axes, places, known = figure.subplots(), np.arange(len(rows)), rows["determined"].to_numpy()
        axes.axvline(1, color=SLATE, linewidth=0.8)
        axes.hlines(places, rows["low"], rows["high"], np.where(known, BLUE, GREY).tolist())
        for sure, face, label in ((known, BLUE, "Determined"), (~known, "white", "Not determined")):
            axes.plot(rows["fitted"][sure], places[sure], "o", color=BLUE, mfc=face, label=label)
        kinds = rows["parameter"].str.removeprefix("group_")
        name_rows(axes, kinds + ": " + rows["id"], ylabel="Group (name)")
        axes.set(xscale="log", xlabel="Factor on the file's value (no unit)")
        plain_log_ticks(axes.xaxis)
        legend_above(figure)

    caption = "The geometric mean of each group's factors, with its 90 % credible interval."
    if len(rows) < len(every):
        caption += f" Shown: the {len(rows)} of {len(every)} that moved most."
    return Plot("groups", "Factors by group", caption, draw, rows_height(len(rows) + 1))


def _scored(result: Result) -> pd.DataFrame:
    """The validation's errors if there are any, the largest as given first."""
    errors = result.errors
    errors = errors[errors["rows"] == errors["rows"].iloc[-1]]
    errors = errors.assign(label=sensor_names(errors))
    return errors.sort_values("as_given_rms_error", ascending=False, kind="stable")
