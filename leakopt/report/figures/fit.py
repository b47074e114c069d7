"""Measured against fitted readings."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leakopt.report.figures.inverse import of_trial
from leakopt.report.maps.atlas import Atlas
from leakopt.report.palette import INK, ORANGE, SLATE, series
from leakopt.report.plot import (
    Plot,
    date_axis,
    diagonal,
    legend_above,
    name_rows,
    panels,
    rows_height,
)
from leakopt.report.words import sensor_names, shortened
from leakopt.results import Result

# By unit: the quantity, what a leak does to it, and that change's sign.
_QUANTITIES = {"m": ("pressure", "drop", -1), "L/s": ("flow", "rise", 1)}
_MOST_SENSORS = 20
_MOST_SERIES = 6
_MEASURED = series(0, color=INK, linestyle="", mfc="none", label="Measured")


def against_measured(result: Result, atlas: Atlas) -> Plot:
    by_unit = list(_with_changes(result).groupby("unit", sort=False))

    def draw(figure: Figure) -> None:
        grid = iter(panels(figure, 2 * len(by_unit)))
        for unit, rows in by_unit:
            quantity, change, _ = _QUANTITIES[unit]
            dots = series(0, linestyle="", ms=4.5 if len(rows) < 200 else 2.5, mew=0)
            for column, what in (("", quantity), ("_change", f"{quantity} {change}")):
                axes = next(grid)
                axes.plot(rows[f"measured{column}"], rows[f"fitted{column}"], **dots)
                axes.set(xlabel=f"Measured {what} ({unit})", ylabel=f"Fitted {what} ({unit})")
                diagonal(axes)

    caption = (
        "Left, the readings themselves. Right, their change from the model without leaks, which is "
        f"what the leaks must explain. A perfect fit lies on the line.{of_trial(result)}"
    )
    height, marks = 3.4 * len(by_unit), 2 * len(result.fit)
    return Plot("fit", "Measured against fitted", caption, draw, height, marks)


def by_sensor(result: Result, atlas: Atlas) -> Plot | None:
    means = _largest_changes(_with_changes(result))
    means = means[means["unit"] == "m"]
    rows = means.head(_MOST_SENSORS)
    if rows.empty:
        return None

    def draw(figure: Figure) -> None:
        axes, places = figure.subplots(), range(len(rows))
        axes.barh(places, rows["fitted_change"], 0.7, color=ORANGE, label="Fitted")
        axes.plot(rows["measured_change"], places, **_MEASURED)
        axes.axvline(0, color=SLATE, linewidth=0.8)
        axes.use_sticky_edges = False
        name_rows(
            axes,
            rows["name"],
            ylabel="Sensor",
            xlabel="Mean pressure drop from the model without leaks (m)",
        )
        legend_above(figure)

    caption = "A dot far from the end of its bar is a sensor that the leaks do not explain."
    if len(rows) < len(means):
        caption += f" Shown: the {len(rows)} of {len(means)} sensors that changed most."
    caption += of_trial(result)
    return Plot(
        "fit-by-sensor", "Pressure drop by sensor", caption, draw, rows_height(len(rows) + 1)
    )


def over_time(result: Result, atlas: Atlas) -> Plot | None:
    fit = _with_changes(result)
    if fit["time_h"].nunique() < 3:
        return None
    largest, dated = _largest_changes(fit), "time" in fit
    of_sensor = fit.groupby(["sensor", "unit"])
    flows = largest[largest["unit"] != "m"].head(2)
    chosen = pd.concat([largest[largest["unit"] == "m"].head(_MOST_SERIES - len(flows)), flows])

    def draw(figure: Figure) -> None:
        for axes, one in zip(panels(figure, len(chosen), 3), chosen.itertuples(), strict=True):
            rows = of_sensor.get_group((one.sensor, one.unit))
            quantity, change, _ = _QUANTITIES[one.unit]
            times = pd.to_datetime(rows["time"], format="ISO8601") if dated else rows["time_h"]
            size = 3.5 if len(rows) < 200 else 1.0
            axes.plot(times, rows["measured_change"], ms=size, **_MEASURED)
            axes.plot(times, rows["fitted_change"], color=ORANGE, label="Fitted")
            axes.set_title(shortened(str(one.name), 28))
            axes.set_ylabel(f"{quantity.capitalize()} {change} ({one.unit})")
            if dated:
                date_axis(axes, times.min(), minticks=2, maxticks=5)
            else:
                axes.set_xlabel("Model time (h)")
        legend_above(figure)

    caption = "The change from the model without leaks, at the sensors that changed most."
    if dated:
        caption += f" The readings run from {fit['time'].iloc[0]} to {fit['time'].iloc[-1]}."
    height = 0.4 + 2.3 * -(-len(chosen) // 3)
    marks = len(chosen) * fit["time_h"].nunique()
    caption += of_trial(result)
    return Plot("fit-over-time", "The fit over time", caption, draw, height, marks)


def _with_changes(result: Result) -> pd.DataFrame:
    fit = result.fit
    codes, units = pd.factorize(fit["unit"])
    sign = np.array([_QUANTITIES[unit][2] for unit in units])[codes]
    return fit.assign(
        measured_change=sign * (fit["measured"] - fit["leak_free"]),
        fitted_change=sign * (fit["fitted"] - fit["leak_free"]),
    )


def _largest_changes(fit: pd.DataFrame) -> pd.DataFrame:
    by_sensor = fit.groupby([key for key in ("sensor", "unit", "logger") if key in fit])
    means = by_sensor[["measured_change", "fitted_change"]].mean().reset_index()
    means["name"] = sensor_names(means)
    return means.sort_values("measured_change", key=abs, ascending=False, kind="stable")
