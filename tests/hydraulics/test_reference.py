import os
import tempfile

import pytest
from hydraulics.towns import HOUR, LEVEL_RULES, assert_same, loop, pumped, with_valve

from leakopt.errors import InputError, SimulationError
from leakopt.hydraulics import Conditions, Simulator, WntrSimulator
from leakopt.hydraulics.wntr import simulator as reference
from leakopt.network import load_network

CHECK_VALVE = "de D E 200 80 120 0 CV"
LEAKS = {"emitters": {"D": 2e-4}, "outflows": {"E": 1e-3, "C": -5e-4}}
PRECISION = {"pressure": 2e-3, "flow": 5e-6}


@pytest.mark.parametrize(
    ("network", "conditions"),
    [
        (loop("Pressure KPA\nSpecific Gravity 1.2\n[EMITTERS]\nD 0.1"), LEAKS),
        (loop("Units GPM\nEmitter Exponent 1", headloss="D-W"), {"emitters": {"D": 1e-5}}),
        (loop("Demand Model PDA\nRequired Pressure 45"), LEAKS),
        (loop("Demand Multiplier 2"), {"demand_factor": 0.7, "demands": {"B": 0.002}, **LEAKS}),
        (loop(), {"demand_factor": 9.0, "emitters": {"E": 0.01}}),
        (loop(de=CHECK_VALVE), {"closed": ["de"], **LEAKS}),
        (pumped(), {"time": 5 * HOUR + 100, **LEAKS}),
        (pumped(), {"time": HOUR, "interval": 5 * HOUR}),
        (pumped(), {"tank_levels": {"T": 3.9}, "link_statuses": {"pump": True}}),
        (pumped("[STATUS]\npump Closed"), {"link_statuses": {"pump": True}}),
        (with_valve("PRV 30", "[CONTROLS]\nLINK valve 49.2 AT TIME 1"), {"time": 2 * HOUR}),
        (load_network("wntr:Net3"), {"time": 9 * HOUR, "emitters": {"145": 1e-3}}),
    ],
)
def test_snapshots_agree(network, conditions):
    ours, theirs = (
        kind(network).snapshot(Conditions(**conditions)) for kind in (Simulator, WntrSimulator)
    )
    assert_same(ours, theirs, **PRECISION)


@pytest.mark.parametrize(
    ("network", "conditions"),
    [
        (pumped("[TIMES]\nStatistic Averaged"), LEAKS),
        (pumped(), {"tank_levels": {"T": 3.0}, "closed": ["bd", "cd"], **LEAKS}),
        (pumped(de=CHECK_VALVE), {"closed": ["de", "ac"], **LEAKS}),
        (pumped(), {"closed": ["pump"], "demand_factor": 0.3}),
        (pumped(LEVEL_RULES), {"link_statuses": {"pump": False}, "demand_factor": 0.25}),
    ],
)
def test_extended_runs_agree(network, conditions):
    times = [HOUR, 2 * HOUR, 6 * HOUR]
    ours, theirs = (
        kind(network).extended(times, Conditions(**conditions))
        for kind in (Simulator, WntrSimulator)
    )
    for one, other in zip(ours, theirs, strict=True):
        assert_same(one, other, **PRECISION)


def test_it_works_in_private_even_if_the_temporary_folder_has_an_awkward_name(
    tmp_path, monkeypatch
):
    simulator, work = WntrSimulator(loop()), tmp_path / "work"
    work.mkdir()
    monkeypatch.chdir(work)
    for name in ("with space", "Zoë"):
        (tmp_path / name).mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / name))
        assert_same(simulator.snapshot(), Simulator(loop()).snapshot(), **PRECISION)
    assert os.listdir() == []


def test_an_unbalanced_run_raises(monkeypatch):
    monkeypatch.setattr(reference, "_TRIALS", 1)
    with pytest.raises(SimulationError, match="unbalanced"):
        WntrSimulator(loop("Trials 1\nUnbalanced Continue")).snapshot()


def test_demand_that_wntr_would_draw_from_an_empty_tank_raises():
    with pytest.raises(SimulationError, match="cut off at hour 12"):
        WntrSimulator(pumped()).extended([12 * HOUR], Conditions(closed=["pump"]))


def test_a_feature_that_wntr_lacks_is_refused_by_name():
    with pytest.raises(InputError, match="leakage"):
        WntrSimulator(loop("[LEAKAGE]\nde 20 0"))
