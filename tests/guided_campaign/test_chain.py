import pytest

import leakopt
from leakopt.errors import NoAnswerError
from leakopt.scenario.draft import read_scenario
from leakopt.study.jobs import settings_of
from leakopt.tasks.guided_campaign import task

NOISE = {"pressure": "0.01 m", "demand": 0.01}
CHAIN = {
    "task": "guided_campaign",
    "network": "epyt:Hanoi",
    "seed": 3,
    "placement": {"sensors": 3, "method": "closeness", "test_leaks": 0},
    "inverse": {
        "trials": {"count": 4, "random_leaks": 1, "flow": ["50 L/s", "80 L/s"]},
        "noise": NOISE,
        "max_leaks": 1,
    },
}


def test_the_chain_equals_its_three_tasks_run_by_hand(tmp_path):
    chain = leakopt.run(CHAIN)

    def by_hand(task, keys, **overrides):
        scenario = {"task": task, "network": CHAIN["network"], "seed": 3, **keys}
        return leakopt.run(scenario, overrides=overrides)

    sensors = by_hand("sensor_placement", CHAIN["placement"]).sensors["node"].tolist()
    inverse = by_hand("leak_inverse", CHAIN["inverse"], **{"trials.sensors": sensors})
    leak = inverse.trial_leaks["node"][0]
    inverse.candidates.to_csv(tmp_path / "candidates.csv", index=False)
    blind = by_hand("flow_campaign", {}).cases.set_index("leak")
    guided = by_hand("flow_campaign", {}, prior=tmp_path / "candidates.csv").cases.set_index("leak")

    first = chain.cases.iloc[0]
    assert (first["leak"], chain.summary["sensors"]) == (leak, sensors)
    assert first["blind_measurements"] == blind.at[leak, "measurements"]
    assert first["guided_measurements"] == guided.at[leak, "measurements"]
    assert first["guided_expected_cost"] == pytest.approx(guided["cost"] @ guided["probability"])
    assert first["blind_expected_cost"] == pytest.approx(blind["cost"] @ guided["probability"])
    assert list(chain.summary)[:2] == ["expected_cost", "blind_expected_cost"]
    assert chain.summary["share_of_blind"] < 1
    # However wrong the prior, every node still ends alone in a leaf.
    assert set(guided.index) == set(blind.index) and (guided["suspects_left"] == 1).all()
    assert settings_of(read_scenario(chain.scenario)) == settings_of(read_scenario(CHAIN))


@pytest.mark.parametrize(
    ("overrides", "complaint"),
    [
        ({"campaign.gama": 0.2}, "campaign.gama: unknown key. Did you mean 'gamma'"),
        ({"campaign.meters": ["nowhere"]}, "campaign.meters.*nowhere"),
        ({"inverse.seed": 1}, "move `seed` to the top"),
        ({"inverse.trials.random_leaks": 2}, "one leak each"),
        ({"inverse.trials.sensors": ["2"]}, "not both"),
        ({"campaign.noise.meter": 0.02}, "remove `noise` from `campaign`"),
        ({"campaign.trials.count": 2}, "remove `trials` from `campaign`"),
    ],
)
def test_a_fault_in_a_step_is_named_by_its_whole_key(overrides, complaint):
    with pytest.raises(leakopt.InputError, match=complaint):
        leakopt.check(CHAIN, overrides=overrides)


def test_the_prior_floor_is_not_called_idle(caplog):
    leakopt.check(CHAIN, overrides={"campaign.prior_floor": 0.1, "campaign.effort": 2})
    assert "`effort` has no effect" in caplog.text and "prior_floor" not in caplog.text


def test_a_plan_that_fails_is_a_row(monkeypatch):
    case, calls = task._case, iter([False, True])

    def fails_first(*arguments):
        if not next(calls):
            raise NoAnswerError("no cut")
        return case(*arguments)

    monkeypatch.setattr(task, "_case", fails_first)
    chain = leakopt.run(CHAIN, overrides={"inverse.trials.count": 2})
    assert chain.trials.to_numpy().tolist() == [[1, "no cut"]]
    assert (list(chain.cases["trial"]), chain.summary["trials_failed"]) == ([2], 1)


def test_model_error_is_handed_to_the_steps():
    _, settings = settings_of(read_scenario(CHAIN | {"model_error": {"roughness": 0.05}}))
    assert settings.inverse.model_error.roughness == 0.05
    assert settings.placement.model_error.roughness == 0.05
