"""Valve balances under meter noise."""

import math

import pytest
from valve_campaign.districts import cells, chain, planner_for

from leakopt.scenario.draft import read_scenario
from leakopt.study.field import advise
from leakopt.tasks.valve_campaign.field.simulation import SimulatedCampaign

NOISE = {"noise": {"meter": 0.02, "demand": 0.1}}


@pytest.mark.parametrize(("inflow", "sought"), [(5.0, False), (5.1, True)])
def test_a_logged_loss_counts_only_beyond_its_margin(tmp_path, inflow, sought):
    # Nine junctions use 0.5 L/s each, so their sum's deviation is 0.1 * 0.5 * 3.
    margin = 3 * math.hypot(0.02 * inflow, 0.15)
    assert (inflow - 4.5 > margin) == sought
    log = tmp_path / "log.csv"
    rows = f"0,inflow,R0,,{inflow},L/s\n0,demand,R0,,4.5,L/s\n"
    log.write_text(f"stage,action,id,outcome,flow,unit\n{rows}")
    advice = advise(read_scenario(cells(tmp_path / "n.inp", chain(3)) | NOISE), log)
    assert advice.done != sought
    assert sought or f"margin of {margin:.2f}" in " ".join(advice.lines)


def test_noisy_meters_neither_lose_a_clear_leak_nor_invent_a_second(tmp_path, caplog):
    scenario = cells(tmp_path / "n.inp", chain(4), fed=(0, 3)) | NOISE
    losses = set()
    for seed in range(6):
        keys = {"seed": seed, "leaks": [{"pipe": "p2", "flow": "3 L/s"}], "method": "karger"}
        with planner_for(scenario | keys | {"samples": 20}) as planner:
            regions = SimulatedCampaign(planner).tables()["regions"]
        assert set(regions["pipe"]) == {"p2", "q2"}
        losses.add(regions["loss_lps"][0])
    assert len(losses) == 6 and all(loss == pytest.approx(3, abs=1) for loss in losses)
    assert not caplog.text
