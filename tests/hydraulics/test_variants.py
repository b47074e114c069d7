import numpy as np
import pytest
from hydraulics.towns import HOUR, assert_same, loop, pumped
from pytest import approx

from leakopt.errors import InputError
from leakopt.hydraulics import Conditions, Simulator, Split, perturbed, split_pipes, unused_ids
from leakopt.network import load_network


@pytest.mark.parametrize("network", [pumped(), loop(headloss="D-W"), load_network("wntr:Net3")])
def test_splitting_every_pipe_changes_no_pressure(network):
    pipes = [link.id for link in network.links.values() if link.kind == "pipe"]
    places = [(pipe, fraction) for pipe in pipes for fraction in (1, 0.5, 0)]
    names = unused_ids(network, "cut", len(places))
    splits = [Split(*place, name, name) for place, name in zip(places, names, strict=True)]
    before, after = (
        Simulator(one).snapshot(Conditions(time=HOUR))
        for one in (network, split_pipes(network, splits))
    )
    assert after.pressures(network.junctions) == approx(
        before.pressures(network.junctions), abs=1e-3
    )
    assert after.flows(network.links) == approx(before.flow, abs=1e-5)


def test_the_new_pipe_is_the_piece_at_the_nearer_end():
    network = loop("[COORDINATES]\nD 0 0\nE 8 4\n[END]\nnotes", de="de D E 200 80 120 3 CV")
    split = split_pipes(network, [Split("de", 0.75, "far", "f"), Split("de", 0.25, "near", "n")])
    pieces = [split.links[name] for name in ("n", "de", "f")]
    assert [(p.start, p.end, p.length, p.check_valve) for p in pieces] == [
        ("D", "near", approx(50), False),
        ("near", "far", approx(100), True),
        ("far", "E", approx(50), False),
    ]
    assert (split.nodes["near"].elevation, split.nodes["near"].xy) == (approx(15.5), (2, 1))


def test_a_valve_at_one_end_leaves_a_mid_pipe_leak_fed_from_the_other():
    split = split_pipes(loop(), [Split("bd", 0, "gate", "valve"), Split("bd", 0.5, "mid", "half")])
    state = Simulator(split).snapshot(Conditions(closed=["valve"], outflows={"mid": 0.001}))
    assert state.flows(["valve", "half", "bd"]) == approx([0, 0, -0.001], abs=1e-7)


def test_a_leak_beside_a_reservoir_is_under_pressure():
    assert split_pipes(loop(), [Split("feed", 0.1, "n", "l")]).nodes["n"].elevation == approx(10)


@pytest.mark.parametrize(
    "split", [Split("pump", 0.5, "n", "l"), Split("ab", 2, "n", "l"), Split("ab", 0.5, "A", "l")]
)
def test_bad_splits_are_refused(split):
    with pytest.raises(InputError):
        split_pipes(pumped(), [split])


def test_a_perturbed_model_is_seeded_and_has_the_spread_asked_for():
    network = load_network("wntr:Net3")
    spread = {"roughness": 0.2, "diameter": 0.05, "demand": 0.1}
    other = perturbed(network, seed=1, **spread)
    assert other.inp == perturbed(network, seed=1, **spread).inp
    assert other.inp != perturbed(network, seed=2, **spread).inp
    pipes = [link for link in network.links.values() if link.kind == "pipe"]
    wider = [other.links[pipe.id].diameter / pipe.diameter for pipe in pipes]
    assert (np.mean(wider), np.std(wider)) == approx((1, 0.05), abs=0.012)
    before, after = (Simulator(one).snapshot().demand for one in (network, other))
    assert np.std(after[before > 0] / before[before > 0]) == approx(0.1, abs=0.03)


def test_only_what_is_asked_for_is_perturbed():
    network = loop("[DEMANDS]\nB 1\nB 2")
    base = Simulator(network).snapshot()
    assert_same(Simulator(perturbed(network, seed=0)).snapshot(), base, 1e-9, 1e-12)
    rougher = Simulator(perturbed(network, seed=0, roughness=0.1)).snapshot()
    assert rougher.demand == approx(base.demand)
    assert rougher.pressure != approx(base.pressure, abs=1e-3)
