from functools import cache

import pytest
from valve_campaign.districts import cells, chain, grid, planner_for
from valve_campaign.test_model import connected_sides

import leakopt
from leakopt.errors import InputError, NoAnswerError
from leakopt.hydraulics import Conditions, Simulator
from leakopt.network import load_network
from leakopt.tasks.valve_campaign.cuts import candidates, information
from leakopt.tasks.valve_campaign.front import front_table
from leakopt.tasks.valve_campaign.plan import build_plan


def paths(plan):
    """Each leaf's suspects, and the closed sets that lead to it."""
    steps = {step["id"]: step for step in plan["steps"]}
    for leaf in steps.keys() - {step["parent"] for step in steps.values()}:
        path = [steps[leaf]]
        while path[0]["parent"] is not None:
            path.insert(0, steps[path[0]["parent"]])
        yield steps[leaf]["suspects"], [set(step["closed"]) for step in path]


def pressure(scenario, node, closed, outflows=None):
    with Simulator(load_network(scenario["network"])) as simulator:
        state = simulator.snapshot(Conditions(closed=closed, outflows=outflows or {}))
    return state.pressures([node])[0]


@pytest.mark.parametrize("method", ["mip", "karger", "lookahead"])
def test_cases_follow_from_the_plan_and_every_segment_is_reached(tmp_path, method):
    result = leakopt.run(cells(tmp_path / "n.inp", grid(2, 3), fed=(0, 5)) | {"method": method})
    cases = result.cases.set_index("leak")
    leaves = list(paths(result.plan))
    assert sorted(pipe for pipes, _ in leaves for pipe in pipes) == sorted(cases.index)
    assert len(leaves) == 6
    for pipes, closed in leaves:
        operations = sum(len(a ^ b) for a, b in zip([set(), *closed], closed, strict=False))
        assert closed[-1] == set()
        assert set(cases.operations[pipes]) == {operations}
        assert set(cases.stages[pipes]) == {len(closed) - 1}
    assert result.status == ("optimal" if method == "mip" else "heuristic")


@pytest.fixture
def weak_ring(tmp_path):
    """Thin pipes, so that the user suffers when cut off from the nearer source."""
    scenario = cells(tmp_path / "n.inp", grid(2, 3), fed=(0, 5), diameter=90, seed=4)
    limit = pressure(scenario, "b4", ()) - 0.3
    return scenario | {"critical_users": [{"node": "b4", "min_pressure": f"{limit} m"}]}, limit


@pytest.mark.parametrize("most_enumerated", [3000, 2])
def test_shortcuts_and_the_plain_model_agree_at_every_stage(
    weak_ring, monkeypatch, most_enumerated
):
    monkeypatch.setattr(candidates, "_MOST_ENUMERATED", most_enumerated)  # 2 brings in the diagram
    scenario, limit = weak_ring
    with planner_for(scenario) as quick, planner_for(scenario | {"shortcuts": False}) as plain:
        steps = build_plan(quick)
        choices = [plain.choose(step.position) for step in steps]
    assert sum(choice.rejected for choice in choices) > 0
    assert [c.objective for c in choices] == pytest.approx([s.choice.objective for s in steps])
    assert all(pressure(scenario, "b4", step.closed) >= limit for step in steps)


def test_a_known_leak_keeps_the_limit_wherever_among_the_suspects_it_is(weak_ring):
    scenario, limit = weak_ring

    def worst(result):
        return min(
            pressure(scenario, "b4", step["closed"], {f"b{pipe[1:]}": 4e-4})
            for step in result.plan["steps"]
            for pipe in step["suspects"]
            if pipe.startswith("p")
        )

    aware = leakopt.run(scenario | {"leak_flow": "0.4 L/s"})
    assert len(aware.stages) > 0
    assert worst(leakopt.run(scenario)) < limit <= worst(aware)


@pytest.mark.parametrize("shortcuts", [True, False])
def test_the_plan_stops_and_names_the_user_who_prevents_a_cut(tmp_path, shortcuts):
    users = {"critical_users": [{"node": "b2", "min_pressure": "10 m"}], "shortcuts": shortcuts}
    result = leakopt.run(cells(tmp_path / "n.inp", chain(4)) | users)
    root, upstream, _ = result.plan["steps"]
    assert (root["closed"], root["loses_supply"]) == (["V2_3"], ["a3", "b3", "c3"])
    assert "no safe cut remains: user 'b2'" in upstream["stop"]
    assert result.summary["blocking_users"] == ["b2"]


