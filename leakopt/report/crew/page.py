"""Crew pages as one HTML file, which prints a stage to a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from leakopt.campaign.orders import MEASURE_AT
from leakopt.progress import Progress, no_progress
from leakopt.report.crew.stages import CrewStage
from leakopt.report.html import picture, subject_of, template
from leakopt.report.maps.atlas import Atlas
from leakopt.report.maps.drawing import draw_layers, legend_entries
from leakopt.report.maps.geography import Geography
from leakopt.report.maps.layers import (
    Layer,
    network_layers,
    node_layer,
    suspect_layer,
    valve_layer,
)
from leakopt.report.palette import BLUE, GREEN, INK, ORANGE, PURPLE, RED, SKY, SLATE
from leakopt.report.plot import Plot
from leakopt.report.words import counted, listed
from leakopt.results import Result

_AT = {action: at for at, action in MEASURE_AT.items()}
_PART_COLOURS = (BLUE, ORANGE, PURPLE, SKY)  # black and green are for the work
_MAP_HEIGHT = 3.6  # inches
_MAP_SHARE = 0.76  # of the width; the legend has the rest


@dataclass(frozen=True)
class _Line:
    """A line of a page's tables."""

    do: str
    id: str
    where: str = ""
    position: complex | None = None
    unit: str = ""  # of the reading to write in, if there is one


def crew_html(
    result: Result, stages: Sequence[CrewStage], progress: Progress = no_progress
) -> bytes:
    """`result` needs the network's tables, and `valves` for a valve campaign."""
    atlas, geography = Atlas(result.network_nodes, result.network_links), Geography(result)
    pages: list[dict[str, object]] = []
    for stage in stages:
        progress("Crew pages", len(pages), len(stages))
        pages.append(
            {
                "stage": stage,
                "map": picture(_map(result, atlas, stage)),
                "work": _work(result, geography, stage),
                "kept": [
                    _valve(result, geography, "Leave shut", v) for v in stage.orders.kept_shut
                ],
            }
        )
    html = template("crew.html").render(
        title=result.scenario.get("title") or subject_of(result),
        pages=pages,
        crs=result.scenario.get("crs") or "the network file's",
        map_note=atlas.note,
        counted=counted,
        listed=listed,
    )
    return html.encode()


def is_crew_page(path: Path) -> bool:
    return path.is_file() and b"<title>Crew pack: " in path.read_bytes()[:200]


def _work(result: Result, geography: Geography, stage: CrewStage) -> list[_Line]:
    """Opening comes first, so that no more is ever shut than one of two stages shuts."""
    orders = stage.orders
    by_verb = {
        verb: [
            _valve(result, geography, verb.capitalize(), name)
            for action, name, *_ in orders.rows
            if action == verb
        ]
        for verb in ("open", "close")
    }
    pumps = [
        _Line(verb, pump, position=geography.on_link(pump))
        for verb, ids in (("Start pump", orders.start_pumps), ("Stop pump", orders.stop_pumps))
        for pump in ids
    ]
    lines = [*by_verb["open"], *pumps, *by_verb["close"]]
    for action, name, unit, note in orders.rows:
        if action in _AT:
            do = "Measure" if _AT[action] == "middle" else f"Measure at its {_AT[action]}"
            lines.append(_Line(do, name, note, geography.on_link(name, _AT[action]), unit))
        elif action == "inflow":
            lines.append(_Line("Read inflow", name, note, geography.nodes.get(name), unit))
        elif action == "demand":
            lines.append(_Line("Use in zone of", name, note, unit=unit))
        elif action == "repair":
            lines.append(_Line("Repair", name, note, geography.on_link(name)))
    return lines


def _valve(result: Result, geography: Geography, do: str, name: str) -> _Line:
    valve = result.valves.fillna({"node": ""}).set_index("valve").loc[name]
    where = f"on pipe {valve['link']} beside node {valve['node']}" if valve["node"] else ""
    return _Line(do, name, where, geography.valves[name])


def _map(result: Result, atlas: Atlas, stage: CrewStage) -> Plot:
    areas = [
        replace(
            suspect_layer(result, atlas, list(part.suspects)),
            label=part.name.partition(",")[0],
            colour=colour,
        )
        for part, colour in zip(stage.parts, cycle(_PART_COLOURS))
        if part.suspects
    ]
    work = _marks(result, atlas, stage)
    dry = node_layer(atlas, "Loses supply", stage.orders.loses_supply, colour=SLATE, marker="x")
    pipes, *sources = network_layers(atlas)
    sources = [replace(layer, named=True) for layer in sources]
    layers = [pipes, *areas, dry, *sources, *work]
    focus = np.concatenate([layer.places.ravel() for layer in [*areas, *work]] or [atlas.xy])
    if len(focus):
        focus = np.append(focus, atlas.xy[np.argsort(np.abs(atlas.xy - focus.mean()))[:12]])

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("none")
        draw_layers(
            figure.add_axes((0, 0, _MAP_SHARE, 1)), layers, focus if len(focus) else atlas.xy
        )
        if entries := legend_entries([*work, *areas[:8], dry, *sources]):
            figure.legend(
                *zip(*entries, strict=True), loc="center left", bbox_to_anchor=(_MAP_SHARE, 0.5)
            )

    return Plot("crew", "", "", draw, _MAP_HEIGHT, 2 * len(atlas.nodes))


def _marks(result: Result, atlas: Atlas, stage: CrewStage) -> list[Layer]:
    """Where the crew works. Shapes differ as well as colours, for print in grey."""
    rows = stage.orders.rows
    if "valves" not in result.tables:
        links = [name for action, name, *_ in rows if action in _AT]
        places = atlas.spots(links, [_AT[action] for action, *_ in rows if action in _AT])
        return [Layer("Measure now", links, places, INK, 11, "D", named=True)] if links else []
    valves = valve_layer(result, atlas)
    row_of = {name: row for row, name in enumerate(valves.names)}
    now = {verb: [row_of[row[1]] for row in rows if row[0] == verb] for verb in ("open", "close")}
    kept = map(row_of.__getitem__, stage.orders.kept_shut)
    return [
        valves.taken(kept, label="Already shut", colour=RED, size=8, hollow=True),
        valves.taken(now["open"], label="Open now", colour=GREEN, marker="o"),
        valves.taken(now["close"], label="Close now", colour=INK),
    ]
