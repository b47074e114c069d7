"""Figures of a flow campaign."""

from functools import partial
from typing import Any

from matplotlib.figure import Figure

from leakopt.report.maps.atlas import Atlas
from leakopt.report.maps.campaign import Action, Campaign, Step, campaign_of, campaign_plots
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import Layer, Map, graded, line_width, node_layer
from leakopt.report.palette import BLUE, RED
from leakopt.report.plot import Plot, histogram, median_row, panels, whole_ticks
from leakopt.report.words import counted, listed
from leakopt.results import Result

_ENDINGS = ["Found", "Missed"]
_PLAN = (
    "Measuring the flow in the marked links divides the suspects into the coloured parts, and a "
    "water balance tells which part holds the leak."
)


def plan(result: Result, atlas: Atlas) -> list[Plot]:
    if not result.plan:
        return []
    campaign, case = _campaign(result, atlas), median_row(result.cases, "measurements")
    names = campaign.suspects.names
    row = names.index(case["leak"] if case["leak"] in names else f"{case['leak']}:start")
    # A pipe's cost is the mean of its halves', so it is not that of the half which is drawn.
    cost = f": {counted(case['measurements'], 'measurement')}" * (names[row] == case["leak"])
    caption = (
        f"A leak of median cost, at {names[row]}{cost}. Each panel closes in on what is still "
        "suspected."
    )
    return campaign_plots(atlas, campaign, _PLAN, row, caption)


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
    leaks = _suspects(result, atlas, list(result.cases["leak"]))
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


def _suspects(result: Result, atlas: Atlas, names: list[str]) -> Layer:
    if result.scenario.get("leaks_at") != "pipes":
        return node_layer(atlas, "", names)
    pieces = [(name, "") if name in atlas.links.index else name.rsplit(":", 1) for name in names]
    pipes, halves = zip(*pieces, strict=True)
    return Layer("", names, atlas.lines(pipes, halves), size=line_width(atlas))


def _campaign(result: Result, atlas: Atlas) -> Campaign:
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
    return campaign_of(steps, noun, partial(_suspects, result, atlas), [meters], action)


def _spots(step: Step) -> list[tuple[str, str]]:
    places = step.get("at") or ["middle"] * len(step["measure"])
    return list(zip(step["measure"], places, strict=True))