def test_a_limit_that_fails_with_every_valve_open_is_refused(tmp_path):
    users = {"critical_users": [{"node": "b1", "min_pressure": "60 m"}]}
    with pytest.raises(InputError, match="with every valve open, user 'b1' already falls to 49"):
        leakopt.run(cells(tmp_path / "n.inp", chain(3)) | users)


def test_pressure_is_kept_through_the_whole_window(tmp_path):
    """Cut off from the reservoir, the user lives on a tank that lasts one hour but not three."""
    tank = "[TANKS]\nT 45 4 0 10 2 0\n[PIPES]\nt T c1 10 200 120\n[TIMES]\nDuration 24"
    scenario = cells(tmp_path / "n.inp", chain(2), extra=tank)
    scenario["critical_users"] = [{"node": "b1", "min_pressure": "40 m"}]
    short, long = (scenario | {"window": {"from": "02:00", "to": to}} for to in ("03:00", "06:00"))
    assert leakopt.run(short).summary["first_cut"] == ["V0_1"]
    with pytest.raises(NoAnswerError, match="no safe cut remains: user 'b1'"):
        leakopt.run(long)


def test_negative_pressure_is_reported_and_can_be_ruled_out(tmp_path):
    scenario = cells(tmp_path / "n.inp", grid(2, 3), fed=(0, 5), diameter=45, seed=4)
    unguarded, guarded = leakopt.run(scenario), leakopt.run(scenario | {"min_pressure": "0 m"})
    unsafe = [step["id"] for step in unguarded.plan["steps"] if step["unsafe"]]
    assert unsafe == list(unguarded.stages.step[unguarded.stages.junctions_below_zero > 0])
    assert any(f"unsafe (step {unsafe[0]}" in warning for warning in unguarded.warnings)
    assert (unguarded.summary["unsafe_stages"], guarded.summary["unsafe_stages"]) == (
        len(unsafe),
        0,
    )
    assert len(guarded.stages) > 0
    assert guarded.stages.junctions_below_zero.sum() == 0


def test_hydraulic_impact_of_a_stage_equals_two_simulations(tmp_path):
    scenario = cells(tmp_path / "n.inp", grid(2, 2), fed=(0, 3), diameter=80)
    result, network = leakopt.run(scenario), load_network(scenario["network"])
    with Simulator(network) as simulator:
        usual = simulator.snapshot()
        shut = simulator.snapshot(Conditions(closed=result.summary["first_cut"]))
    change = abs(shut.pressures(network.junctions) - usual.pressures(network.junctions))
    pipes = {link.id: link.length for link in network.links.values() if link.kind == "pipe"}
    turned = sum(pipes[p] for p in pipes if shut.flows([p])[0] * usual.flows([p])[0] < -1e-10)
    stage = result.stages.iloc[0]
    assert stage.mean_pressure_change_m == pytest.approx(change.mean())
    assert stage.max_pressure_change_m == pytest.approx(change.max())
    assert stage.reversed_flow_percent == pytest.approx(100 * turned / sum(pipes.values()))


def test_an_inoperable_valve_joins_its_segments(tmp_path):
    scenario = cells(tmp_path / "n.inp", chain(3))
    scenario["valves"]["inoperable"] = ["V1_2"]
    leaves = [pipes for pipes, _ in paths(leakopt.run(scenario).plan)]
    assert sorted(map(sorted, leaves)) == [["in0", "p0", "q0"], ["p1", "p2", "q1", "q2"]]


def test_networks_joined_only_by_a_closed_pipe_are_told_apart_for_nothing(tmp_path):
    boundary = "[PIPES]\nx c1 a2 100 200 120 0 Closed"
    result = leakopt.run(cells(tmp_path / "n.inp", [(0, 1), (2, 3)], fed=(0, 2), extra=boundary))
    assert result.summary["first_cut"] == []
    assert set(result.cases.operations) == {2}


