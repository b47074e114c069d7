"""Whole runs, and the scenarios that are refused."""

import shutil
from itertools import combinations

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from sensor_placement.small import LINE, place, scenario, town

import leakopt
from leakopt.bundled import MODELS
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import network_from_text
from leakopt.solvers import Outcome, Solver, Status
from leakopt.tasks import formulations
from leakopt.tasks.formulations import built_in_formulation

METHODS = ["mip", "p_median", "genetic", "closeness", "betweenness", "eigenvector"]


def every_atd(text, sensors):
    """Each layout's ATD for leaks of 4 L/s without noise."""
    network = network_from_text(text, "town")
    names, links = network.junctions, dict(nx.all_pairs_shortest_path_length(network.graph()))
    with Simulator(network) as simulator:
        before = simulator.snapshot().pressures(names)
        after = {n: simulator.snapshot(Conditions(outflows={n: 0.004})) for n in names}
    drop = {
        n: dict(zip(names, (before - after[n].pressures(names)).round(6), strict=True))
        for n in names
    }
    return {
        layout: np.mean([links[leak][max(layout, key=drop[leak].get)] for leak in names])
        for layout in combinations(names, sensors)
    }


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize(("seed", "sensors"), [(0, 2), (1, 3), (2, 4)])
def test_the_mip_equals_enumeration(tmp_path, seed, sensors, shortcuts):
    text = town(seed=seed)
    result = place(tmp_path, text, sensors=sensors, leak_flow="4 L/s", shortcuts=shortcuts)
    best = min(every_atd(text, sensors).values())
    assert result.status == "optimal"
    assert not result.summary["improved_by_swaps"]
    assert result.summary["model_objective"] == pytest.approx(best)
    assert result.summary["atd"] == pytest.approx(best)
    assert result.summary["all_sites_bound"] == pytest.approx(best)
    assert result.summary["solver_decisions"] + result.summary["shortcut_decisions"] == 1
    assert shortcuts or result.summary["solver_decisions"] == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_shortlists_bound_holds_over_all_sites(tmp_path, seed):
    result = place(tmp_path, town(seed=seed), sensors=3, leak_flow="4 L/s", shortlist=4)
    figures, best = result.summary, min(every_atd(town(seed=seed), 3).values())
    assert figures["bounded"] == "search_atd"
    assert 0 < figures["all_sites_bound"] <= best + 1e-9
    assert figures["all_sites_gap"] == pytest.approx(
        1 - figures["all_sites_bound"] / figures["atd"]
    )
    assert (result.status == "optimal") == (figures["all_sites_gap"] == 0)


def test_without_shortcuts_the_model_has_every_site(tmp_path):
    keys = {"sensors": 2, "locator": "correlation", "noise": {"demand": 0.1}}
    for shortcuts, sites in ((True, 40), (False, 45)):
        model = leakopt.build_model(scenario(tmp_path, town(45), shortcuts=shortcuts, **keys))
        assert len(model.sites) == sites


@pytest.mark.parametrize("name", ["largest_residual", "separation", "p_median"])
def test_a_site_forbidden_in_models_gets_no_sensor(tmp_path, monkeypatch, name):
    keys = {"sensors": 2, "leak_flow": "4 L/s"} | {
        "separation": {"locator": "correlation"},
        "p_median": {"method": "p_median"},
    }.get(name, {})
    site = place(tmp_path, town(), **keys).summary["nodes"][0]
    monkeypatch.setattr(formulations, "MODELS", shutil.copytree(MODELS, tmp_path / "models"))
    file, line = tmp_path / "models/sensor_placement.py", "    sensors = sum("
    rule = f"    m.ban = pyo.Constraint(expr=m.install['{site}'] == 0)\n"
    file.write_text(file.read_text("utf-8").replace(line, rule + line), "utf-8")
    result = place(tmp_path, town(), **keys)
    assert site not in result.summary["nodes"] and result.summary["solver_decisions"] == 1
    if name == "largest_residual":
        rest = [atd for nodes, atd in every_atd(town(), 2).items() if site not in nodes]
        assert result.summary["atd"] == pytest.approx(min(rest))


