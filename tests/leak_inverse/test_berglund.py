import re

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


def in_flow_units(units, litres):
    """The grid with its demands in other units, of so many L/s each."""
    scaled = re.sub(r"(\S+) day\n", lambda m: f"{float(m[1]) / litres:.12g} day\n", grid())
    return scaled.replace("Units LPS", f"Units {units}")


@pytest.mark.parametrize(("units", "litres"), [("MLD", 1 / 0.0864), ("CMD", 1 / 86.4)])
def test_no_default_depends_on_the_files_units(tmp_path, two_leaks, units, litres):
    keys = {"period": {"from": 25, "to": 32}}
    expected = run(two_leaks, **keys)
    (tmp_path / "network.inp").write_text(in_flow_units(units, litres))
    result = run(two_leaks, **keys)
    assert set(result.leaks.node) == set(LEAKS)
    assert result.leaks.flow_lps.tolist() == pytest.approx(list(expected.leaks.flow_lps), rel=2e-3)
    thresholds = result.sub_periods.threshold[0] * litres, expected.sub_periods.threshold[0]
    assert thresholds[0] == pytest.approx(thresholds[1], rel=1e-3)


def test_no_leak_is_said_only_of_readings_that_the_model_explains(tmp_path):
    exact = epanet_run(grid(), [25])[0][JUNCTIONS]

    def finding(pressures, **keys):
        settings = scenario(tmp_path, grid(), pressures=pressures)
        return run(settings, method="berglund", **keys).summary["finding"]

    assert finding(exact) == finding(exact.round(2)) == "no leak"
    leaking = epanet_run(grid(), [25], LEAKS)[0][JUNCTIONS]
    assert finding(leaking, berglund={"threshold": 5}).startswith("inconclusive: no leak is found")
    assert finding(exact + 0.5).startswith("inconclusive")
    assert "would move no sensor" in finding(exact, noise={"pressure": "2 m"})


def test_a_node_without_pressure_takes_no_leak(tmp_path):
    """It has pressure by night only, and what it then loses leaves its trace in the tank."""
    text = grid(tank=True).replace("B2 10 0", "B2 55 0")
    hours = [1, 13]
    pressures = epanet_run(text, hours)[0]
    level = 55 + pressures.B2.mean()
    assert pressures.B2[1] > pressures.B2[13]
    text = text.replace("B2 55 0", f"B2 {level:.3f} 0")
    read = epanet_run(text, hours, {"Z2": 0.1})[0][[*JUNCTIONS, "Z1", "Z2"]]
    settings = scenario(tmp_path, text, pressures=read) | {"method": "berglund"}
    by_night, by_day = (
        leakopt.build_model(settings | {"period": {"from": hour, "to": hour + 1}}) for hour in hours
    )
    assert by_night.x["B2"].ub is None and by_day.unit["B2"] > 0 == by_day.x["B2"].ub
