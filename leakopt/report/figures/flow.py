"""Figures of a flow campaign, and of one that the leak inverse guides."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leakopt.report.maps.atlas import Atlas, Map, leaks_on_pipes
from leakopt.report.maps.campaign import (
    Action,
    Campaign,
    Step,
    campaign_of,
    campaign_plots,
    measured_at,
)
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import graded
from leakopt.report.palette import BLUE, GREY, RED, series
from leakopt.report.plot import (
    Plot,
    diagonal,
    histogram,
    histograms,
    median_row,
    panels,
    whole_ticks,
)
from leakopt.report.words import counted, listed, number
from leakopt.results import Result

_ENDINGS = ["Found", "Missed"]
_PLAN = (
    "Measuring the flow in the marked links divides the suspects into the coloured parts, and a "
    "water balance tells which part holds the leak."
)


def plan(result: Result, atlas: Atlas) -> list[Plot]:
    if not result.plan:
        return []
    guided = result.scenario.get("prior") is not None
    campaign, cases = _campaign(result, atlas), result.cases
    case = cases.loc[cases["probability"].idxmax()] if guided else median_row(cases, "measurements")
    whole = case["leak"] in campaign.suspects.names
    drawn = case["leak"] if whole else f"{case['leak']}:start"
    # A pipe's cost is the mean of its halves', so it is not that of the half which is drawn.
    cost = f": {counted(case['measurements'], 'measurement')}" * whole
    leak = "The likeliest leak" if guided else "A leak of median cost"
    return campaign_plots(atlas, campaign, _PLAN, drawn, f"{leak}, at {drawn}{cost}.")


def against_blind(result: Result, atlas: Atlas) -> Plot | None:
    if (blind := result.summary.get("blind_expected_cost")) is None:
        return None
    costs = {"Blind plan": blind, "Guided plan": result.summary["expected_cost"]}

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bars = axes.barh(list(costs), list(costs.values()), 0.6, color=[GREY, BLUE])
        axes.bar_label(bars, [number(cost, 3) for cost in costs.values()], padding=4)
        axes.set(xlabel="Expected cost (measurements, or the cost table's units)", ylabel="Setting")
        axes.margins(x=0.1)
        axes.grid(False, axis="y")

    caption = "Each leak's cost times its probability. The blind plan is made without the prior."
    if "guided_mean" in result.summary:
        caption += " Each trial has its own prior, and the bars are the means over all trials."
    return Plot("expected-cost", "Expected cost under the prior", caption, draw, 1.7)


def prior(result: Result, atlas: Atlas) -> Plot | None:
    if result.scenario.get("prior") is None:
        return None
    return _prior_map(result, atlas, result.cases.set_index("leak")["probability"], "")


def _prior_map(result: Result, atlas: Atlas, probabilities: pd.Series, note: str) -> Plot:
    percent = 100 * probabilities[probabilities > 0].sort_values()
    leaks = atlas.suspect_layer(result, list(percent.index))
    edges = [0.0, *(edge for edge in (0.1, 1, 5, 20) if percent.min() < edge < percent.max())]
    layers = graded(leaks, percent, edges if len(edges) > 2 else None)
    layers.append(leaks.taken([len(percent) - 1], label="Likeliest", colour=RED, named=True))
    if not leaks.is_lines:
        layers[-1] = replace(layers[-1], hollow=True, size=12)
    caption = f"The probability of a leak in each place. Unmarked ones have none. {note}".strip()
    return map_plot("prior", "The prior", caption, Map(atlas, layers, "Probability (%)"))


def costs(result: Result, atlas: Atlas) -> Plot:
    cases = result.cases
    labels = {"measurements": "Flow measurements per leak (count)"}
    if "cost" in cases and not (cases["cost"] == cases["measurements"]).all():
        labels["cost"] = "Cost per leak (the cost table's units)"
    labels["stages"] = "Stages per leak (count)"
    charts = [(cases[column], label, "Possible leaks") for column, label in labels.items()]
    caption = f"Over {counted(len(cases), 'possible leak')}, each counted once whatever its prior."
    return Plot("costs", "What finding a leak costs", caption, histograms(*charts, columns=3))


def cost_map(result: Result, atlas: Atlas) -> Plot:
    leaks = atlas.suspect_layer(result, list(result.cases["leak"]))
    shown = Map(atlas, graded(leaks, result.cases["measurements"]), "Measurements")
    caption = "The flow measurements that the plan needs for a leak in each place."
    return map_plot("cost-map", "Where leaks cost most to find", caption, shown)


def trial_scores(result: Result, atlas: Atlas) -> Plot:
    trials, leaks = result.trials, result.trial_leaks
    begun = trials[trials["detected"]]

    def draw(figure: Figure) -> None:
        left, right = panels(figure, 2)
        histogram(left, begun["measurements"], "Flow measurements per trial (count)", "Trials")
        flows = [leaks["flow_lps"][leaks["found"] == found] for found in (True, False)]
        right.hist(flows, 12, stacked=True, rwidth=0.86, color=[BLUE, RED], label=_ENDINGS)
        right.set(xlabel="Leak flow (L/s)", ylabel="Simulated leaks (count)")
        right.grid(False, axis="x")
        right.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
        whole_ticks(right.yaxis)

    caption = (
        f"Left, the {len(begun)} of {counted(len(trials), 'trial')} whose first balance showed a "
        "loss. Right, every trial's leaks; one is found if a reported region holds it."
    )
    return Plot("trials", "Simulated campaigns", caption, draw)


def trial_map(result: Result, atlas: Atlas) -> Plot:
    marks = atlas.spot_layer if leaks_on_pipes(result) else atlas.node_layer
    leaks, layers = result.trial_leaks, []
    look: dict[str, Any] = {"size": 8, "named": len(leaks) <= 10}
    for found, label, colour in zip((True, False), _ENDINGS, (BLUE, RED), strict=True):
        names, marker = leaks["leak"][leaks["found"] == found].unique(), "o" if found else "x"
        layers.append(marks(label, names, colour=colour, marker=marker, **look))
    caption = "The leaks of all trials. A place that leaked more than once can bear both marks."
    return map_plot("trial-map", "Simulated leaks", caption, Map(atlas, layers))


def guided_trials(result: Result, atlas: Atlas) -> Plot:
    cases = result.cases
    pairs = cases.groupby(["blind_measurements", "guided_measurements"]).size()

    def draw(figure: Figure) -> None:
        shares, paired = panels(figure, 2)
        for rank, plan in enumerate(("guided", "blind")):
            counts = np.sort(cases[f"{plan}_measurements"].to_numpy(float))
            label = f"{plan.capitalize()}, mean {number(counts.mean(), 3)}"
            look = series(rank, marker="", label=label)
            shares.step([0, *counts], np.linspace(0, 100, len(counts) + 1), where="post", **look)
        shares.set(xlabel="Flow measurements (count)", ylabel="Leaks found within that many (%)")
        shares.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
        areas = pairs * min(22, 300 / pairs.max())
        blind, guided = zip(*pairs.index, strict=True)
        paired.scatter(blind, guided, areas, BLUE, alpha=0.7, linewidths=0)
        paired.set(xlabel="Blind measurements (count)", ylabel="Guided measurements (count)")
        diagonal(paired)
        for axis in (shares.xaxis, paired.xaxis, paired.yaxis):
            whole_ticks(axis)

    caption = (
        f"Over {counted(len(cases), 'simulated leak')}. On the right a dot's area is its number of "
        "leaks, and below the line the sensors saved measurements."
    )
    return Plot("guided-against-blind", "Guided against blind", caption, draw, 3.6)


def guided_example(result: Result, atlas: Atlas) -> list[Plot]:
    """The prior and the plan of the trial that plan.json holds."""
    if not result.plan:
        return []
    trial, candidates = result.plan["trial"], result.trial_candidates
    prior = candidates[candidates["trial"] == trial].set_index("node")["probability"]
    leak = result.cases.set_index("trial").at[trial, "leak"]
    note = (
        f"This is the posterior of trial {trial}, of median expected cost. Its leak is at {leak}."
    )
    caption = f"Trial {trial}'s likeliest leak, at {prior.idxmax()}."
    plots = campaign_plots(atlas, _campaign(result, atlas), _PLAN, prior.idxmax(), caption)
    return [_prior_map(result, atlas, prior, note), *plots]


def guided_map(result: Result, atlas: Atlas) -> Plot:
    means = result.cases.groupby("leak")["guided_measurements"].mean()
    leaks = graded(atlas.node_layer("", means.index, size=8), means)
    given = result.scenario.get("inverse", {}).get("trials", {}).get("sensors") or ()
    nodes = result.sensors["node"] if "sensors" in result.tables else given
    sensors = atlas.sensor_layer(nodes, hollow=True, named=True)
    caption = "The flow measurements that the guided plan needed; a mean where a node leaked again."
    shown = Map(atlas, [*leaks, sensors], "Measurements")
    return map_plot("leaks", "Sensors and simulated leaks", caption, shown)


def _campaign(result: Result, atlas: Atlas) -> Campaign:
    assert result.plan
    steps = result.plan["steps"]
    spots = dict.fromkeys(spot for step in steps for spot in measured_at(step))
    row_of = {spot: row for row, spot in enumerate(spots)}
    meters = atlas.meter_layer("Measure the flow", list(spots))

    def action(step: Step) -> Action:
        measured = measured_at(step)
        if not measured:
            return Action("free balance", "A balance divides them with no new measurement.", [[]])
        names = [link if at == "middle" else f"{link} (at its {at})" for link, at in measured]
        text = f"Measure the flow in {listed(names, 30)}."
        return Action(
            f"measure {counted(len(names), 'link')}", text, [[row_of[spot] for spot in measured]]
        )

    noun = "half pipe" if result.scenario.get("leaks_at") == "pipes" else "node"
    return campaign_of(steps, noun, partial(atlas.suspect_layer, result), [meters], action)
