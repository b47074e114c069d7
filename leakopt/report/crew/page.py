"""Crew pages as one HTML file, which prints a stage to a sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from leakopt.campaign.orders import MEASURE_AT, Orders
from leakopt.progress import Progress, no_progress
from leakopt.report.crew.stages import CrewStage
from leakopt.report.html import filled, picture
from leakopt.report.maps.atlas import Atlas
from leakopt.report.maps.drawing import draw_layers, legend_beside, legend_entries
from leakopt.report.maps.geography import Geography
from leakopt.report.maps.layers import Layer
from leakopt.report.palette import BLUE, GREEN, INK, ORANGE, PURPLE, RED, SKY, SLATE
from leakopt.report.plot import Plot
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
        shown, work = picture(_map(result, atlas, stage)), _work(result, geography, stage.orders)
        kept = _valves(result, geography, "Leave shut", stage.orders.kept_shut)
        pages.append({"stage": stage, "map": shown, "work": work, "kept": kept})
    crs = result.scenario.get("crs") or "the network file's"
    return filled("crew.html", result, pages=pages, crs=crs, map_note=atlas.note).encode()


def is_crew_page(path: Path) -> bool:
    return path.is_file() and b"<title>Crew pack: " in path.read_bytes()[:200]


def _work(result: Result, geography: Geography, orders: Orders) -> list[_Line]:
    """Opening comes first, so that no more is ever shut than one of two stages shuts."""
    lines = _valves(result, geography, "Open", _ordered(orders, "open"))
    for verb, pumps in (("Start pump", orders.start_pumps), ("Stop pump", orders.stop_pumps)):
        lines += [_Line(verb, pump, position=geography.on_link(pump)) for pump in pumps]
    lines += _valves(result, geography, "Close", _ordered(orders, "close"))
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


def _ordered(orders: Orders, verb: str) -> list[str]:
    return [name for action, name, *_ in orders.rows if action == verb]


def _valves(result: Result, geography: Geography, do: str, names: Sequence[str]) -> list[_Line]:
    lines = []
    for name in names:
        valve = result.valves.fillna({"node": ""}).set_index("valve").loc[name]
        where = f"on pipe {valve['link']} beside node {valve['node']}" if valve["node"] else ""
        lines.append(_Line(do, name, where, geography.valves[name]))
    return lines


def _map(result: Result, atlas: Atlas, stage: CrewStage) -> Plot:
    areas = []
    for part, colour in zip(stage.parts, cycle(_PART_COLOURS)):
        if part.suspects:
            suspects = atlas.suspect_layer(result, part.suspects)
            areas.append(replace(suspects, label=part.name.partition(",")[0], colour=colour))
    work = _marks(result, atlas, stage.orders)
    dry = atlas.node_layer("Loses supply", stage.orders.loses_supply, colour=SLATE, marker="x")
    pipes, *sources = atlas.network_layers()
    sources = [replace(layer, named=True) for layer in sources]
    layers = [pipes, *areas, dry, *sources, *work]
    focus = np.concatenate([layer.places.ravel() for layer in [*areas, *work]] or [atlas.xy])
    if len(focus):
        focus = np.append(focus, atlas.xy[np.argsort(np.abs(atlas.xy - focus.mean()))[:12]])

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, _MAP_SHARE, 1))
        draw_layers(axes, layers, focus if len(focus) else atlas.xy)
        legend_beside(figure, _MAP_SHARE, legend_entries([*work, *areas[:8], dry, *sources]))

    return Plot("crew", "", "", draw, _MAP_HEIGHT, 2 * len(atlas.nodes))


def _marks(result: Result, atlas: Atlas, orders: Orders) -> list[Layer]:
    """Where the crew works. Shapes differ as well as colours, for print in grey."""
    if "valves" not in result.tables:
        spots = [(name, _AT[action]) for action, name, *_ in orders.rows if action in _AT]
        return [atlas.meter_layer("Measure now", spots)] if spots else []
    valves = atlas.valve_layer(result.valves)
    groups = orders.kept_shut, _ordered(orders, "open"), _ordered(orders, "close")
    kept, opened, closed = (map(valves.names.index, names) for names in groups)
    return [
        valves.taken(kept, label="Already shut", colour=RED, size=8, hollow=True),
        valves.taken(opened, label="Open now", colour=GREEN, marker="o"),
        valves.taken(closed, label="Close now", colour=INK),
    ]
