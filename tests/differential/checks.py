"""What must hold for every case. Each check runs leakopt as a user would, and asserts."""

from functools import cache, cached_property

import pytest

import leakopt
from differential import oracle
from differential.cases import READ_AT
from differential.units import PRESSURES

SIZE = 0.02  # relative error of a leak's flow
BALANCE = 0.02  # L/s
HEAD = 0.05  # m


class Runs:
    """leakopt's results on one case, each computed once."""

    def __init__(self, case, folder):
        self.case, self.town, self.folder = case, case.town, folder
        self.record = cache(lambda units, leak: oracle.record(case.town, units, leak))
        self.inverse, self.valves = cache(self._inverse), cache(self._valves)

    def run(self, task, units, **settings):
        file = self.folder / f"{units.flow_name}.inp"
        file.write_text(units.write(self.town.sections), encoding="utf-8")
        return leakopt.run({"task": task, "network": str(file), **settings})

    @cached_property
    def true_flow(self):
        """The planted leak's mean over the readings, in L/s."""
        (node, size), units = self.case.leak, self.town.units
        heights = self.record(units, self.case.leak).heights.loc[READ_AT, node]
        return size * (heights**units.emitter_exponent).mean()

    def _inverse(self, units, leak):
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
        return self.run("leak_inverse", units, readings=readings, noise=noise)

    def _valves(self, units):
        case, file = self.case, self.folder / "valves.csv"
        rows = [f"{pipe},{pipe},{node}\n" for pipe, node in case.valves.items()]
        file.write_text("".join(["valve,link,node\n", *rows]), encoding="utf-8")
        try:
            return self._valve_campaign(units, file)
        except leakopt.NoAnswerError as error:
            if "cannot be divided" not in str(error):
                raise
            return None  # no stage is safe, so there is none to check

    def _valve_campaign(self, units, file):
        case = self.case
        return self.run(
            "valve_campaign",
            units,
            valves={"file": str(file)},
            window={"from": "02:00", "to": "05:00"},
            critical_users=[{"node": case.user, "min_pressure": f"{case.limit} m"}],
            leak_flow=f"{case.known_loss} L/s",
            leaks=[{"pipe": case.leak_pipe, "flow": f"{case.leak_flow} L/s"}],
        )


def same_network(runs):
    """A check of the harness itself: the same heads from both files, and no water lost."""
    case = runs.case
    own, other = (runs.record(units, case.leak) for units in (case.town.units, case.other_units))
    gap = (own.heights.loc[READ_AT] - other.heights.loc[READ_AT]).abs().max().max()
    assert gap < 0.005, f"the harness's two files differ by {gap:.3f} m"
    if case.town.features["storage"] == "filling-tank":
        is_full = own.heights["T"] > case.town.sections["TANKS"][0][4].value - 1e-6
        inflow = -own.flows["RISER"][is_full] / case.town.units.flow
        assert (inflow < BALANCE).all(), "the harness's full tank takes in water"


def no_leak(runs):
    result = runs.inverse(runs.town.units, None)
    finding = result.summary["finding"]
    assert result.leaks.empty and finding.startswith("no leak"), f"found '{finding}'"


def planted_leak(runs):
    found = _leaks(runs.inverse(runs.town.units, runs.case.leak))
    true = {runs.case.leak[0]: round(float(runs.true_flow), 3)}
    assert found == pytest.approx(true, rel=SIZE), f"found {found} for {true}"


def other_units(runs):
    both = runs.town.units, runs.case.other_units
    named = f"in {both[1].flow_name} and {both[1].pressure_name}"
    own, other = (_leaks(runs.inverse(units, runs.case.leak)) for units in both)
    assert other == pytest.approx(own, rel=SIZE / 4), f"leaks {own}, but {other} {named}"
    own, other = (_margins(runs.valves(units)) for units in both)
    assert other == pytest.approx(own, abs=HEAD), f"stages {own}, but {other} {named}"


def safe_stages(runs):
    """A plan's known loss may be anywhere at its first stage, so also at the user's junction."""
    case, result = runs.case, runs.valves(runs.town.units)
    if result is None:
        return
    steps = [step for step in result.plan["steps"] if step["closed"]]
    margins = _margins(result)
    for step in steps:
        loss = case.known_loss if step["parent"] is None else 0
        shut = step["closed"] + step["stop_pumps"]
        least = oracle.least_pressure(case.town, case.user, case.window, shut, loss)
        margin, claimed = least - case.limit, margins[step["id"], *step["closed"]]
        fault = f"shutting {step['closed']} leaves {margin:.2f} m to spare, not {claimed:.2f}"
        assert margin > -HEAD, f"unsafe: {fault}"
        assert claimed < margin + HEAD or loss != case.known_loss, fault


def flow_balance(runs):
    case = runs.case
    kind, place = ("node", case.leak[0]) if case.leaks_at == "nodes" else ("pipe", case.leak_pipe)
    trials = {"leaks": [{kind: place, "flow": f"{case.leak_flow} L/s"}]}
    settings = {"leaks_at": case.leaks_at, "time": "03:00", "trials": trials}
    regions = runs.run("flow_campaign", case.town.units, **settings).trial_regions
    found, true = dict(zip(regions.suspect, regions.loss_lps, strict=True)), {place: case.leak_flow}
    assert found == pytest.approx(true, abs=BALANCE), f"found {found} for {true}"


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
    no_leak,
    planted_leak,
    other_units,
    safe_stages,
    flow_balance,
    valve_balance,
)
