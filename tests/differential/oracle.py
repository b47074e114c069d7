"""What happens in a town, by the plain EPANET toolkit. Nothing here comes from leakopt."""

import contextlib
from dataclasses import dataclass
from functools import partial

import networkx as nx
import pandas as pd
import plain_epanet as en

from differential.towns import flow, length
from differential.units import Quantity

_HARMLESS = (0, 5)  # EPANET's warnings: none, and a valve that cannot deliver its flow
_CUT_OFF = -150  # m: EPANET draws a demand through a closed link, at an absurd pressure


@dataclass(frozen=True)
class Record:
    """A row per hydraulic event, by its time in seconds."""

    pressures: pd.DataFrame  # as EPANET reports them, in the file's units
    heights: pd.DataFrame  # m of head above each node: a tank's is its level
    flows: pd.DataFrame  # in the file's units
    statuses: pd.DataFrame
    is_sound: bool


def record(town, units, leak=None):
    """The whole run. `leak` is a junction and a further emitter there, in L/s at 1 m."""
    rows, warnings = {}, set()
    with _opened(town.sections, units) as project:
        if leak:
            index = en.getnodeindex(project, leak[0])
            own = en.getnodevalue(project, index, en.EMITTER)
            en.setnodevalue(project, index, en.EMITTER, own + leak[1] * units.emitter)
        ground = en.nodes(project, en.ELEVATION)
        for time in _events(project, town):
            warnings.add(en.runH.warning)
            heads = en.nodes(project, en.HEAD)
            rows[time] = (
                en.nodes(project, en.PRESSURE),
                {node: (heads[node] - ground[node]) / units.length for node in heads},
                en.links(project, en.FLOW),
                en.links(project, en.STATUS),
            )
            if len(rows) > 100:  # a control chatters
                warnings.add(None)
                break
    frames = [pd.DataFrame(list(table), list(rows)) for table in zip(*rows.values(), strict=True)]
    return Record(*frames, is_sound=warnings <= set(_HARMLESS))


def least_pressure(town, user, window, shut=(), loss=None):
    """The user's least head in m at any event of the `window`, from whose start the pipes `shut`
    are closed. `loss` is a junction and the L/s that it loses from time 0. -inf if cut off."""
    links = [row for section in ("PIPES", "PUMPS", "VALVES") for row in town.sections[section]]
    graph = nx.Graph(row[1:3] for row in links if row[0] not in shut)
    sources = town.ids("RESERVOIRS") + town.ids("TANKS")
    graph.add_nodes_from(sources)
    dry = set(town.ids("JUNCTIONS")).difference(
        *(nx.node_connected_component(graph, source) for source in sources)
    )
    while user not in dry:
        least = _least_heights(town, user, window, shut, loss, dry)
        cut_off = {node for node, height in least.items() if height < _CUT_OFF} - dry
        if not cut_off:
            return least[user]
        dry |= cut_off
    return -float("inf")


def _least_heights(town, user, window, shut, loss, dry):
    units, least = town.units, {}
    sections = _with_drain(town, *loss) if loss else town.sections
    with _opened(sections, units) as project:
        ground = en.nodes(project, en.ELEVATION)
        shut = [*shut, "DRAIN"] if loss and loss[0] in dry else shut
        # Open pipes between dry junctions can make EPANET's matrix singular.
        idle = [r[0] for r in town.sections["PIPES"] if r[-1] != "CV" and dry.issuperset(r[1:3])]
        begin = partial(_begin_stage, project, [*shut, *idle], dry)
        for time in _events(project, town, {window[0]: begin}):
            if time > window[1]:
                break
            heads = en.nodes(project, en.HEAD)
            for node in town.ids("JUNCTIONS") if time >= window[0] else ():
                height = (heads[node] - ground[node]) / units.length
                least[node] = min(height, least.get(node, height))
    return least


def _events(project, town, changes=None):
    """Solve and yield each event's time, after calling any of `changes` for that time."""
    en.openH(project)
    en.initH(project, 0)
    time, step = 0, None
    while step != 0:
        if changes and time in changes:
            changes[time]()
        for tank in town.ids("TANKS"):
            _mark_if_full(project, en.getnodeindex(project, tank))
        yield en.runH(project)
        step = en.nextH(project)
        time += step


def _mark_if_full(project, tank):
    """Rounding can leave a full tank 1e-15 below its top, and EPANET 2.3.5 then lets water in
    that goes nowhere. Lowering the top by a hair makes it shut the inlet."""
    head, bottom, top = (
        en.getnodevalue(project, tank, what) for what in (en.HEAD, en.ELEVATION, en.MAXLEVEL)
    )
    if abs(head - bottom - top) < 1e-9:
        en.setnodevalue(project, tank, en.MAXLEVEL, top - 1e-11)


def _begin_stage(project, shut, dry):
    links = [en.getlinkindex(project, link) for link in shut]
    for link in links:
        en.setlinkvalue(project, link, en.STATUS, 0)
    for control in range(1, en.getcount(project, en.CONTROLCOUNT) + 1):
        if en.getcontrol(project, control)[1] in links:  # a stopped pump stays stopped
            en.setcontrolenabled(project, control, 0)
    for index in (en.getnodeindex(project, node) for node in dry):
        for category in range(en.getnumdemands(project, index)):
            en.setbasedemand(project, index, category + 1, 0)


def _with_drain(town, node, loss):
    """A flow control valve into a deep sink takes a fixed flow under either demand model."""
    roughness = town.sections["PIPES"][0][5]
    stub = length(1), Quantity("diameter", 200), roughness
    more = {
        "JUNCTIONS": [("D1", length(-300)), ("D2", length(-300))],
        "RESERVOIRS": [("SINK", length(-200))],
        "PIPES": [("D1", node, "D1", *stub), ("D2", "D2", "SINK", *stub)],
        "VALVES": [("DRAIN", "D1", "D2", stub[1], "FCV", flow(loss))],
    }
    return {name: rows + more.get(name, []) for name, rows in town.sections.items()}


@contextlib.contextmanager
def _opened(sections, units):
    with en.opened(units.write(sections)) as project:
        # EPANET 2.3.5 converts kW twice on reading a file, but rightly when they are set.
        for name, _, _, rating, size, *_ in sections["PUMPS"]:
            if rating == "POWER":
                index = en.getlinkindex(project, name)
                en.setlinkvalue(project, index, en.PUMP_POWER, size.value * units.power)
        yield project
