import numpy as np
import pytest
from hydraulics.towns import HOUR, assert_same, epanet, loop, pumped
from pytest import approx

from leakopt.errors import SimulationError
from leakopt.hydraulics import Conditions, Simulator, response_matrix
from leakopt.hydraulics.engine.convergence import Balance, Convergence
from leakopt.network import load_network, network_from_text
from leakopt.network.epanet.codes import NodeValue, Option, Statistic
from leakopt.network.epanet.toolkit import Project

# Open, the pipe raises E above the level that closes it; closed, it lets E fall to be opened.
FLAPPING = "[CONTROLS]\nLINK bd CLOSED IF NODE E ABOVE 38\nLINK bd OPEN IF NODE E BELOW 37.9\n"


@pytest.mark.parametrize("options", ["Trials 1", "Accuracy 0.1", "Trials 1\nUnbalanced Continue"])
def test_lax_options_still_give_the_converged_answer(options):
    assert Simulator(loop(options)).snapshot().pressure == approx(epanet(loop())[0][0], abs=1e-7)


@pytest.mark.parametrize("unbalanced", ["Stop", "Continue"])
def test_a_network_without_a_solution_raises(unbalanced):
    simulator = Simulator(loop(f"Unbalanced {unbalanced}\n{FLAPPING}"))
    for run in (simulator.snapshot, lambda: simulator.extended([HOUR])):
        with pytest.raises(SimulationError, match="do not converge at hour 0"):
            run()
    with pytest.raises(SimulationError, match="own run does not reach hour 1"):
        simulator.snapshot(Conditions(time=HOUR))
    assert simulator.snapshot(Conditions(closed=["bd"])).supplied.all()


def test_a_balance_that_needs_frozen_statuses_is_reported(caplog):
    Simulator(loop(f"Unbalanced Continue 10\n{FLAPPING}")).snapshot()
    assert "kept switching" in caplog.text


def test_a_failure_to_polish_falls_back_on_the_files_accuracy(monkeypatch):
    expected = Simulator(pumped()).snapshot(Conditions(time=HOUR))
    monkeypatch.setattr(Convergence, "polish", lambda _: Balance.FAILED)
    assert_same(Simulator(pumped()).snapshot(Conditions(time=HOUR)), expected, 1e-2, 1e-4)


def test_idle_links_high_above_the_datum_do_not_drown_a_small_leak():
    spurs = range(60)
    idle = "".join(f"[JUNCTIONS]\ns{i} 0 0\n[PIPES]\ns{i} D s{i} 1 900 120\n" for i in spurs)
    simulator = Simulator(network_from_text(loop(idle).inp.replace("R 60", "R 2500")))
    slope = response_matrix(simulator, pressures=["E"], nodes=["E"]).matrix[0, 0]
    base, leaking = (simulator.snapshot(Conditions(outflows={"E": q})) for q in (0, 1e-5))
    assert leaking.pressure[4] - base.pressure[4] == approx(slope * 1e-5, rel=0.03)


def test_rounding_above_the_files_accuracy_is_not_a_failure():
    idle = "".join(f"[JUNCTIONS]\ns{i} 0 0\n[PIPES]\ns{i} D s{i} 1 900 120\n" for i in range(200))
    trickle = "Accuracy 0.00001\nDemand Multiplier 0.1\n"
    noisy, plain = (
        Simulator(network_from_text(loop(text).inp.replace("R 60", "R 2500"))).snapshot()
        for text in (trickle + idle, trickle)
    )
    assert noisy.pressure[:5] == approx(plain.pressure[:5], abs=1e-3)


def test_water_balances_whatever_is_closed():
    network, rng = load_network("epyt:ky8"), np.random.default_rng(0)
    with Simulator(network) as simulator:
        for _ in range(8):
            closed = rng.choice(list(network.links), 40).tolist()
            state = simulator.snapshot(Conditions(closed=closed))
            drawn = state.demand.sum()
            assert not state.supplied.all()
            assert state.inflow.sum() == approx(drawn, abs=1e-4)


def test_pressures_are_epanets_on_awkward_files(shared):
    files = [*(shared / "networks/awkward").iterdir(), *(shared / "inputs").glob("*.inp")]
    for file in sorted([*files, shared / "networks/micropolis.inp"]):
        if file.name.startswith("refused"):
            continue
        network = load_network(file)
        with Project(network.inp) as project, Simulator(network) as simulator:
            project.set_option(Option.ACCURACY, 1e-5)
            project.call("openH")
            project.call("initH", 0)
            project.run_step()
            assert project.get("getstatistic", Statistic.RELATIVEERROR, out="d") <= 1e-5
            heads = project.node_values(NodeValue.HEAD) * network.units.length
            state = simulator.snapshot()
        assert np.abs(state.head - heads).max() < 1e-3, file.name
