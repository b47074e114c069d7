"""What a stage may do to pressures, pumps and customers, checked on plain EPANET or by hand."""

from pathlib import Path

import networkx as nx
import plain_epanet as en
import pytest
from valve_campaign.districts import cells, chain, grid, planner_for

import leakopt
from leakopt.errors import NoAnswerError
from leakopt.tasks.valve_campaign import planner as planner_module
from leakopt.tasks.valve_campaign.cuts import candidates, diagram, simulation_loop
from leakopt.tasks.valve_campaign.cuts.best_cut import start_search
from leakopt.tasks.valve_campaign.plan import build_plan
from leakopt.tasks.valve_campaign.planner import why_it_stops

RESTING_PUMP = """[JUNCTIONS]\na 0 1\nb 0 15\n[RESERVOIRS]\nR 50\nW 5\n[TANKS]\nT 10 2 0 5 12 0
[PIPES]\nin R a 100 200 120\nab a b 400 200 120\nout T b 50 200 120 0 CV
[PUMPS]\nP W b HEAD 1\n[CURVES]\n1 25 40\n[TIMES]\nDuration 24\n[OPTIONS]\nUnits LPS
[CONTROLS]\nLINK P CLOSED AT CLOCKTIME {}\nLINK P OPEN AT CLOCKTIME {}\n"""


def with_valves(tmp_path, inp, *valves):
    (tmp_path / "n.inp").write_text(inp)
    (tmp_path / "v.csv").write_text("\n".join(["link,node", *valves]))
    return {"task": "valve_campaign", "network": tmp_path / "n.inp", "valves": tmp_path / "v.csv"}


def supplied_pressures(scenario, closed):
    """Of the cells' junctions that a reservoir still reaches, with the others' demand removed."""
    with en.opened(Path(scenario["network"]).read_text()) as project:
        graph = nx.Graph()
        for index, name in enumerate(en.links(project, en.LENGTH), start=1):
            if name in closed:
                en.setlinkvalue(project, index, en.INITSTATUS, 0)
            else:
                graph.add_edge(*(en.getnodeid(project, n) for n in en.getlinknodes(project, index)))
        fed = {n for r in graph if r[0] == "R" for n in nx.descendants(graph, r) if n[0] != "R"}
        for node in graph.nodes - fed:
            if node[0] != "R":
                en.setnodevalue(project, en.getnodeindex(project, node), en.BASEDEMAND, 0)
        next(en.events(project))
        return {n: x for n, x in en.nodes(project, en.PRESSURE).items() if n in fed}


@pytest.mark.parametrize(
    "limit", [{"critical_users": [{"node": "b", "min_pressure": "20 m"}]}, {"min_pressure": "20 m"}]
)
def test_a_limit_holds_while_a_pump_rests_between_two_time_steps(tmp_path, limit):
    """Cut off from R, b has only the tank's 12 m whenever the pump rests."""
    later = with_valves(tmp_path, RESTING_PUMP.format("6:10 AM", "6:40 AM"), "ab,a")
    assert leakopt.run(later | limit).summary["first_cut"] == ["ab@a"]
    during = with_valves(tmp_path, RESTING_PUMP.format("3:10 AM", "3:40 AM"), "ab,a")
    with pytest.raises(NoAnswerError, match="would fall below"):
        leakopt.run(during | limit)


@pytest.mark.parametrize(
    ("options", "litre", "metre", "mm"),
    [
        ("Units LPS", 1, 1, 1),
        ("Units CMH\nSpecific Gravity 1.1", 3.6, 1, 1),
        ("Units GPM", 15.850323, 1 / 0.3048, 1 / 25.4),
    ],
)
def test_a_known_leak_is_drawn_in_full_under_pressure_driven_demand(
    tmp_path, options, litre, metre, mm
):
    """Shut off from R, b draws 1 + 9 L/s from S through a pipe that then loses 22.1 m."""
    pipes = [("in", "R a", 100, 300), ("ab", "a b", 100, 300), ("thin", "S b", 1000, 100)]
    inp = f"[JUNCTIONS]\na 0 {litre}\nb 0 {litre}\n[RESERVOIRS]\nR {50 * metre}\nS {50 * metre}\n"
    inp += "[PIPES]\n" + "".join(f"{n} {e} {x * metre} {d * mm} 120\n" for n, e, x, d in pipes)
    inp += f"[OPTIONS]\n{options}\nDemand Model PDA\nMinimum Pressure 0\nRequired Pressure 5\n"
    scenario = with_valves(tmp_path, inp, "ab,b") | {"leak_flow": "9 L/s"}
    left = 50 - 10.667 * 1000 * 0.01**1.852 / 120**1.852 / 0.1**4.871

    def run(limit):
        return leakopt.run(scenario | {"critical_users": [{"node": "b", "min_pressure": limit}]})

    assert run("20 m").stages.pressure_margin_m[0] == pytest.approx(left - 20, abs=0.02)
    with pytest.raises(NoAnswerError, match="user 'b'"):
        run("30 m")


