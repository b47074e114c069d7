"""Figures of a valve campaign."""

from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from leakopt.report.maps.atlas import Atlas, Map
from leakopt.report.maps.campaign import Action, Campaign, Step, campaign_of, campaign_plots
from leakopt.report.maps.drawing import map_plot
from leakopt.report.maps.layers import RING, dot_size, group_colours, grouped
from leakopt.report.palette import BLUE, GREEN, GROUPS, ORANGE, RED, SLATE
from leakopt.report.plot import Plot, histograms, legend_above, median_row, name_rows, rows_height
from leakopt.report.words import counted, listed, number
from leakopt.results import Result

_PLAN = (
    "Shutting the marked valves divides the suspected pipes into the coloured parts, and each "
    "part's water balance tells whether it leaks."
)
_VERDICTS = {"suspected": (ORANGE, "D"), "parked": (GREEN, "s"), "cleared": (BLUE, "o")}
_MOST_BALANCES = 40


def segments(result: Result, atlas: Atlas) -> Plot:
    valves, members = result.valves, result.segment_members
    links = members[members["kind"] == "link"]
    pipes = atlas.link_layer("", links["id"], notes=[f"segment {n}" for n in links["segment"]])
    touching = zip(valves["segment_a"], valves["segment_b"], strict=True)
    layers = grouped(pipes, links["segment"], group_colours(members["segment"], touching))
    marks = replace(atlas.valve_layer(result.valves), size=min(8, 1.5 * dot_size(len(valves))))
    operable = valves["operable"].to_numpy(bool)
    users = [user["node"] for user in result.scenario.get("critical_users") or ()]
    layers += [
        marks.taken(np.flatnonzero(operable), label="Valve", named=len(valves) <= 30),
        marks.taken(np.flatnonzero(~operable), label="Inoperable valve", marker="x", size=9),
        atlas.node_layer("Critical user", users, marker="D", **RING),
    ]
    caption = (
        f"{counted(len(valves), 'valve')} and {counted(members['segment'].nunique(), 'segment')}. "
        "A segment is what no valve divides. Colours only tell neighbouring segments apart."
    )
    return map_plot("segments", "Segments and valves", caption, Map(atlas, layers))


def plan(result: Result, atlas: Atlas) -> list[Plot]:
    if not result.plan:
        return []
    campaign, case = _campaign(result, atlas), median_row(result.cases, "operations")
    operations = counted(case["operations"], "operation")
    leak = (
        f"A leak of median cost, in pipe {case['leak']}: {operations}, "
        f"reopening included, narrow it to {number(case['region_length_m'])} m of pipe."
    )
    return campaign_plots(atlas, campaign, _PLAN, case["leak"], leak)


def costs(result: Result, atlas: Atlas) -> Plot:
    draw = histograms(
        (result.cases["operations"], "Valve operations per leak (count)", "Pipes"),
        (result.cases["region_length_m"], "Pipe left to search (m)", "Pipes"),
    )
    caption = f"Over a leak in each of {counted(len(result.cases), 'pipe')} in turn."
    return Plot("costs", "What finding a leak costs", caption, draw)


def supply(result: Result, atlas: Atlas) -> list[Plot]:
    stages = result.stages
    if "demand_without_supply_lps" not in stages or not stages["junctions_without_supply"].any():
        return []
    cutting = stages[stages["junctions_without_supply"] > 0]
    draw = histograms(
        (cutting["junctions_without_supply"], "Junctions cut off (count)", "Stages"),
        (cutting["demand_without_supply_lps"], "Demand cut off (L/s)", "Stages"),
    )
    worst = cutting.loc[cutting["junctions_without_supply"].idxmax()]
    caption = (
        f"{len(cutting)} of the plan's {counted(len(stages), 'stage')} cut customers off. Step "
        f"{worst['step']} cuts off the most junctions: {worst['junctions_without_supply']},"
        f" which use {number(worst['demand_without_supply_lps'], 3)} L/s. The keys "
        "max_dry_junctions and max_dry_demand set limits."
    )
    return [Plot("supply", "Customers without supply", caption, draw)]


def regions(result: Result, atlas: Atlas) -> Plot:
    layers = []
    for (region, pipes), colour in zip(result.regions.groupby("region"), cycle(GROUPS)):
        label = f"Region {region}: {number(pipes['loss_lps'].iloc[0], 3)} L/s"
        layers.append(atlas.link_layer(label, pipes["pipe"], colour=colour, size=3))
    leaks = [leak["pipe"] for leak in result.scenario.get("leaks") or ()]
    layers.append(atlas.spot_layer("Simulated leak", leaks, colour=RED, **RING))
    caption = "The regions at which the simulated campaign ended, each with the loss it measured."
    return map_plot("regions", "Simulated leaks and the regions found", caption, Map(atlas, layers))


def balances(result: Result, atlas: Atlas) -> Plot:
    rows = result.balances.head(_MOST_BALANCES).reset_index(drop=True)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for verdict, own in rows.groupby("verdict", sort=False):
            colour, marker = _VERDICTS.get(verdict, (SLATE, "o"))
            axes.hlines(own.index, 0, own["loss_lps"], color=colour)
            label = str(verdict).capitalize()
            axes.plot(own["loss_lps"], own.index, marker, color=colour, markersize=7, label=label)
        names = [f"Stage {row.stage}, {row.subregion}" for row in rows.itertuples()]
        name_rows(axes, names, ylabel="Subregion", xlabel="Inflow less use (L/s)")
        legend_above(figure)

    caption = (
        "Each subregion's loss at each stage of the simulated campaign, and the verdict on it."
    )
    if len(rows) < len(result.balances):
        caption += f" The first {len(rows)} of {len(result.balances)} are shown."
    return Plot("balances", "Water balances", caption, draw, rows_height(len(rows)))


def _campaign(result: Result, atlas: Atlas) -> Campaign:
    assert result.plan
    shut = atlas.valve_layer(result.valves)
    dry = atlas.node_layer("Loses supply", atlas.nodes.index, colour=SLATE, marker="x")
    valve_row, node_row = ({name: n for n, name in enumerate(x.names)} for x in (shut, dry))

    def action(step: Step) -> Action:
        orders = [(verb, step[verb]) for verb in ("close", "open") if step[verb]]
        text = [f"{verb.capitalize()} {listed(valves, 30)}." for verb, valves in orders]
        if step["loses_supply"]:
            text.append(f"Without supply: {counted(len(step['loses_supply']), 'junction')}.")
        if pumps := step.get("stop_pumps"):
            text.insert(0, f"Stop pump {listed(pumps, 30)}.")
        text += [f"Unsafe: {reason}" for reason in step.get("unsafe", ())]
        return Action(
            ", ".join(f"{verb} {len(valves)}" for verb, valves in orders) or "no operation",
            " ".join(text) or "A balance divides them with no operation.",
            [[node_row[n] for n in step["loses_supply"]], [valve_row[v] for v in step["closed"]]],
        )

    pipes = partial(atlas.link_layer, "")
    return campaign_of(result.plan["steps"], "pipe", pipes, [dry, shut], action)