@pytest.mark.parametrize("method", ["mip", "p_median"])
def test_swaps_after_a_solver_limit_keep_to_a_users_constraint(tmp_path, monkeypatch, method):
    keys = {"sensors": 2, "leak_flow": "4 L/s", "method": method, "effort": 1}
    site = place(tmp_path, town(), **keys).summary["nodes"][0]

    def without_it(problem):
        name = "p_median" if method == "p_median" else "largest_residual"
        model = built_in_formulation("sensor_placement.py", name)(problem)
        model.ban = pyo.Constraint(expr=model.install[site] == 0)
        return model

    proven = place(tmp_path, town(), model=without_it, **keys).summary
    stopped = Outcome("mine", "highs", Status.NO_SOLUTION, bound=0.5)
    monkeypatch.setattr(Solver, "solve", lambda *args, **keys: stopped)
    result = place(tmp_path, town(), model=without_it, **keys)
    assert result.status == "feasible" and site not in result.summary["nodes"]
    assert result.summary["all_sites_gap"] == pytest.approx(1 - 0.5 / proven["model_objective"])
    assert (result.summary["solver_decisions"], result.summary["shortcut_decisions"]) == (0, 1)


def test_only_a_column_that_could_matter_draws_a_warning(tmp_path):
    (table := tmp_path / "sensors.csv").write_text("node,installed,cost\nA,True,0\nE,False,2\n")
    assert place(tmp_path, LINE, layout=str(table)).warnings == []
    (warning,) = place(tmp_path, LINE, sensors=1, allowed=str(table)).warnings
    assert "cost" in warning and "installed" in warning


def test_the_genetic_algorithm_finds_the_best_layout_with_one_per_cluster(tmp_path):
    keys = {"sensors": 3, "leak_flow": "4 L/s"}
    genetic = place(tmp_path, town(), method="genetic", **keys)
    cluster = genetic.zones.set_index("node")["cluster"].to_dict()
    atds = [v for nodes, v in every_atd(town(), 3).items() if len({*map(cluster.get, nodes)}) == 3]
    assert genetic.summary["atd"] == pytest.approx(min(atds))
    exact = place(tmp_path, town(), one_per_cluster=True, **keys)
    assert exact.summary["atd"] == pytest.approx(min(atds))


def test_a_shortlist_with_a_gap_or_a_stand_in_proves_nothing(tmp_path):
    short = place(tmp_path, town(), sensors=3, shortlist=6)
    assert short.summary["model_sites"] == 6 and short.summary["all_sites_gap"] > 0
    assert short.status == "heuristic"
    result = place(tmp_path, town(30), sensors=3, locator="correlation", noise={"demand": 0.1})
    assert result.status == "heuristic"
    assert result.summary["model_is_stand_in"] and result.summary["improved_by_swaps"]
    assert result.summary["search_atd"] < result.summary["model_search_atd"]
    assert result.layouts["layout"].tolist() == ["chosen", "model"]


@pytest.mark.parametrize("method", METHODS)
def test_installed_sensors_stay_and_new_ones_go_to_allowed_sites(tmp_path, method):
    installed, allowed = ["J1", "J2"], ["J3", "J5", "J8", "J9", "J13"]
    result = place(tmp_path, town(), method=method, sensors=4, installed=installed, allowed=allowed)
    nodes = result.sensors.groupby("installed")["node"].agg(list)
    assert nodes[True] == installed
    assert len(nodes[False]) == 2 and set(nodes[False]) <= set(allowed)
    assert result.warnings == []


@pytest.mark.parametrize(
    "keys", [{}, {"locator": "correlation"}, {"method": "genetic", "sensors": 2}], ids=str
)
def test_a_budget_is_kept(tmp_path, keys):
    (costs := tmp_path / "costs.csv").write_text("node,cost\nA,0.1\nB,9\nC,9\nD,9\nE,0.2\n")
    result = place(tmp_path, LINE, budget=0.3, costs=costs, **keys)
    assert result.summary["nodes"] == ["A", "E"]
    assert result.summary["cost"] == pytest.approx(0.3)


def test_swaps_do_not_undo_a_users_constraint(tmp_path):
    def at_the_ends(problem):
        model = built_in_formulation("sensor_placement.py", "separation")(problem)
        model.install["A"].fix(1)
        model.install["B"].fix(1)
        return model

    result = place(tmp_path, LINE, sensors=2, locator="correlation", model=at_the_ends)
    assert result.summary["nodes"] == ["A", "B"]


