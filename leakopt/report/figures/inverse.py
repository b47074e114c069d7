"""Maps, convergence and trial scores of a leak inverse."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leakopt.report.maps.atlas import Atlas, Map
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import Layer, graded
from leakopt.report.palette import BLUE, GREEN, GREY, INK, ORANGE, RAMP, RED, SLATE
from leakopt.report.plot import (
    Plot,
    histograms,
    legend_above,
    name_rows,
    plain_log_ticks,
    rows_height,
    whole_ticks,
)
from leakopt.report.words import counted, number, term
from leakopt.results import Result

_PERCENT_CLASSES = (0.1, 1, 5, 20, 50)
_LISTED = 15
_NAMED_SENSORS = 40
_MEASURES = {
    "Probability": "each node's probability of a leak",
    "Sub-periods": "the share of sub-periods that put a leak at each node",
}
_MODELS = {
    "none": ("No leak", SLATE, "s"),
    "start": ("Earlier fit", INK, "^"),
    "lp": ("LP", BLUE, "o"),
    "mip": ("MIP", ORANGE, "D"),
}


def of_trial(result: Result) -> str:
    """What a caption must add when the tables are those of the first of several trials."""
    count = len(result.tables.get("trials", ()))
    return f" This is trial {shown_trial(result)} of {count}." if count > 1 else ""


def first_length(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the sub-period length that gives the answer."""
    return table[table["length_h"] == table["length_h"].iloc[0]]


def shown_trial(result: Result) -> int:
    """The first that did not fail."""
    trials = result.trials
    return int((trials[trials["error"].isna()] if "error" in trials else trials)["trial"].iloc[0])


def leak_map(result: Result, atlas: Atlas) -> Plot:
    nodes, percent, measure = _chances(result)
    classes = graded(atlas.node_layer("", nodes), percent, _PERCENT_CLASSES)
    classes = [replace(layer, size=4 + 1.6 * RAMP.index(layer.colour)) for layer in classes]
    caption = f"Dots show {_MEASURES[measure]}, from {_PERCENT_CLASSES[0]} % up."
    if not len(result.tables.get("leaks", ())):
        caption = f"No leak was found. {caption}"
    caption += of_trial(result)
    layers = [*meters(result, atlas), *classes, *_leaks(result, atlas)]
    return map_plot("leaks", "Where the leaks are", caption, Map(atlas, layers, f"{measure} (%)"))


def pipe_map(result: Result, atlas: Atlas) -> Plot | None:
    table = result.pipe_candidates
    likely = table[100 * table["probability"] >= _PERCENT_CLASSES[0]]
    if likely.empty:
        return None
    pipes = atlas.link_layer("", likely["pipe"], size=3.5)
    layers = [
        *graded(pipes, 100 * likely["probability"], _PERCENT_CLASSES),
        *meters(result, atlas),
        *_leaks(result, atlas),
    ]
    caption = (
        f"Each pipe's probability of a leak along it, from {_PERCENT_CLASSES[0]} % up. The "
        f"likeliest is {likely['pipe'].iloc[0]}.{of_trial(result)}"
    )
    return map_plot(
        "pipes", "Which pipes to inspect", caption, Map(atlas, layers, "Probability (%)")
    )


def candidates(result: Result, atlas: Atlas) -> Plot | None:
    likely = result.candidates[100 * result.candidates["probability"] >= _PERCENT_CLASSES[0]]
    rows = likely.head(_LISTED)
    if rows.empty:
        return None

    def draw(figure: Figure) -> None:
        axes, percent = figure.subplots(), 100 * rows["probability"]
        bars = axes.barh(range(len(rows)), percent, 0.7, color=BLUE)
        axes.bar_label(bars, [number(each, 3) for each in percent], padding=3, size=8)
        name_rows(axes, rows["node"], ylabel="Node (ID)")
        axes.set(xlabel="Probability of a leak (%)", xmargin=0.08)

    meaning = "Probabilities add up to about 100 % for each leak found."
    if not len(result.tables.get("leaks", ())):
        meaning = "No leak was found: these are the chances of one that the noise hides."
    caption = (
        f"Shown: {len(rows)} of the {counted(len(likely), 'node')} at {_PERCENT_CLASSES[0]} % or "
        f"more. {meaning}{of_trial(result)}"
    )
    return Plot("candidates", "The most likely nodes", caption, draw, rows_height(len(rows)))


def visibility(result: Result, atlas: Atlas) -> Plot:
    table = result.visibility
    seen, unseen = table[table["seen"]], table[~table["seen"]]
    layers = [
        *graded(atlas.node_layer("", seen["node"]), seen["detectable_lps"]),
        atlas.node_layer("Unseen", unseen["node"], colour=RED, marker="x"),
        *meters(result, atlas),
    ]
    caption = (
        "The smallest leak at each node that would stand out from the noise. At an unseen node "
        f"not even a large one would.{of_trial(result)}"
    )
    shown = Map(atlas, layers, "Smallest leak (L/s)")
    return map_plot("visibility", "What the sensors can see", caption, shown)