@pytest.mark.parametrize(
    ("pump", "near", "stopped"),
    [("POWER 10", 1, ["P"]), ("POWER 10", 0, ["P"]), ("HEAD 1", 0, ["P"]), ("HEAD 1", 30, [])],
)
def test_a_pump_that_is_shut_in_is_stopped_and_named(tmp_path, pump, near, stopped):
    # 10 hp lifts 100 gpm by 120 m, and would lift 1 gpm by 12 km.
    inp = (
        f"[JUNCTIONS]\na 0 0\nb 0 {near}\nc 0 99\n[RESERVOIRS]\nR 10\n[TANKS]\nT 380 5 0 20 50 0\n"
        f"[PUMPS]\nP R a {pump}\n[CURVES]\n1 100 380\n[OPTIONS]\nUnits GPM\n"
        "[PIPES]\nab a b 100 6 120\nbc b c 100 6 120\nct c T 100 6 120\n"
    )
    result = leakopt.run(with_valves(tmp_path, inp, "bc,b"))
    first = result.plan["steps"][0]
    assert first["stop_pumps"] == result.summary["stopped_pumps"] == stopped
    assert first["loses_supply"] == (["a", "b"] if stopped else [])
    assert result.summary["max_pressure_change_m"] < 40
    if not stopped:  # at 30 gpm the curve gives 151 m, to which R adds 3
        assert leakopt.run(with_valves(tmp_path, inp, "bc,b") | {"max_pressure": "155 m"}).plan
        with pytest.raises(NoAnswerError, match="above `max_pressure`"):
            leakopt.run(with_valves(tmp_path, inp, "bc,b") | {"max_pressure": "153 m"})


def test_a_cut_that_epanet_can_only_feed_through_a_shut_valve_is_refused(tmp_path):
    inp = (
        "[JUNCTIONS]\na 0 1\nb 0 5\nc 0 0\n[RESERVOIRS]\nR 50\nS 60\n[VALVES]\nF c b 100 FCV 2\n"
        "[PIPES]\nin R a 99 200 120\nab a b 99 200 120\nsc S c 99 200 120\n[OPTIONS]\nUnits LPS\n"
    )
    with pytest.raises(NoAnswerError, match="cannot solve"):
        leakopt.run(with_valves(tmp_path, inp, "ab,a"))


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("limit", [{"max_dry_junctions": 6}, {"max_dry_demand": "3 L/s"}])
def test_customers_without_supply_are_counted_and_limited(tmp_path, limit, shortcuts):
    """A cell has three junctions of 0.5 L/s, and a valve cuts off every cell behind it."""
    scenario = cells(tmp_path / "n.inp", chain(5)) | {"shortcuts": shortcuts}
    result = leakopt.run(scenario | limit)
    assert set(result.stages.closed) == {"V2_3", "V3_4"}
    assert result.summary["max_junctions_without_supply"] == 6
    assert result.summary["max_demand_without_supply_lps"] == pytest.approx(3)
    assert result.summary["stages_cutting_supply"] == 2
    assert result.stages.rejected_cuts.sum() == 0  # the model knows the limit
    assert result.status == "optimal"


@pytest.fixture
def weak_mesh(tmp_path):
    """Three sources and thin pipes, so that the best first cuts break the floor."""
    scenario = cells(tmp_path / "n.inp", grid(3, 4), fed=(0, 3, 9), diameter=70, seed=1)
    floor = min(supplied_pressures(scenario, ()).values()) - 1
    return scenario | {"min_pressure": f"{floor} m"}, floor


@pytest.mark.slow
def test_pressure_rows_find_a_safe_cut_where_no_good_rows_give_up(weak_mesh):
    scenario, floor = weak_mesh
    with planner_for(scenario) as planner:
        best = planner.choose(planner.first_position())
    with planner_for(scenario | {"shortcuts": False, "max_rejections": 1}) as planner:
        found = planner.choose(planner.first_position())
    assert best.rejected > 1
    assert (found.found_by, found.status) == ("solver with pressure rows", "feasible")
    assert found.bound < best.objective <= found.objective + 1e-9
    assert min(supplied_pressures(scenario, found.closed).values()) >= floor


@pytest.mark.slow
@pytest.mark.parametrize("most_nodes", [10**6, 0])
def test_a_search_with_the_simulator_keeps_the_floor(weak_mesh, monkeypatch, most_nodes):
    """As in a large mesh, with and without a decision diagram."""
    monkeypatch.setattr(candidates, "_MOST_ENUMERATED", 2)
    monkeypatch.setattr(diagram, "_MOST_NODES", most_nodes)
    monkeypatch.setattr(simulation_loop, "_SMALL_MESH", 2)
    monkeypatch.setattr(planner_module, "_WORTH_PRESSURE_ROWS", 1)
    scenario, floor = weak_mesh
    with planner_for(scenario | {"max_rejections": 1, "max_simulations": 60}) as planner:
        if not most_nodes:
            steps = [planner.choose(planner.first_position())]
        else:
            steps = [step.choice for step in build_plan(planner) if not step.is_leaf]
            assert len(steps) >= 10
    assert (steps[0].found_by, steps[0].status) == ("search", "feasible")
    assert all(min(supplied_pressures(scenario, c.closed).values()) >= floor for c in steps)


def test_a_stage_that_gave_up_takes_a_cut_that_another_found_safe(tmp_path):
    with planner_for(cells(tmp_path / "n.inp", chain(4))) as planner:
        root = planner.first_position()
        gave_up = start_search(planner.safety, root).choice(None)
        assert "though one may exist" in why_it_stops(root, gave_up)
        planner.safety.faults(frozenset({"V1_2"}), root)
        revived = planner.reconsider(root, gave_up, "step")
    assert (revived.closed, revived.status) == ({"V1_2"}, "feasible")


@pytest.mark.parametrize(
    "leak", [{}, {"leak_flow": "1 L/s"}, {"leaks": [{"pipe": "p1", "flow": "1 L/s"}]}]
)
def test_a_floor_that_is_checked_without_the_stated_leak_is_warned_of(tmp_path, caplog, leak):
    leakopt.check(cells(tmp_path / "n.inp", chain(3)) | {"min_pressure": "10 m"} | leak)
    assert ("`min_pressure` is checked without the leak" in caplog.text) == bool(leak)