@pytest.mark.parametrize("method", ["closeness", "p_median"])
def test_topology_needs_no_simulation(tmp_path, method):
    sourceless = LINE.replace("[RESERVOIRS]\nR 60\n", "").replace("1 R A 50 150 100\n", "")
    result = place(tmp_path, sourceless, method=method, sensors=1, centrality_weights="unweighted")
    assert (result.summary["nodes"], result.summary["atd"]) == (["C"], None)
    assert any("no scores" in warning for warning in result.warnings)


def test_cut_off_junctions_get_neither_leaks_nor_sensors(tmp_path):
    result = place(tmp_path, f"{LINE}[STATUS]\n4 CLOSED\n", sensors=3)
    assert result.summary["nodes"] == result.confusion["leak"].tolist() == ["A", "B", "C"]
    assert any("cut off" in warning for warning in result.warnings)


def test_each_separate_part_gets_a_cluster(tmp_path):
    second = "[JUNCTIONS]\nX 0 1\n[RESERVOIRS]\nS 50\n[PIPES]\n9 S X 50 150 100\n"
    result = place(tmp_path, second + LINE, method="closeness", sensors=2)
    assert "X" in result.summary["nodes"] and np.isfinite(result.summary["atd_m"])
    assert any("separate parts" in warning for warning in result.warnings)


def test_a_setting_without_effect_draws_a_warning(tmp_path):
    result = place(tmp_path, LINE, method="closeness", sensors=2, shortlist=3)
    assert result.warnings == ["`shortlist` has no effect with the other settings of this run."]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give `sensors` or `budget`"),
        ({"sensors": 6}, "only 5 sites"),
        ({"sensors": 1, "installed": ["A", "B"]}, "fewer than the 2 installed"),
        ({"sensors": 3, "budget": 2}, "cheapest layout costs 3"),
        ({"sensors": 3, "shortlist": 2}, "cannot hold 3"),
        ({"sensors": 2, "method": "closeness", "budget": 2}, "cannot keep to a `budget`"),
        ({"budget": 2, "one_per_cluster": True}, "needs `sensors`"),
        ({"sensors": 2, "leak_flow": ["6 L/s", "3 L/s"]}, "smallest and then the largest"),
        ({"sensors": 2, "search_leaks": 10**9}, "limit is"),
        ({"layout": ["A", "Q"]}, "no node 'Q'"),
        ({"layout": ["A", "A"]}, "listed twice"),
        ({"layout": ["A", "R"]}, "'R' is a reservoir"),
    ],
)
def test_refusals(tmp_path, keys, message):
    with pytest.raises(leakopt.InputError, match=message):
        leakopt.check(scenario(tmp_path, LINE, **keys))


def test_the_papers_closeness_layout_scores_as_printed(shared):
    keys = {"method": "given", "sensors": None, "layout": [91, 147, 207], "test_leaks": 500}
    result = leakopt.run(shared / "scenarios/sensors.yaml", overrides=keys)
    assert result.summary["atd"] == pytest.approx(7.50, abs=0.2)


@pytest.mark.parametrize("noise", [{}, {"pressure": "0.01 m"}], ids=str)
def test_a_correlation_scored_without_noise_draws_a_warning(tmp_path, noise):
    result = place(tmp_path, LINE, layout=["A", "E"], locator="correlation", noise=noise)
    assert any("far too good" in warning for warning in result.warnings) == (not noise)


def test_a_users_model_too_large_for_all_sites_gets_the_shortlist(tmp_path, monkeypatch):
    monkeypatch.setattr("leakopt.tasks.sensor_placement.search.model_search._MOST_UNASKED_STEPS", 9)
    own = leakopt.built_in_formulation("sensor_placement.py", "largest_residual")
    result = place(tmp_path, town(40), sensors=2, model=own)
    assert result.summary["model_sites"] < 40 and result.status == "heuristic"
    assert any("`shortlist: all`" in warning for warning in result.warnings)
    whole = scenario(tmp_path, town(40), sensors=2, model=own, shortcuts=False)
    assert len(leakopt.build_model(whole).sites) == 40
