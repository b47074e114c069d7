import pytest
from valve_campaign.districts import cells, chain, grid, planner_for

from leakopt.tasks.valve_campaign.field.simulation import SimulatedCampaign


def campaign(scenario, **leaks):
    leaks = [{"pipe": pipe, "flow": f"{flow} L/s"} for pipe, flow in leaks.items()]
    with planner_for(scenario | {"leaks": leaks}) as planner:
        done = SimulatedCampaign(planner)
        return done.summary(), done.tables()


def regions(tables):
    return [set(rows["pipe"]) for _, rows in tables["regions"].groupby("region")]


def test_three_leaks_are_found_with_a_tank_and_an_outlet(tmp_path):
    extra = (
        "[TANKS]\nT 40 5 0 20 20 0\n[RESERVOIRS]\nOUT 20\n[PIPES]\nt T c5 500 100 120\n"
        "out c2 OUT 2000 60 120 0 CV\n[TIMES]\nDuration 24"
    )
    summary, tables = campaign(cells(tmp_path / "n.inp", grid(2, 3), extra=extra), p1=4, q3=3, p5=1)
    assert summary["leaks_found"] == 3
    assert sorted(tables["regions"].groupby("region").loss_lps.first()) == pytest.approx(
        [1, 3, 4], abs=0.01
    )
    assert set(tables["balances"].measured) == {True, False}
    assert "parked" in set(tables["balances"].verdict)


@pytest.mark.parametrize("pipe", ["p0", "q0", "p1", "q1", "in0"])
def test_a_leak_on_a_pipe_with_a_shut_valve_is_on_the_right_side_of_it(tmp_path, pipe):
    (tmp_path / "v.csv").write_text("link,node\nq0,b0\np1,a1\np1,b1\nin0,a0\n")
    scenario = cells(tmp_path / "n.inp", chain(2), fed=(0,))
    _, tables = campaign(scenario | {"valves": {"file": str(tmp_path / "v.csv")}}, **{pipe: 2})
    assert regions(tables) == [{pipe}]


def test_a_check_valve_cannot_hide_a_leak(tmp_path):
    """With V0_1 shut, the source beyond the check valve cannot feed cell 1, though on its side."""
    extra = "[RESERVOIRS]\nFAR 40\n[PIPES]\ncv c1 FAR 5000 50 120 0 CV"
    for pipe in ("p0", "p1"):
        _, tables = campaign(cells(tmp_path / "n.inp", chain(2), extra=extra), **{pipe: 2})
        assert pipe in regions(tables)[0]
        assert list(tables["balances"].measured) == [True, False]


def test_a_leak_below_the_tolerance_is_reported_as_missed(tmp_path, caplog):
    summary, _ = campaign(
        cells(tmp_path / "n.inp", chain(3)) | {"tolerance": "1 L/s"}, p0=3, p2=0.5
    )
    assert summary["leaks_found"] == 1
    assert "missed 1 of 2 leaks" in caplog.text


@pytest.mark.slow
def test_three_leaks_on_ky22(shared):
    network = str(shared / "networks/ky22_v.inp")
    scenario = {"task": "valve_campaign", "network": network, "valves": {"types": ["TCV"]}}
    leaks = {"P-100": 15 / 3.6, "P-250": 10 / 3.6, "P-400": 5 / 3.6}
    summary, tables = campaign(scenario, **leaks)
    assert [len(region & leaks.keys()) for region in regions(tables)] == [1, 1, 1]
    assert max(summary["campaign_region_lengths_m"]) < 5000
