"""What must hold for every case. Each check runs leakopt as a user would, and asserts."""

import json
import re
from collections import Counter
from functools import cache, cached_property

import networkx as nx
import numpy as np
import pytest

import leakopt
from differential import oracle
from differential.cases import READ_AT
from differential.units import PRESSURES
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import load_network

SIZE = 0.02  # relative error of a leak's flow
BALANCE = 0.02  # L/s
HEAD = 0.05  # m
SAME_HEAD = 0.005  # m, between two simulations of one network


class Runs:
    """leakopt's results on one case, each computed once."""

    def __init__(self, case, folder, real=None):
        """`real` is the town that gives the readings, where the model is wrong."""
        self.case, self.town, self.folder = case, case.town, folder
        self.record = cache(lambda units, leak: oracle.record(real or case.town, units, leak))
        self.inverse, self.valves = cache(self._inverse), cache(self._valves)
        self.notes = Counter()  # what was checked, and what passed only because the result says so

    def network(self, units):
        file = self.folder / f"{units.flow_name}.inp"
        file.write_text(units.write(self.town.sections), encoding="utf-8")
        return str(file)

    def run(self, task, units, **settings):
        scenario = {"task": task, "network": self.network(units), **settings}
        name = f"{task}-{len(list(self.folder.glob('*.yaml')))}.yaml"
        (self.folder / name).write_text(json.dumps(scenario, indent=1), encoding="utf-8")
        return leakopt.run(scenario)

    @cached_property
    def true_flow(self):
        """The planted leak's mean over the readings, in L/s."""
        (node, size), units = self.case.leak, self.town.units
        heights = self.record(units, self.case.leak).heights.loc[READ_AT, node]
        return size * (heights**units.emitter_exponent).mean()

    def _inverse(self, units, leak, roughness=None):
        town, record = self.town, self.record(units, leak)
        tanks = town.ids("TANKS") if town.features["levels"] == "read" else []
        tables = {
            "pressures": (record.pressures[self.case.sensors], PRESSURES[units.pressure_name]),
            "flows": (record.flows[["TRUNK"]], units.flow_name),
            "levels": (record.heights[tanks] * units.length, "m" if units.is_metric else "ft"),
            "statuses": (record.statuses[town.switched].astype(int), None),
        }
        readings = {}
        for name, (table, unit) in tables.items():
            if len(table.columns):
                file = self.folder / f"{name}-{units.flow_name}-{'leak' if leak else 'none'}.csv"
                hourly = table.loc[READ_AT].rename(index=lambda seconds: seconds // 3600)
                hourly.to_csv(file, index_label="time")
                readings[name] = {"file": str(file)} | ({"unit": unit} if unit else {})
        noise = {"pressure": "0.01 m", "flow": "0.05 L/s"}
        wrong = {"model_error": {"roughness": roughness}} if roughness else {}
        return self.run("leak_inverse", units, readings=readings, noise=noise, **wrong)

    def _valves(self, units):
        case, file = self.case, self.folder / "valves.csv"
        rows = [f"{pipe},{pipe},{node}\n" for pipe, node in case.valves.items()]
        file.write_text("".join(["valve,link,node\n", *rows]), encoding="utf-8")
        try:
            return self._valve_campaign(units, file)
        except leakopt.NoAnswerError as error:
            if "cannot be divided" not in str(error):
                raise
            return None

    def _valve_campaign(self, units, file):
        """In the other units only the plan is compared."""
        case = self.case
        leaks = [{"pipe": case.leak_pipe, "flow": f"{case.leak_flow} L/s"}]
        return self.run(
            "valve_campaign",
            units,
            valves={"file": str(file)},
            window={"from": "02:00", "to": "05:00"},
            critical_users=[{"node": case.user, "min_pressure": f"{case.limit} m"}],
            leak_flow=f"{case.known_loss} L/s",
            leaks=leaks if units == self.town.units else [],
        )


def same_network(runs):
    """A check of the harness itself: the same heads from both files, and no water lost."""
    case = runs.case
    own, other = (runs.record(units, case.leak) for units in (case.town.units, case.other_units))
    gap = (own.heights.loc[READ_AT] - other.heights.loc[READ_AT]).abs().max().max()
    assert gap < SAME_HEAD, f"the harness's two files differ by {gap:.3f} m"
    if case.town.features["storage"] == "filling-tank":
        is_full = own.heights["T"] > case.town.sections["TANKS"][0][4].value - 1e-6
        inflow = -own.flows["RISER"][is_full] / case.town.units.flow
        assert (inflow < BALANCE).all(), "the harness's full tank takes in water"


def same_hydraulics(runs):
    """At every event of a run with the leak, the heads are EPANET's and the water adds up."""
    (node, size), units = runs.case.leak, runs.town.units
    true = runs.record(units, runs.case.leak).heights
    with Simulator(load_network(runs.network(units))) as simulator:
        leaking = Conditions(emitters={node: simulator.emitter_to_si(size * units.emitter)})
        states = simulator.extended([0, READ_AT[-1]], leaking, events=True)
    for state in states:
        lost = 1000 * (state.inflow - state.demand - state.leak - state.background).sum()
        assert abs(lost) < BALANCE, f"{lost:.3f} L/s go missing at {state.time} s"
    # A tank's level fixes the time of an event only to the second.
    times = np.array([state.time for state in states])
    for time, heights in true.iterrows():
        near = [states[k].pressures(true.columns) for k in np.flatnonzero(abs(times - time) <= 2)]
        gap = min((np.abs(each - heights.to_numpy()).max() for each in near), default=np.inf)
        assert gap < SAME_HEAD, f"heads differ by {gap:.3f} m at {time} s"


def no_leak(runs):
    result = runs.inverse(runs.town.units, None)
    finding = result.summary["finding"]
    assert result.leaks.empty, f"found '{finding}'"
    is_unread = runs.town.ids("TANKS") and runs.town.features["levels"] == "unread"
    if is_unread and re.fullmatch(r"inconclusive: a leak of [^;]* would not show [^;]*", finding):
        runs.notes["leak-free records with an unread tank, inconclusive for named nodes"] += 1
    else:
        assert finding.startswith("no leak"), f"found '{finding}'"


def planted_leak(runs):
    result, node = runs.inverse(runs.town.units, runs.case.leak), runs.case.leak[0]
    found, finding = _leaks(result), result.summary["finding"]
    # In a snapshot, a leak at the tank's junction and a lower level give the same readings.
    is_hidden = node == runs.town.grid[-1] and runs.town.ids("TANKS")
    if is_hidden and runs.town.features["levels"] == "unread" and not found:
        assert finding.startswith("inconclusive") and node in finding, f"found '{finding}'"
        runs.notes["leaks beside an unread tank, named in an inconclusive finding"] += 1
        return
    true = {node: round(float(runs.true_flow), 3)}
    assert found == pytest.approx(true, rel=SIZE), f"found '{finding}' for {true}"


def other_units_leak(runs):
    both = runs.town.units, runs.case.other_units
    named = f"in {both[1].flow_name} and {both[1].pressure_name}"
    own, other = (_leaks(runs.inverse(units, runs.case.leak)) for units in both)
    assert other == pytest.approx(own, rel=SIZE / 4), f"leaks {own}, but {other} {named}"


def other_units_plan(runs):
    both = runs.town.units, runs.case.other_units
    named = f"in {both[1].flow_name} and {both[1].pressure_name}"
    own, other = (_margins(runs.valves(units)) for units in both)
    assert other == pytest.approx(own, abs=HEAD), f"stages {own}, but {other} {named}"


def safe_stages(runs):
    """A known loss is put at the user's junction, or else at the suspect one nearest to it."""
    case, result = runs.case, runs.valves(runs.town.units)
    if result is None:
        runs.notes["districts said to have no safe stage"] += 1
        return
    margins = _margins(result)
    for step in (step for step in result.plan["steps"] if step["closed"]):
        shut = step["closed"] + step["stop_pumps"]
        site = _nearest_site(case, step["suspects"], shut)
        loss = (site, case.known_loss) if site and case.known_loss else None
        least = oracle.least_pressure(case.town, case.user, case.window, shut, loss)
        margin, claimed = least - case.limit, margins[step["id"], *step["closed"]]
        fault = f"shutting {step['closed']} leaves {margin:.3f} m to spare, not {claimed:.3f}"
        assert margin > -SAME_HEAD, f"unsafe: {fault}"
        assert claimed < margin + HEAD, fault
        runs.notes["valve stages replayed"] += 1


def _nearest_site(case, suspects, shut):
    ends = {row[0]: row[1:3] for row in case.town.sections["PIPES"]}
    hops = nx.shortest_path_length(nx.Graph(ends[p] for p in ends if p not in shut), case.user)
    sites = {node for pipe in suspects if pipe not in shut for node in ends[pipe]}
    sites = sites.intersection(hops, case.town.ids("JUNCTIONS"))
    return min(sorted(sites), key=hops.get, default=None)


def flow_balance(runs):
    case = runs.case
    kind, place = ("node", case.leak[0]) if case.leaks_at == "nodes" else ("pipe", case.leak_pipe)
    trials = {"leaks": [{kind: place, "flow": f"{case.leak_flow} L/s"}]}
    settings = {"leaks_at": case.leaks_at, "time": "03:00", "trials": trials}
    true = {place: case.leak_flow}
    for units in (case.town.units, case.other_units):
        regions = runs.run("flow_campaign", units, **settings).trial_regions
        found = dict(zip(regions.suspect, regions.loss_lps, strict=True))
        fault = f"found {found} for {true} in {units.flow_name}"
        assert found == pytest.approx(true, abs=BALANCE), fault


def valve_balance(runs):
    """Each part that is read loses the whole leak or nothing, and the search ends on the leak."""
    case, result = runs.case, runs.valves(runs.town.units)
    if result is None:
        return
    for row in result.balances.itertuples():
        error = min(abs(row.loss_lps), abs(row.loss_lps - case.leak_flow))
        assert error < BALANCE, f"{row.subregion} loses {row.loss_lps:.3f} of {case.leak_flow} L/s"
    found = dict(zip(result.regions["pipe"], result.regions.loss_lps, strict=True))
    fault = f"found {found} for {case.leak_flow} L/s on {case.leak_pipe}"
    assert found.get(case.leak_pipe) == pytest.approx(case.leak_flow, abs=BALANCE), fault
    assert result.regions.region.nunique() == 1, fault


def _leaks(result):
    return dict(zip(result.leaks.node, result.leaks.flow_lps.round(3), strict=True))


def _margins(result):
    if result is None:
        return {}
    closed = {step["id"]: step["closed"] for step in result.plan["steps"]}
    stages = result.stages.itertuples()
    return {(row.step, *closed[row.step]): round(row.pressure_margin_m, 3) for row in stages}


CHECKS = (
    same_network,
    same_hydraulics,
    no_leak,
    planted_leak,
    other_units_leak,
    other_units_plan,
    safe_stages,
    flow_balance,
    valve_balance,
)
