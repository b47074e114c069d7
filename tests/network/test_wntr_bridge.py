"""The WNTR model, run by EPANET 2.2, gives the heads that EPANET 2.3 gives for the file."""

import copy
import math

import pytest
import wntr
from network.oracles import TOWN, toolkit_heads, town, wntr_heads

from leakopt.errors import InputError
from leakopt.network import load_network, network_from_text
from leakopt.network.epanet.codes import FlowUnits
from leakopt.network.wntr_bridge.limits import wntr_gaps
from leakopt.network.wntr_bridge.to_wntr import to_wntr
from leakopt.units import to_si

TANK = "[TANKS]|T 50 3 0 8 12 0|[PIPES]|DT D T 200 100 120"
ZONE = "[JUNCTIONS]|E 5 1|F 5 1|[PIPES]|EF E F 100 100 120"
PUMP = "[RESERVOIRS]|W 30|[CURVES]|lift 8 35|[PUMPS]|U W C HEAD lift"


def assert_same_heads(text, hours=0):
    network = network_from_text(text)
    assert not wntr_gaps(network)
    assert wntr_heads(network, hours) == pytest.approx(toolkit_heads(network, hours), abs=2e-3)


def town_in(units, formula="H-W"):
    """The same pipework with a pump, a valve and an emitter, in any flow unit."""
    flow = 1e-3 / to_si(units, "flow")
    metric = FlowUnits[units] >= FlowUnits.LPS
    m, mm = (1, 1) if metric else (1 / 0.3048, 1 / 25.4)
    rough = {"H-W": 120, "D-W": 0.5, "C-M": 0.012}[formula]
    return f"""[JUNCTIONS]|A {10 * m} {2 * flow}|B {12 * m} {3 * flow}|C {5 * m} {flow}|D 0 {flow}
    [RESERVOIRS]|R {60 * m}|W {30 * m}|[PUMPS]|U W B HEAD lift|[CURVES]|lift {2 * flow} {28 * m}
    [PIPES]|RA R A {400 * m} {100 * mm} {rough} 3|AB A B {300 * m} {80 * mm} {rough}
    CD C D {300 * m} {60 * mm} {rough}|[VALVES]|V B C {80 * mm} PRV 25|[EMITTERS]|D {0.05 * flow}
    [OPTIONS]|Units {units}|Headloss {formula}|Accuracy 0.00001|""".replace("|", "\n")


@pytest.mark.parametrize("units", [units.name for units in FlowUnits])
def test_every_flow_unit(units):
    assert_same_heads(town_in(units))


@pytest.mark.parametrize("units", ["CMH", "GPM"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("D-W", "Viscosity 1.3"),
        ("C-M", "Demand Multiplier 1.2"),
        ("H-W", "Emitter Exponent 1.1\nSpecific Gravity 1.2"),
        ("H-W", "Pressure KPA\nSpecific Gravity 0.9"),
        ("H-W", "Pressure FEET\nDemand Model PDA\nRequired Pressure 200\nMinimum Pressure 25"),
    ],
)
def test_formulas_and_options(units, formula, options):
    assert_same_heads(town_in(units, formula) + options)


@pytest.mark.parametrize(
    "lines",
    [
        "[PATTERNS]|1 0.5 1.5 1|night 2 0|[DEMANDS]|A 1 night|A 2|[TIMES]|Pattern Start 1:00",
        "Pattern none|[PATTERNS]|1 0.5 1.5",
        "[RESERVOIRS]|W 58 tide|[PATTERNS]|tide 1 1.05|[PIPES]|WC W C 100 100 120 0 CV",
        "[TANKS]|T 50 3 0 5 0 0|[PIPES]|DT D T 200 100 120",  # no diameter: a reservoir
        "[TANKS]|T 50 3 1 5 9 0 cone YES|[CURVES]|cone 0 0|cone 5 90|[PIPES]|DT D T 200 100 120",
        f"{PUMP} SPEED 1.1|[CONTROLS]|LINK U 0.95 AT TIME 2|LINK U CLOSED AT CLOCKTIME 4 AM",
        f"{PUMP} PATTERN speeds|[PATTERNS]|speeds 1 0 1.2",
        f"{PUMP}|[STATUS]|U Closed|[CONTROLS]|LINK U OPEN AT TIME 2|LINK AB 0 AT TIME 1 DISABLED",
        "[RESERVOIRS]|W 30|[PUMPS]|U W C POWER 2",
        f"{TANK}|[CONTROLS]|LINK DT CLOSED IF NODE T ABOVE 3.3|LINK AB CLOSED IF NODE R ABOVE 9",
        f"{ZONE}|[VALVES]|V D E 100 PRV 200|[OPTIONS]|Pressure KPA|[CONTROLS]|LINK V 300 AT TIME 1"
        "|LINK V OPEN AT TIME 3|LINK AB CLOSED IF NODE F ABOVE 250",
        "[VALVES]|G A C 100 GPV loss|[CURVES]|loss 0 0|loss 9 2|[CONTROLS]|LINK G CLOSED AT TIME 2",
        "[VALVES]|F A C 100 FCV 1|K B D 50 TCV 20 2|[STATUS]|K Open",
        f"{TANK}|{PUMP}|[RULES]|RULE low|IF TANK T LEVEL < 3.4|OR SYSTEM CLOCKTIME >= 4 AM"
        "|AND LINK AB STATUS IS OPEN|THEN PUMP U SETTING IS 1.1|ELSE PUMP U STATUS IS CLOSED"
        "|PRIORITY 1.2|RULE late|IF SYSTEM TIME >= 5|AND LINK RA FLOW < 90|AND NODE A GRADE > 9"
        "|THEN PUMP U STATUS IS CLOSED|PRIORITY 1.7"
        "|RULE off|IF SYSTEM DEMAND > 0|THEN LINK AB STATUS IS CLOSED|DISABLED",
        "[TIMES]|Statistic Averaged|[OPTIONS]|Quality Trace R|Backflow Allowed No",
    ],
    ids=range(15),
)
def test_patterns_tanks_pumps_valves_and_controls(lines):
    assert_same_heads(town(lines), hours=6)


