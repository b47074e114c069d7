"""The stages of a saved plan, as a crew's orders and where each outcome leads."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase

import networkx as nx

from leakopt.campaign.field_log import SHEET_UNIT, Row
from leakopt.campaign.orders import INFLOW_NOTE, MEASURE_AT, Orders, use_note
from leakopt.errors import InputError
from leakopt.report.maps.campaign import Step, measured_at
from leakopt.results import Result

MOST_PAGES = 200


@dataclass(frozen=True)
class Part:
    """Suspects that one outcome of a stage leaves."""

    name: str
    suspects: Sequence[str]
    then: str = ""  # what to do if the loss shows here


@dataclass(frozen=True)
class CrewStage:
    heading: str
    notes: Sequence[str]
    orders: Orders
    parts: Sequence[Part]


def stages_of(result: Result, first: int | None = None) -> list[CrewStage]:
    """From step `first` on, a level of the tree at a time, up to `MOST_PAGES`."""
    assert result.plan
    steps = {step["id"]: step for step in result.plan["steps"]}
    children: dict[int | None, list[Step]] = defaultdict(list)
    for step in steps.values():
        children[step["parent"]].append(step)
    start = children[None][0] if first is None else steps.get(first)
    if start is None or not children[start["id"]]:
        fault = "the plan has no stage" + ("" if first is None else f" at step {first}")
        raise InputError(fault, file=result.folder, remedy="Its steps are in plan.json.")
    chosen = [start]
    for step in chosen:
        chosen += [child for child in children[step["id"]] if children[child["id"]]]
    page_of = {step["id"]: page for page, step in enumerate(chosen[:MOST_PAGES], start=1)}

    def then(step: Step, child: Step) -> str:
        if child["id"] in page_of:
            return f"Go to page {page_of[child['id']]}."
        if children[child["id"]]:
            return f"Print the next pages with: leakopt crew FOLDER --step {child['id']}"
        return _ending(step, child)

    stages = []
    if "closed" in start and start["parent"] is None:
        whole = Part("The district", start["suspects"], "Go to page 1.")
        heading = "Page 0: the district's balance, with every valve open"
        stages.append(CrewStage(heading, (), Orders(_valve_readings(result, ())), [whole]))
    for step in chosen[:MOST_PAGES]:
        path = [step]
        while path[-1]["parent"] is not None:
            path.append(steps[path[-1]["parent"]])
        came = f", after page {page_of[step['parent']]}" if step["parent"] in page_of else ""
        heading = f"Page {page_of[step['id']]}: stage {len(path)}{came} (step {step['id']})"
        parts = [
            Part(_part_name(number, child), child["suspects"], then(step, child))
            for number, child in enumerate(children[step["id"]])
        ]
        orders = (_valve_orders if "closed" in step else _flow_orders)(result, path)
        stages.append(CrewStage(heading, _notes(result, step), orders, parts))
    return stages


def _part_name(number: int, step: Step) -> str:
    name = f"Part {ascii_uppercase[number] if number < 26 else number + 1}"
    if "fed_by" not in step:
        return name
    return f"{name}, fed by {', '.join(step['fed_by'])}" if step["fed_by"] else f"{name}, unfed"


def _ending(last: Step, leaf: Step) -> str:
    text = "The leak is in this part" + (f": {leaf['stop']}." if leaf.get("stop") else ".")
    if last.get("closed"):
        text += f" Open {', '.join(last['closed'])}."
    if last.get("stop_pumps"):
        text += f" Then start pump {', '.join(last['stop_pumps'])}."
    return text


def _notes(result: Result, step: Step) -> list[str]:
    if "closed" not in step:
        return ["Take every reading at the same time of day, and keep those of earlier stages."]
    notes = ["When the flows have settled, take all the readings over the same minutes."]
    if window := result.scenario.get("window"):
        notes.insert(0, f"Pressures are checked for {window['from']} to {window['to']} only.")
    return notes


def _sources(result: Result) -> list[str]:
    return list(result.network_nodes.query("kind != 'junction'")["node"])


def _flow_orders(result: Result, path: Sequence[Step]) -> Orders:
    step, links = path[0], result.network_links.set_index("link")
    spots = measured_at(step)
    rows: list[Row] = []
    if len(path) == 1:
        rows += [("inflow", source, SHEET_UNIT, INFLOW_NOTE) for source in _sources(result)]
        spots[:0] = [(meter, "middle") for meter in result.scenario.get("meters") or ()]
    for link, at in spots:
        note = f"positive from node {links.at[link, 'start']} to node {links.at[link, 'end']}"
        if link in (result.scenario.get("closable_valves") or ()):
            note += "; the plan counts on shutting its valve instead"
        rows.append((MEASURE_AT[at], link, SHEET_UNIT, note))
    return Orders(rows)


def _valve_orders(result: Result, path: Sequence[Step]) -> Orders:
    step = path[0]
    rows: list[Row] = [(verb, valve, "", "") for verb in ("open", "close") for valve in step[verb]]
    stopped, before = step.get("stop_pumps", ()), path[1].get("stop_pumps", ()) if path[1:] else ()
    hazards = list(step.get("unsafe", ()))
    if step["loses_pressure"] and not hazards:
        hazards.append(f"Pressure falls below zero at {', '.join(step['loses_pressure'])}.")
    return Orders(
        rows + _valve_readings(result, step["closed"]),
        kept_shut=[valve for valve in step["closed"] if valve not in step["close"]],
        stop_pumps=[pump for pump in stopped if pump not in before],
        start_pumps=[pump for pump in before if pump not in stopped],
        loses_supply=step["loses_supply"],
        hazards=hazards,
    )


def _valve_readings(result: Result, closed: Sequence[str]) -> list[Row]:
    """Each source's inflow, and the use in each subregion that has a source."""
    still_open = result.valves[~result.valves["valve"].isin(closed)]
    graph = nx.Graph(zip(still_open["segment_a"], still_open["segment_b"], strict=True))
    nodes = result.segment_members.query("kind == 'node'")
    graph.add_nodes_from(nodes["segment"])
    sources, rows = _sources(result), []
    is_junction = ~nodes["id"].isin(sources)
    for segments in sorted(nx.connected_components(graph), key=min):
        inside = nodes["segment"].isin(segments)
        if fed_by := list(nodes["id"][inside & ~is_junction]):
            rows += [("inflow", source, SHEET_UNIT, INFLOW_NOTE) for source in fed_by]
            note = use_note(*(list(nodes["id"][side & is_junction]) for side in (inside, ~inside)))
            rows.append(("demand", fed_by[0], SHEET_UNIT, note))
    return rows
