"""Figures of a flow campaign."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from leakopt.report.maps.atlas import Atlas
from leakopt.report.maps.campaign import Action, Campaign, Step, campaign_of, campaign_plots
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import Layer, Map, graded, suspect_layer
from leakopt.report.palette import BLUE, GREY, RED
from leakopt.report.plot import Plot, histogram, median_row, panels, whole_ticks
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
    campaign, cases = campaign_map(result, atlas), result.cases
    case = cases.loc[cases["probability"].idxmax()] if guided else median_row(cases, "measurements")
    names = campaign.suspects.names
    row = names.index(case["leak"] if case["leak"] in names else f"{case['leak']}:start")
    # A pipe's cost is the mean of its halves', so it is not that of the half which is drawn.
    cost = f": {counted(case['measurements'], 'measurement')}" * (names[row] == case["leak"])
    leak = "The likeliest leak" if guided else "A leak of median cost"
    return plan_plots(atlas, campaign, row, f"{leak}, at {names[row]}{cost}.")


def plan_plots(atlas: Atlas, campaign: Campaign, row: int, leak: str) -> list[Plot]:
    caption = f"{leak} Each panel closes in on what is still suspected."
    return campaign_plots(atlas, campaign, _PLAN, row, caption)


def against_blind(result: Result, atlas: Atlas) -> Plot | None:
    if (blind := result.summary.get("blind_expected_cost")) is None:
        return None
    costs = {"Blind plan": blind, "Guided plan": result.summary["expected_cost"]}

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bars = axes.barh(list(costs), list(costs.values()), 0.6, color=[GREY, BLUE])
        axes.bar_label(bars, [number(cost, 3) for cost in costs.values()], padding=4)
        axes.set_xlabel("Expected cost (measurements, or the cost table's units)")
        axes.set_ylabel("Setting")
        axes.margins(x=0.1)
        axes.grid(False, axis="y")

    caption = "Each leak's cost times its probability. The blind plan is made without the prior."
    if "guided_mean" in result.summary:
        caption += " Each trial has its own prior, and the bars are the means over all trials."
    return Plot("expected-cost", "Expected cost under the prior", caption, draw, 1.7)


def prior(result: Result, atlas: Atlas) -> Plot | None:
    if result.scenario.get("prior") is None:
        return None
    return prior_map(result, atlas, result.cases.set_index("leak")["probability"], "")


def prior_map(result: Result, atlas: Atlas, probabilities: pd.Series, note: str) -> Plot:
    percent = 100 * probabilities[probabilities > 0].sort_values()
    leaks = suspect_layer(result, atlas, list(percent.index))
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

    def draw(figure: Figure) -> None:
        for axes, column in zip(panels(figure, len(labels), 3), labels, strict=True):
            histogram(axes, cases[column], labels[column], "Possible leaks")

    caption = f"Over {counted(len(cases), 'possible leak')}, each counted once whatever its prior."
    return Plot("costs", "What finding a leak costs", caption, draw)


def cost_map(result: Result, atlas: Atlas) -> Plot:
    leaks = suspect_layer(result, atlas, list(result.cases["leak"]))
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
    leaks, on_pipes = result.trial_leaks, result.scenario.get("leaks_at") == "pipes"
    layers = []
    for found, label, colour in zip((True, False), _ENDINGS, (BLUE, RED), strict=True):
        names = list(leaks["leak"][leaks["found"] == found].unique())
        places = atlas.spots(names) if on_pipes else atlas.points(names)
        look: dict[str, Any] = {"marker": "o" if found else "x", "named": len(leaks) <= 10}
        layers.append(Layer(label, names, places, colour, **look))
    caption = "The leaks of all trials. A place that leaked more than once can bear both marks."
    return map_plot("trial-map", "Simulated leaks", caption, Map(atlas, layers))


def campaign_map(result: Result, atlas: Atlas) -> Campaign:
    assert result.plan
    steps = result.plan["steps"]
    spots = dict.fromkeys(spot for step in steps for spot in _spots(step))
    row_of = {spot: row for row, spot in enumerate(spots)}
    links, places = [link for link, _ in spots], [at for _, at in spots]
    meters = Layer(
        "Measure the flow", links, atlas.spots(links, places), size=11, marker="D", named=True
    )

    def action(step: Step) -> Action:
        measured = _spots(step)
        if not measured:
            return Action("free balance", "A balance divides them with no new measurement.", [[]])
        names = [link if at == "middle" else f"{link} (at its {at})" for link, at in measured]
        text = f"Measure the flow in {listed(names, 30)}."
        return Action(
            f"measure {counted(len(names), 'link')}", text, [[row_of[spot] for spot in measured]]
        )

    noun = "half pipe" if result.scenario.get("leaks_at") == "pipes" else "node"
    return campaign_of(steps, noun, partial(suspect_layer, result, atlas), [meters], action)


def _spots(step: Step) -> list[tuple[str, str]]:
    places = step.get("at") or ["middle"] * len(step["measure"])
    return list(zip(step["measure"], places, strict=True))