@pytest.mark.parametrize("name", ['"Market Square"', "Château", "é" * 31])
def test_ids_that_wntr_cannot_hold_get_a_stand_in(name):
    assert_same_heads(TOWN.replace(" C ", f" {name} "))


def test_wntrs_own_simulator_runs_the_model_too():
    network = network_from_text(town(PUMP, "[STATUS]|AB Closed|U Closed"))
    heads = wntr.sim.WNTRSimulator(to_wntr(network)).run_sim().node["head"]
    assert heads[list(network.nodes)].to_numpy() == pytest.approx(toolkit_heads(network), abs=0.02)


def test_values_are_not_rounded():
    model = to_wntr(network_from_text(town("[JUNCTIONS]|E 1.23456789 0.000012345678")))
    assert model.get_node("E").elevation == 1.23456789
    assert model.get_node("E").base_demand == pytest.approx(1.2345678e-8, rel=1e-12)


@pytest.mark.parametrize(
    ("lines", "gap"),
    [
        ("[LEAKAGE]|AB 1 0", "[LEAKAGE]"),
        ("[VALVES]|V A C 100 PCV 50 2", "'V' (PCV)"),
        ("Backflow Allowed No|[EMITTERS]|A 1", "BACKFLOW"),
        ("[RULES]|RULE r|IF SYSTEM DEMAND > 1|THEN LINK AB STATUS IS CLOSED", "SYSTEM DEMAND"),
        (f"{TANK}|[RULES]|RULE r|IF TANK T FILLTIME < 2|THEN LINK AB STATUS IS CLOSED", "FILLTIME"),
    ],
)
def test_what_wntr_lacks_is_named(lines, gap):
    network = network_from_text(town(lines))
    assert gap in " ".join(wntr_gaps(network))
    assert to_wntr(network).num_links == len(network.links)


def test_a_users_model_is_read_but_not_changed():
    model = wntr.network.WaterNetworkModel("Net1")
    model.get_node("22").add_leak(model, area=1e-3, start_time=0)
    before = copy.deepcopy(model.to_dict())
    network = load_network(model)
    assert model.to_dict() == before
    assert load_network(model).sha256 == network.sha256
    emitter = to_wntr(network).get_node("22").emitter_coefficient
    assert emitter == pytest.approx(0.75 * 1e-3 * math.sqrt(2 * 9.81))
    leaking = wntr.sim.WNTRSimulator(model).run_sim().node["head"].iloc[0][list(network.nodes)]
    assert toolkit_heads(network)[0] == pytest.approx(leaking.to_numpy(), abs=0.01)


@pytest.mark.parametrize("times", [{}, {"start_time": 3600}, {"start_time": 0, "end_time": 60}])
def test_a_leak_that_comes_and_goes_is_refused(times):
    model = to_wntr(network_from_text(TOWN))
    model.get_node("B").add_leak(model, area=1e-4, **times)
    with pytest.raises(InputError, match="leak added at 'B'"):
        load_network(model)


def test_a_model_without_coordinates_has_none():
    network = load_network(to_wntr(network_from_text(TOWN)))
    assert {node.xy for node in network.nodes.values()} == {None}
