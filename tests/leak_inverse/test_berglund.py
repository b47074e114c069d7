import numpy as np
import pytest
from leak_inverse.cases import JUNCTIONS, coefficients, epanet_run, grid, run, scenario

import leakopt
from leakopt.errors import InputError
from leakopt.tasks.leak_inverse.berglund import screening

LEAKS = {"J11": 0.4, "J23": 0.25}
HOURS = [25, 31, 37, 43]


@pytest.fixture
def two_leaks(tmp_path):
    pressures = epanet_run(grid(), HOURS, LEAKS)[0][JUNCTIONS]
    return scenario(tmp_path, grid(), pressures=pressures) | {"method": "berglund"}


def test_hanoi_within_the_thesis_accuracy():
    pytest.importorskip("epyt")
    result = leakopt.run("bundled:papers/berglund-hanoi")
    assert coefficients(result) == pytest.approx({"6": 0.5, "11": 1}, rel=0.004)
    models = result.iterations.model.tolist()
    assert models == sorted(models) and set(models) == {"lp", "mip"}
    first = result.linearity.iloc[0]
    assert first.pair_together_m == pytest.approx(first.pair_separate_m, rel=0.01)


def test_sub_periods_of_any_length(two_leaks):
    result = run(two_leaks, berglund={"sub_periods": ["12 h", "15 h"]})
    assert coefficients(result) == pytest.approx(LEAKS, rel=0.15)
    starts = result.sub_periods.groupby("length_h").start_h.apply(list).to_dict()
    assert starts == {12: [25, 37], 15: [25, 43]}
    frequencies = result.frequencies.query("length_h == 12 and screening == 'none'")
    assert dict(zip(frequencies.node, frequencies.frequency, strict=True)) == {"J11": 1, "J23": 1}


def test_equation_6_averages_the_drops(two_leaks):
    model = leakopt.build_model(two_leaks | {"berglund": {"sub_periods": ["24 h"]}})
    drops = (epanet_run(grid(), HOURS)[0] - epanet_run(grid(), HOURS, LEAKS)[0])[JUNCTIONS].mean()
    b = np.array([model.b[i] for i in model.ROWS])
    assert b / b.sum() == pytest.approx((drops / drops.sum()).to_numpy(), rel=1e-4)


def test_the_three_screenings_by_hand():
    objectives = np.array([1.0, 1.15, 1.3, 1, 1, 1, 1, 9])
    assert np.flatnonzero(~screening.within_slack(objectives, 0.2)).tolist() == [2, 7]
    assert np.flatnonzero(~screening.within_two_sigma(objectives)).tolist() == [7]
    assert np.flatnonzero(~screening.within_interval(objectives)).tolist() == [7]
    scores = screening.cross_scores(np.array([[1.0, 6], [3, 2]]))
    assert scores == pytest.approx([1 / 4 + 6 / 8, 3 / 4 + 2 / 8])
    assert screening.within_interval(scores).all()


def test_what_it_cannot_honour_is_refused_by_name(two_leaks):
    with pytest.raises(InputError, match=r"baseline.*method: berglund"):
        run(two_leaks, baseline={"from": 0, "to": 30}, period={"from": 30, "to": 50})
    with pytest.raises(InputError, match=r"readings\.interval"):
        leakopt.run(two_leaks, overrides={"readings.interval": "1 h"})


def test_a_row_without_pressures_is_no_sub_period(tmp_path):
    pressures, flows, _ = epanet_run(grid(), [1, 7], {"J11": 0.4})
    settings = scenario(tmp_path, grid(), pressures=pressures[JUNCTIONS][:1], flows=flows[["IN"]])
    assert run(settings, method="berglund").sub_periods.start_h.tolist() == [1]
    with pytest.raises(InputError, match="no pressure is read"):
        run(settings, method="berglund", period={"from": 5, "to": 9})


def test_wntr_runs_and_the_plain_model_give_the_same_leaks(two_leaks):
    few = two_leaks | {"candidates": ["J01", *LEAKS], "period": {"from": 25, "to": 26}}
    expected = coefficients(run(few))
    assert expected == pytest.approx(LEAKS, rel=0.15)
    assert coefficients(run(few, shortcuts=False)) == pytest.approx(expected, rel=1e-3)
    assert coefficients(run(few, response="wntr")) == pytest.approx(expected, rel=0.01)