def convergence(result: Result, atlas: Atlas) -> Plot:
    steps, by_period = result.iterations, "start_h" in result.iterations
    misfit = "Sum of squared errors (noise variances)"
    caption = "The misfit after each step, by the model that proposed it."
    if by_period:
        steps, misfit = first_length(steps), "Sum of absolute errors (m)"
        caption = (
            "The objective of each model solved. A line is one sub-period of the first length."
        )

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for _, own in steps.groupby("start_h") if by_period else [(0, steps)]:
            axes.plot(own["iteration"], own["misfit"], color=GREY, linewidth=0.8)
        for (model, accepted), own in steps.groupby(["model", "accepted"], sort=False):
            name, colour, marker = _MODELS.get(model, (model, INK, "o"))
            face = colour if accepted else "white"
            label = name if accepted or model == "none" else f"{name}, not better"
            axes.plot(own["iteration"], own["misfit"], marker, color=colour, mfc=face, label=label)
        if (steps["misfit"] > 0).any():
            axes.set_yscale("log", nonpositive="mask")
            plain_log_ticks(axes.yaxis)
        axes.set(xlabel="Iteration (count)", ylabel=misfit)
        whole_ticks(axes.xaxis)
        legend_above(figure, 5)

    if zeros := int((steps["misfit"] <= 0).sum()):
        caption += f" A logarithmic axis cannot show a misfit of zero ({counted(zeros, 'step')})."
    return Plot("convergence", "Convergence", caption + of_trial(result), draw, 3.5)


def trial_scores(result: Result, atlas: Atlas) -> Plot | None:
    trials, leaks = result.trials, result.tables.get("trial_leaks", pd.DataFrame())
    trials = trials[trials["found_leaks"].notna()]
    if len(trials) < 2:
        return None
    surplus = trials["found_leaks"] - trials["true_leaks"]
    charts = [
        (trials["solution_error"], str(term("solution_error")), "Trials"),
        (surplus, "Leaks found less true leaks (count)", "Trials"),
    ]
    caption = f"Over {counted(len(trials), 'trial')}."
    if len(leaks):
        distances = leaks["distance_m"].astype(float)
        charts.append((distances, "From true to found leak, along the pipes (m)", "Leaks"))
        if lost := int((~np.isfinite(distances)).sum()):
            caption += f" The distances leave out {counted(lost, 'leak')} not found."
    if "set_size" in leaks:
        charts.append((leaks["set_size"], "Size of the 90 % set (nodes)", "Leaks"))
    return Plot("trials", "Trial scores", caption, histograms(*charts), 2.7 * -(-len(charts) // 2))


def trial_map(result: Result, atlas: Atlas) -> Plot | None:
    leaks = result.trial_leaks
    if leaks["trial"].nunique() < 2:
        return None
    matched = np.isfinite(leaks["distance_m"].to_numpy(float))
    mean = leaks[matched].groupby("node")["distance_m"].mean()
    layers = [
        *meters(result, atlas),
        *graded(atlas.node_layer("", mean.index, size=8), mean),
        atlas.node_layer("Not found", leaks["node"][~matched], colour=RED, marker="x", size=8),
    ]
    caption = "Every trial's true leaks, by their mean distance along the pipes to the leak found."
    return map_plot("trial-map", "Where trials go wrong", caption, Map(atlas, layers, "Error (m)"))


def _chances(result: Result) -> tuple[pd.Series, pd.Series, str]:
    """The joint method's probabilities, or else how often the sub-periods chose each node."""
    if "candidates" in result.tables:
        return result.candidates["node"], 100 * result.candidates["probability"], "Probability"
    table = result.tables.get("frequencies")
    if table is None or table.empty:
        return pd.Series(), pd.Series(), "Sub-periods"
    table = first_length(table).query("screening == 'none'")
    return table["node"], 100 * table["frequency"], "Sub-periods"


def meters(result: Result, atlas: Atlas) -> list[Layer]:
    read = result.fit.drop_duplicates(["sensor", "unit"])
    read = read.assign(logger=read.get("logger", ""))
    nodes, links = (read[read["unit"] == unit] for unit in ("m", "L/s"))
    size = 10 if len(nodes) <= _NAMED_SENSORS else 6
    look: dict[str, Any] = {"size": size, "hollow": True, "named": len(read) <= _NAMED_SENSORS}
    return [
        atlas.sensor_layer(nodes["sensor"], notes=list(nodes["logger"]), **look),
        atlas.spot_layer(
            "Flow meter", links["sensor"], marker="D", notes=list(links["logger"]), **look
        ),
    ]


def _leaks(result: Result, atlas: Atlas) -> list[Layer]:
    layers = []
    if len(true := result.tables.get("trial_leaks", pd.DataFrame())):
        first = true["node"][true["trial"] == shown_trial(result)]
        layers.append(atlas.node_layer("True leak", first, size=25, marker="D", hollow=True))
    if len(leaks := result.tables.get("leaks", pd.DataFrame())):
        notes = [f"{number(flow, 3)} L/s" for flow in leaks["flow_lps"]]
        rings = atlas.node_layer("", leaks["node"], size=15, hollow=True, named=True, notes=notes)
        flows = leaks["flow_lps"].to_numpy()
        layers.append(rings.taken(np.flatnonzero(flows < 0), label="Repair found", colour=GREEN))
        layers.append(rings.taken(np.flatnonzero(flows >= 0), label="Leak found", colour=RED))
    return layers
