"""Whole plans, against hand calculation and an independent replay."""

import random

import pytest
from flow_campaign.towns import line, plan, random_pipes, replay, write_table, write_town

import leakopt
from leakopt.errors import InputError, NoAnswerError
from leakopt.network import load_network
from leakopt.tasks.flow_campaign.cuts import exact
from leakopt.tasks.formulations import built_in_formulation

METHODS = ["goal", "lexicographic", "spectral", "lookahead"]
RING = [*line(8), (7, 0)]


def first_cut(result):
    return next(step for step in result.plan["steps"] if step["measure"])


def measurements(result):
    return dict(zip(result.cases["leak"], result.cases["measurements"], strict=True))


@pytest.mark.parametrize("method", METHODS)
def test_a_line_is_a_binary_search(tmp_path, method):
    summary = plan(write_town(tmp_path, line(8)), method=method).summary
    assert [summary[key] for key in ("mean", "median", "mode", "max", "std")] == [3, 3, 3, 3, 0]
    assert summary["share_of_pipes"] == pytest.approx(3 / 7)


@pytest.mark.parametrize("seed", range(48))
def test_any_mix_of_settings_gives_a_plan_that_works(tmp_path, seed):
    rng = random.Random(seed)
    pipes = random_pipes(seed, rng.choice([2, 3, 9, 14, 40]), rng.randint(1, 8))
    pipes += [rng.choice(pipes)[::-1], *([(50, 51), (51, 52)] if seed % 5 == 0 else [])]
    network = write_town(tmp_path, pipes, extra="[VALVES]\nV N1 N0 200 TCV 0" * (seed % 3 == 0))
    links = [f"P{index}" for index in range(len(pipes))]
    special = rng.sample(links, rng.choice([0, len(links) // 3]))
    site = {"meters": special[::2], "unmeasurable": special[1::2]}
    keys = {
        "method": METHODS[seed % 4],
        "leaks_at": rng.choice(["nodes", "pipes"]),
        "pipe_strategy": rng.choice(["middle", "both_ends"]),
        "parallel_links": rng.choice(["count", "merge"]),
        "resolution": rng.choice([1, 1, 3]),
        "gamma": rng.choice([0, 0.1, 0.5]),
        "effort": 2,
    }
    costs = rng.choice([None, {link: rng.choice([0, 0.3, 1, 2.5]) for link in links}])
    if costs:
        keys["link_costs"] = write_table(tmp_path, "costs.csv", "link,cost", costs)
    if rng.random() < 0.4:
        keys["prior"] = write_table(tmp_path, "p.csv", "node,probability", {"N1": 9, "N0": 1})
    result = plan(network, **keys, **site)
    replay(result, network, **site, merge=keys["parallel_links"] == "merge", costs=costs)
    if not site["unmeasurable"]:
        assert result.cases["suspects_left"].max() <= keys["resolution"]
    if keys["method"] == "lookahead":
        goal = plan(network, **keys | {"method": "goal"}, **site).summary["expected_cost"]
        assert result.summary["goal_expected_cost"] == pytest.approx(goal)
        assert result.summary["lower_bound"] <= result.summary["expected_cost"] <= goal + 1e-9


@pytest.mark.parametrize("method", ["goal", "lexicographic"])
@pytest.mark.parametrize("prices", [(1,), (1, 1.001, 0.37)])
@pytest.mark.parametrize("seed", range(3))
def test_every_route_to_a_cut_gives_the_same_optimum(tmp_path, monkeypatch, method, prices, seed):
    pipes, rng = random_pipes(seed, 15, 5), random.Random(seed)
    costs = {f"P{index}": rng.choice(prices) for index in range(len(pipes))}
    keys = {"method": method, "link_costs": write_table(tmp_path, "c.csv", "link,cost", costs)}
    keys |= {"network": write_town(tmp_path, pipes), "resolution": 14}
    results = [plan(**keys), plan(**keys, shortcuts=False)]
    monkeypatch.setattr(exact, "_shortcut", lambda *_: ("", None))
    results.append(plan(**keys, formulation=["paper", "anchored", "multicommodity"][seed]))
    assert [set(result.solves["solver"]) for result in results[1:]] == [{"highs"}] * 2
    assert {result.status for result in results} == {"optimal"}
    assert len({round(result.summary["first_cut_cost"], 9) for result in results}) == 1


def test_fractional_costs_are_not_traded_for_balance(tmp_path):
    """On a line of ten, cuts 4|6 and 5|5 are allowed. The even one wins only a tie."""
    network = write_town(tmp_path, line(10))
    for cost, wanted in [(0.999, ["P3"]), (1, ["P4"])]:
        costs = write_table(tmp_path, "c.csv", "link,cost", {"P3": cost, "P0": 0.37})
        for shortcuts in (True, False):
            result = plan(network, link_costs=costs, shortcuts=shortcuts, resolution=6)
            assert first_cut(result)["measure"] == wanted


@pytest.mark.parametrize(("formulation", "model"), [("paper", "goal"), (None, "multicommodity")])
def test_without_shortcuts_the_solver_makes_every_cut(tmp_path, formulation, model):
    result = plan(write_town(tmp_path, RING), shortcuts=False, formulation=formulation)
    assert list(result.solves["model"]) == [model] * 7
    assert result.summary["proven_cuts"] == result.summary["solver_decisions"] == 7
    cuts = [f"step {step['id']}" for step in result.plan["steps"] if step["measure"]]
    assert list(result.solves["step"]) == cuts


def test_large_parts_are_cut_without_proof(tmp_path):
    result = plan(write_town(tmp_path, line(16)), spectral_above=4)
    assert (result.status, result.summary["cuts"], result.summary["proven_cuts"]) == (
        "heuristic",
        15,
        12,
    )
    assert "3 of 15 cuts are not proven" in " ".join(result.warnings)


def test_a_very_large_network_does_without_the_solver(tmp_path, monkeypatch):
    monkeypatch.setattr(exact, "LARGEST_EXACT", 100)
    network = write_town(tmp_path, random_pipes(0, 110, 150))
    result = plan(network, resolution=30)
    assert result.status == "heuristic"
    assert "highs" not in set(result.solves["solver"])
    replay(result, network)


def test_own_model_decides_every_cut(tmp_path):
    def spare_the_middle(problem):
        model = built_in_formulation("bisection.py", "goal")(problem)
        if len(problem.weights) == 10:
            model.t1["P4"].fix(0), model.t2["P4"].fix(0)
        return model

    result = plan(write_town(tmp_path, line(10)), model=spare_the_middle)
    assert first_cut(result)["measure"] in (["P3"], ["P5"])


def test_own_model_without_a_cut_is_no_answer(tmp_path):
    def impossible(problem):
        model = built_in_formulation("bisection.py", "goal")(problem)
        model.x.fix(0)
        return model

    with pytest.raises(NoAnswerError, match="found no cut"):
        plan(write_town(tmp_path, RING), model=impossible)


def test_parallel_links_count_once_only_when_merged(tmp_path):
    network = write_town(tmp_path, [(0, 1), (1, 0)])
    assert plan(network).summary["mean"] == 2
    merged = plan(network, parallel_links="merge")
    assert (merged.summary["mean"], first_cut(merged)["measure"]) == (1, ["P0", "P1"])


def test_meters_part_the_network_for_nothing(tmp_path):
    result = plan(write_town(tmp_path, line(8)), meters=["P3"])
    assert result.plan["steps"][0]["measure"] == []
    assert (result.summary["mean"], result.summary["mean_stages"]) == (2, 3)


def test_closable_valves_draw_the_cut(tmp_path):
    result = plan(write_town(tmp_path, RING), closable_valves=["P1", "P5"])
    assert first_cut(result)["measure"] == ["P1", "P5"]
    assert result.summary["expected_cost"] == pytest.approx(2.2)


def test_unmeasurable_links_leave_suspects_together(tmp_path):
    result = plan(write_town(tmp_path, line(4)), unmeasurable=["P1"])
    left = dict(result.cases[["leak", "suspects_left"]].values)
    assert left == {"N0": 1, "N1": 2, "N2": 2, "N3": 1}
    assert "Unmeasurable links keep 2 leaks" in " ".join(result.warnings)


@pytest.mark.parametrize(("control", "mean"), [("", 3), ("LINK P7 OPEN AT TIME 5", 4)])
def test_a_closed_link_is_skipped_only_if_nothing_opens_it(tmp_path, control, mean):
    network = write_town(tmp_path, RING, extra=f"[STATUS]\nP7 Closed\n[CONTROLS]\n{control}")
    assert plan(network).summary["mean"] == 4
    assert plan(network, closed_links="skip").summary["mean"] == mean


@pytest.mark.parametrize("method", METHODS)
def test_a_prior_finds_its_favourite_first_and_the_rest_too(tmp_path, method):
    prior = write_table(tmp_path, "candidates.csv", "node,probability", {"N15": 1.0})
    result = plan(write_town(tmp_path, line(16)), prior=prior, method=method)
    assert measurements(result)["N15"] == result.summary["expected_measurements"] == 1
    assert result.cases["suspects_left"].max() == 1
    assert result.summary["max"] <= 6
    assert list(result.summary.items())[:2] == [("expected_cost", 1), ("blind_expected_cost", 4)]


@pytest.mark.parametrize("leaks_at", ["nodes", "pipes"])
def test_balance_by_length_cuts_at_half_the_length(tmp_path, leaks_at):
    network = write_town(tmp_path, line(8), lengths=[500, 200, 100, 100, 100, 100, 100])
    result = plan(network, balance="length", leaks_at=leaks_at)
    assert first_cut(result)["measure"] == ["P1"]


def test_pipe_strategies_by_hand(tmp_path):
    network = write_town(tmp_path, line(4))
    ends = plan(network, leaks_at="pipes", pipe_strategy="both_ends")
    assert measurements(ends) == {"P0": 2, "P1": 2, "P2": 2}
    assert first_cut(ends)["at"] == ["start", "end"]
    middle = plan(network, leaks_at="pipes")
    assert (first_cut(middle)["measure"], first_cut(middle)["at"]) == (["P1"], ["middle"])
    steps = middle.plan["steps"]
    points = {point for step in steps for point in zip(step["measure"], step["at"], strict=True)}
    assert points & {("P1", "start"), ("P1", "end")}  # a second measurement is at an end
    one_end = plan(network, leaks_at="pipes", method="lookahead")
    assert sorted(measurements(one_end).values()) == [1, 2, 2]


def test_a_prior_may_name_pipes(tmp_path):
    prior = write_table(tmp_path, "p.csv", "pipe,probability", {"P0": 3, "P2": 1})
    result = plan(write_town(tmp_path, line(4)), leaks_at="pipes", prior=prior)
    assert list(result.cases["probability"]) == [0.75, 0, 0.25]


@pytest.mark.parametrize("leaks_at", ["nodes", "pipes"])
def test_bundled_scenario_on_a_network_with_pumps_and_tanks(leaks_at):
    result = leakopt.run("bundled:flow-net3", overrides={"leaks_at": leaks_at})
    replay(result, "wntr:Net3")
    pipes = [link for link in load_network("wntr:Net3").links.values() if link.kind == "pipe"]
    assert len(result.cases) == (97 if leaks_at == "nodes" else len(pipes))
    assert (result.status, result.solves["solver"][0]) == ("optimal", "highs")


def test_the_papers_mean_on_d_town(shared):
    network = shared / "networks/d-town.inp"
    result = leakopt.run(shared / "scenarios/flow.yaml", overrides={"network": network})
    assert result.summary["mean"] <= 1.05 * 11.10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"meters": ["P99"]}, "no link 'P99'"),
        ({"meters": ["P1"], "unmeasurable": ["P1"]}, "also in `meters`"),
        ({"prior": ("node,probability", {"N1": 0})}, "no suspect has a probability"),
        ({"prior": ("node,probability", {"N1": -1})}, "line 2.*below 0"),
        ({"prior": ("link,probability", {"P1": 1})}, "no column `node`"),
        ({"prior": ("node,probability", {"N1": 1}), "balance": "length"}, "Keep one"),
        ({"link_costs": ("link,cost", {"P1": 1e15})}, "`unmeasurable`"),
    ],
)
def test_bad_input_is_named(tmp_path, keys, message):
    tables = {k: write_table(tmp_path, "t.csv", *v) for k, v in keys.items() if type(v) is tuple}
    with pytest.raises(InputError, match=message):
        plan(write_town(tmp_path, RING), **keys | tables)


def test_an_idle_setting_draws_a_warning(tmp_path):
    assert "`effort` has no effect" in plan(write_town(tmp_path, RING), effort=9).warnings[0]