def test_lookahead_reaches_the_fewest_operations_that_any_plan_can(tmp_path):
    scenario = cells(tmp_path / "n.inp", [*grid(2, 3), (2, 6), (6, 7)], seed=2)
    with planner_for(scenario) as planner:
        district = planner.district
        cuts = list(map(planner.candidate_cuts.cut, range(len(planner.candidate_cuts.sides))))
    sides = {cut: district.parts(cut)[0] for cut in cuts}

    @cache
    def fewest(suspects, closed):
        pipes = len(district.pipes_in(suspects))
        options = [
            pipes * len(cut ^ closed) + fewest(suspects & side, cut) + fewest(suspects - side, cut)
            for cut, side in sides.items()
            if suspects & side and suspects - side
        ]
        return min(options, default=pipes * len(closed))

    result = leakopt.run(scenario | {"method": "lookahead"})
    total = result.cases.operations.sum()
    assert 0.7 < result.summary["operations_lower_bound"] / result.summary["mean_operations"] <= 1
    assert total == fewest(frozenset(district.graph), frozenset())
    assert total < leakopt.run(scenario).cases.operations.sum()


def test_the_front_equals_enumeration_and_each_range_of_w_selects_its_cut(tmp_path):
    scenario = cells(tmp_path / "n.inp", [*grid(3, 3), (8, 9)], fed=(0, 8), seed=3)
    with planner_for(scenario) as planner:
        district = planner.district
        best = {}
        for side in connected_sides(district.graph):
            imbalance = abs(2 * sum(map(district.length.get, side)) / district.total_length - 1)
            size = len(district.cut_around(side))
            best[size] = min(imbalance, best.get(size, 1))
        truth = {n: x for n, x in best.items() if all(x < best[m] for m in best if m < n)}
    with planner_for(scenario | {"shortcuts": False}) as planner:
        by_solver = front_table(planner)
    for front in (by_solver, leakopt.run(scenario | {"front": True}).front):
        assert dict(zip(front.operations, front.imbalance, strict=True)) == pytest.approx(truth)
        assert front.proven.all()
    assert len(front.dropna()) > 1
    for row in front.dropna().itertuples():
        for w in (row.w_from + 1e-4, row.w_to - 1e-4):
            assert min(best, key=lambda n: w * n / 13 + (1 - w) * best[n]) == row.operations


def test_equally_good_cuts_give_a_band(tmp_path):
    scenario = cells(tmp_path / "n.inp", chain(6)) | {"w": 1}  # every cut is one valve
    summary, plain = (
        leakopt.run(scenario | {"tie_samples": 3}).summary,
        leakopt.run(scenario).summary,
    )
    assert summary["mean_operations"] == plain["mean_operations"]
    assert summary["mean_operations_low"] <= plain["mean_operations"]
    assert summary["mean_operations_low"] < summary["mean_operations_high"]


def test_a_campaign_starts_from_the_segments_of_the_listed_suspects(tmp_path):
    (tmp_path / "s.csv").write_text("pipe,probability\np2,0.7\nq3,0.3\n")
    scenario = cells(tmp_path / "n.inp", chain(5)) | {"suspects": tmp_path / "s.csv"}
    result = leakopt.run(scenario | {"leaks": [{"pipe": "p3", "flow": "1 L/s"}]})
    assert result.plan["steps"][0]["suspects"] == ["p2", "q2", "p3", "q3"]
    assert list(result.stages.closed) == ["V2_3"]
    assert list(result.regions["pipe"]) == ["p3", "q3"]
    assert not any("probability" in text or "lack water" in text for text in result.warnings)


def test_lookahead_in_a_large_mesh_takes_the_fewest_closings_for_the_information(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(candidates, "_MOST_ENUMERATED", 2)
    monkeypatch.setattr(information, "_LARGE_MESH", 2)
    scenario = cells(tmp_path / "n.inp", grid(2, 4), fed=(0, 7)) | {"method": "lookahead"}
    result = leakopt.run(scenario)
    assert result.summary["first_cut"] == ["V1_2", "V5_6"]  # two valves for a whole bit
    # Two, two and one closings for an end column, and one more for an inner one.
    assert sorted(result.cases.operations) == [10] * 10 + [12] * 8
