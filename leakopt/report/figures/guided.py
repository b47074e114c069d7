"""Figures of a guided campaign."""

import numpy as np
from matplotlib.figure import Figure

from leakopt.report.figures import flow
from leakopt.report.maps.atlas import Atlas
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import Map, graded, node_layer, sensor_layer
from leakopt.report.palette import BLUE, series
from leakopt.report.plot import Plot, diagonal, panels, whole_ticks
from leakopt.report.words import counted, number
from leakopt.results import Result


def comparison(result: Result, atlas: Atlas) -> Plot:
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


def example(result: Result, atlas: Atlas) -> list[Plot]:
    """The prior and the plan of the trial that plan.json holds."""
    if not result.plan:
        return []
    trial, candidates = result.plan["trial"], result.trial_candidates
    prior = candidates[candidates["trial"] == trial].set_index("node")["probability"]
    leak = result.cases.set_index("trial").at[trial, "leak"]
    note = (
        f"This is the posterior of trial {trial}, of median expected cost. Its leak is at {leak}."
    )
    campaign, likeliest = flow.campaign_map(result, atlas), prior.idxmax()
    row = campaign.suspects.names.index(likeliest)
    return [
        flow.prior_map(result, atlas, prior, note),
        *flow.plan_plots(atlas, campaign, row, f"Trial {trial}'s likeliest leak, at {likeliest}."),
    ]


def leak_map(result: Result, atlas: Atlas) -> Plot:
    means = result.cases.groupby("leak")["guided_measurements"].mean()
    leaks = graded(node_layer(atlas, "", means.index, size=8), means)
    given = result.scenario.get("inverse", {}).get("trials", {}).get("sensors") or ()
    nodes = result.sensors["node"] if "sensors" in result.tables else given
    sensors = sensor_layer(atlas, nodes, hollow=True, named=True)
    caption = "The flow measurements that the guided plan needed; a mean where a node leaked again."
    shown = Map(atlas, [*leaks, sensors], "Measurements")
    return map_plot("leaks", "Sensors and simulated leaks", caption, shown)
