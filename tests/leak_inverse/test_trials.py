import pytest
from leak_inverse.cases import SENSORS, coefficients, grid, run, scenario

import leakopt

RANDOM = {"random_leaks": 1, "flow": ["2 L/s", "4 L/s"], "sensors": SENSORS}


@pytest.fixture
def plain(tmp_path):
    return scenario(tmp_path, grid())


def test_exact_trials_with_a_tank_are_solved(tmp_path):
    trials = {"count": 2, "random_leaks": 2, "coefficient": [0.2, 0.5], "warm_up": "24 h"}
    result = run(
        scenario(tmp_path, grid(tank=True)), trials=trials | {"duration": "12 h", "step": "4 h"}
    )
    assert result.summary["hit_rate"] == 1
    assert result.summary["mean_solution_error"] < 1e-3


def test_noisy_trials_give_probabilities_and_repeat_with_the_seed(plain, tmp_path):
    plain |= {"noise": {"pressure": "0.02 m", "demand": 0.02}, "max_leaks": 1}
    result = run(plain, trials=RANDOM | {"count": 4})
    assert result.trial_leaks.flow_lps.between(2, 4).all()
    assert result.trial_candidates.groupby("trial").probability.sum().tolist() == pytest.approx(
        [1] * 4, abs=0.01
    )
    assert result.summary["set_coverage"] >= 0.75
    assert result.trial_leaks.set_probability.between(0.9, 1 + 1e-9).all()

    (tmp_path / "sensors.csv").write_text("\n".join(["node", *SENSORS]))
    from_file = RANDOM | {"sensors": None, "sensors_file": str(tmp_path / "sensors.csv")}
    again = run(plain, trials=from_file | {"count": 2})
    assert again.trial_leaks.equals(result.trial_leaks[:2])


def test_a_known_range_of_flows_tells_apart_nodes_that_look_alike(plain):
    # With one sensor, any node fits: only the flow that it would need differs.
    trials = {"leaks": [{"node": "J23", "flow": "3 L/s"}], "sensors": ["J23"]}
    plain |= {"noise": {"pressure": "0.002 m"}, "max_leaks": 1}
    vague, told = (
        run(plain, trials=trials, typical_leak=flow).trial_leaks.iloc[0]
        for flow in ("3 L/s", ["2.8 L/s", "3.2 L/s"])
    )
    assert told.in_set and told.set_size < vague.set_size
    assert told.probability > 1.5 * vague.probability


def test_scores_by_hand(plain):
    # B2 may not be named, and its leak looks like one at J02, two pipes away.
    trials = {"leaks": [{"node": "B2", "coefficient": 0.5}], "sensors": SENSORS}
    result = run(plain, trials=trials, candidates=["J02", "J11", "J20"])
    pipes = [line.split() for line in grid().splitlines() if line.startswith(("P17 ", "P18 "))]
    assert result.trial_leaks.distance_m[0] == sum(float(pipe[3]) for pipe in pipes)
    assert result.trials.solution_error[0] == pytest.approx(0.5 + coefficients(result)["J02"])
    assert result.summary["hit_rate"] == 0


def test_a_baseline_rescues_a_perturbed_model(plain):
    trials = {"leaks": [{"node": "J12", "flow": "1 L/s"}], "meters": ["IN"]}
    trials["model_error"] = {"roughness": 0.1, "demand": 0.1}
    alone = run(plain, trials=trials, max_leaks=2)
    against = run(plain, trials=trials | {"baseline": True}, max_leaks=2)
    assert against.leaks.node.tolist() == ["J12"]
    assert against.summary["mean_solution_error"] < alone.summary["mean_solution_error"] / 3


def test_a_trial_may_have_no_leak(plain):
    result = run(plain, trials={"sensors": SENSORS}, noise={"pressure": "0.02 m"})
    assert result.summary["no_leak_rate"] == 1


def test_berglunds_tables_are_means_over_sub_periods_and_trials(plain):
    trials = RANDOM | {"count": 2, "sensors": None, "duration": "12 h", "step": "6 h"}
    result = run(plain, trials=trials, method="berglund", shortlist=6)
    errors = result.trial_sub_periods.solution_error
    assert len(errors) == 4
    assert result.summary["sub_period_solution_error"] == pytest.approx(errors.mean())
    # The thesis's loop may stop at a neighbour, and equation 7 then counts both nodes.
    for leak, error in zip(result.trial_leaks.itertuples(), errors[::2], strict=True):
        missed = 0 if leak.hit else leak.coefficient + leak.found_coefficient
        assert error == pytest.approx(missed, abs=0.01)


def test_the_bundled_readings_give_their_leak():
    result = leakopt.run("bundled:inverse-readings")
    assert "191" in set(result.groups.node)
    assert result.leaks.coefficient.tolist() == pytest.approx([20], rel=0.15)
