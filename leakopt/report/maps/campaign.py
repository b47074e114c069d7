"""A campaign's decision tree on the map, whichever kind of campaign it is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, repeat
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from leakopt.report.maps.atlas import Atlas, Map
from leakopt.report.maps.drawing import draw_layers, legend_entries, map_plot
from leakopt.report.maps.layers import Action, Campaign, Layer, Stage, dot_size
from leakopt.report.palette import BLUE, GREY, GROUPS, ORANGE, RED
from leakopt.report.plot import WIDTH, Plot
from leakopt.report.words import counted

Step = Mapping[str, Any]  # of plan.json
_MOST_PANELS = 12
_HEADING, _LEGEND, _GAP = 0.46, 0.55, 0.08  # inches
_FRAME: dict[str, Any] = {"fill": False, "color": GREY, "linewidth": 0.6, "clip_on": False}


def measured_at(step: Step) -> list[tuple[str, str]]:
    """Each link that the step measures, and where on it."""
    return list(zip(step.get("measure", ()), step.get("at") or repeat("middle"), strict=False))


def campaign_of(
    steps: Sequence[Step],
    noun: str,
    suspects: Callable[[list[str]], Layer],
    marks: Sequence[Layer],
    action: Callable[[Step], Action],
) -> Campaign:
    steps = sorted(steps, key=lambda step: step["parent"] is not None)
    row_of = {step["id"]: row for row, step in enumerate(steps)}
    parents, stages = {step["parent"] for step in steps}, []
    for step in steps:
        ending = f"The campaign ends here: {step['stop']}." if step.get("stop") else ""
        is_leaf = step["id"] not in parents
        stages.append(Stage(Action("", ending, [()] * len(marks)) if is_leaf else action(step)))
    for row, step in enumerate(steps[1:], start=1):
        stages[row_of[step["parent"]]].children.append(row)
    names: list[str] = []
    waiting = [0]
    while waiting:
        row = waiting.pop()
        stages[row].suspects = range(len(names), len(names) + len(steps[row]["suspects"]))
        waiting += reversed(stages[row].children)
        if not stages[row].children:
            names += steps[row]["suspects"]
    return Campaign(noun, suspects(names), marks, stages)


def campaign_plots(
    atlas: Atlas, campaign: Campaign, plan_caption: str, leak: str, leak_caption: str
) -> list[Plot]:
    """The whole plan, and its course for a leak at the suspect `leak`."""
    return [_plan(atlas, campaign, plan_caption), _stages(atlas, campaign, leak, leak_caption)]


def _plan(atlas: Atlas, campaign: Campaign, caption: str) -> Plot:
    """The first stage, from which the page lets its reader go on."""
    root = campaign.stages[0]
    layers = []
    for n, (part, colour) in enumerate(zip(campaign.parts(root), cycle(GROUPS))):
        label = f"Part {n + 1}: {counted(len(part.suspects), campaign.noun)}" * (n < len(GROUPS))
        layers.append(campaign.suspects.taken(part.suspects, label=label, colour=colour))
    layers = [replace(layer, is_class=True) for layer in layers]
    layers += map(Layer.taken, campaign.marks, root.action.marks)
    return map_plot("plan", "The plan", caption, Map(atlas, layers, "First stage", campaign))


def _stages(atlas: Atlas, campaign: Campaign, leak: str, caption: str) -> Plot:
    row = campaign.suspects.names.index(leak)
    path = list(enumerate(campaign.path_to(row), start=1))
    caption += " Each panel closes in on what is still suspected."
    if len(path) > _MOST_PANELS:
        caption += f" Stages {_MOST_PANELS} to {len(path) - 1} are left out."
        path = [*path[: _MOST_PANELS - 1], path[-1]]
    columns = 2 if len(path) in (1, 2, 4) else 3 if len(path) in (3, 5, 6, 9) else 4
    rows = -(-len(path) // columns)

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("none")
        size = np.tile(figure.get_size_inches(), 2)
        width, height = size[0] / columns, (size[1] - _LEGEND) / rows
        pipes, *sources = atlas.network_layers()
        sources = [replace(layer, size=6.5) for layer in sources]
        shown: list[Layer] = []
        for place, (number, stage) in enumerate(path):
            left, top = width * (place % columns), size[1] - height * (place // columns)
            box = left + _GAP, top - height, width - 2 * _GAP, height - _HEADING
            axes = figure.add_axes(tuple(box / size))
            layers = _stage_layers(campaign, stage, row)
            draw_layers(axes, [pipes, *sources, *layers], _focus(atlas, campaign, stage))
            axes.add_artist(Rectangle((0, 0), 1, 1, transform=axes.transAxes, **_FRAME))
            suspects = counted(len(stage.suspects), campaign.noun)
            heading = f"Stage {number}: {stage.action.brief}\n{suspects} suspected"
            heading = heading if stage.children else f"Narrowed to {suspects}"
            axes.set_title(heading, size=8.5, pad=4, y=1)
            shown += layers
        handles, labels = zip(*legend_entries([*shown, *sources]), strict=True)
        figure.legend(handles, labels, loc="lower center", ncols=4, fontsize=8.5)

    height = _LEGEND + rows * (0.25 + min(2.9, WIDTH / columns))
    caption, marks = f"{caption} {atlas.note}".strip(), 4 * len(atlas.nodes)
    return Plot("stages", "One campaign, stage by stage", caption, draw, height, marks)


def _stage_layers(campaign: Campaign, stage: Stage, row: int) -> list[Layer]:
    suspects = campaign.suspects
    kept = next(part.suspects for part in campaign.parts(stage) if row in part.suspects)
    cleared = [each for each in stage.suspects if each not in kept]
    size = dot_size(12 * len(stage.suspects)) * (0.5 if suspects.is_lines else 1)
    has_room = len(stage.suspects) <= 150 and len(stage.action.marks[-1]) <= 6  # for their IDs
    leak = np.atleast_1d(suspects.places[row].mean())
    return [
        suspects.taken(cleared, label="Cleared at this stage", colour=BLUE, size=size),
        suspects.taken(kept, label="Still suspected", colour=ORANGE, size=size),
        *(
            layer.taken(rows, size=0.75 * layer.size, named=layer.named and has_room)
            for layer, rows in zip(campaign.marks, stage.action.marks, strict=True)
        ),
        Layer("The leak", [suspects.names[row]], leak, RED, 11, hollow=True),
    ]


def _focus(atlas: Atlas, campaign: Campaign, stage: Stage) -> np.ndarray:
    """The suspects, what is done about them, and enough around them to tell where they are."""
    suspects = campaign.suspects.places[stage.suspects].ravel()
    nearest = np.argsort(np.abs(atlas.xy - suspects.mean()))[:6]
    work = campaign.marks[-1].places[list(stage.action.marks[-1])]
    return np.concatenate([suspects, work, atlas.xy[nearest]])
