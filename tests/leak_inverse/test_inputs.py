import pytest
from leak_inverse.cases import SENSORS, coefficients, epanet_run, grid, run, scenario

import leakopt
from leakopt.errors import InputError
from leakopt.network import load_network

LEAK = {"J12": 0.3}


@pytest.fixture(scope="module")
def pressures():
    return epanet_run(grid(), [7, 13], LEAK)[0][SENSORS]


def test_timestamps_follow_the_models_clock(tmp_path, pressures):
    inp = grid().replace("[TIMES]", "[TIMES]\nStart ClockTime 2 am")
    dated = pressures.set_axis(["2024-03-05 09:00", "2024-11-20 15:00"])
    assert coefficients(run(scenario(tmp_path, inp, pressures=dated))) == pytest.approx(
        LEAK, rel=1e-3
    )


def test_units_are_converted(tmp_path, pressures):
    settings = scenario(tmp_path, grid(), pressures=pressures / 0.3048 * 0.4333)
    result = leakopt.run(settings, overrides={"readings.pressures.unit": "psi"})
    assert coefficients(result) == pytest.approx(LEAK, rel=1e-3)


def test_unknown_ids_are_listed_with_near_matches(tmp_path, pressures):
    misspelt = pressures.rename(columns={"J01": "J001", "J23": "J-23"})
    with pytest.raises(InputError, match=r"(?s)J001.*J01.*J-23.*J23"):
        leakopt.check(scenario(tmp_path, grid(), pressures=misspelt))


@pytest.mark.parametrize("slip", ["psi", "head"])
def test_readings_in_the_wrong_terms_draw_a_warning(tmp_path, pressures, slip, caplog):
    nodes = load_network(scenario(tmp_path, grid())["network"]).nodes
    ground = [nodes[node].elevation for node in SENSORS]
    wrong = pressures / 0.7034 if slip == "psi" else pressures + ground
    result = run(scenario(tmp_path, grid(), pressures=wrong))
    assert any("far from the model" in w and slip in w for w in result.warnings)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"period": {"from": 50, "to": 60}}, "no row lies .* from 7 h to 13 h"),
        ({"period": {"from": "2024-01-01", "to": "2024-02-01"}}, "readings count hours"),
        ({"period": {"from": "soon", "to": 3}}, "'soon' is not a time"),
        ({"baseline": {"from": 0, "to": 8}}, "needs a `period`"),
        ({"baseline": {"from": 0, "to": 8}, "period": {"from": 0, "to": 20}}, "shares rows"),
        ({"trials": {}}, "either `readings` or `trials`"),
        ({"candidates": ["R"]}, "no junction 'R'"),
        ({"max_leaks": 2, "leak_count": 1}, "not both"),
    ],
)
def test_settings_that_make_no_sense_are_refused(tmp_path, pressures, more, message):
    with pytest.raises(InputError, match=message):
        leakopt.check(scenario(tmp_path, grid(), pressures=pressures) | more)


def test_one_network_saved_in_many_ways(shared):
    folder = shared / "inputs"
    readings = {"pressures": {"file": str(folder / "pressures.csv"), "unit": "m"}}
    for file in sorted(folder.glob("*.inp")):
        settings = {"task": "leak_inverse", "network": str(file), "readings": readings}
        if file.name.startswith("refused"):
            with pytest.raises(InputError):
                run(settings)
        else:
            assert coefficients(run(settings)) == pytest.approx({"1e3": 0.3}, rel=1e-4), file.name


def test_a_weekly_pattern_needs_its_first_day(tmp_path, pressures, caplog):
    weekly = grid().replace("0.6 1.0 1.4 1.0", "1 1 1 1 1 1.3 1.3").replace("6:00", "24:00")
    dated = pressures.set_axis(["2024-01-06 07:00", "2024-01-06 13:00"])
    leakopt.check(scenario(tmp_path, weekly, pressures=dated))
    assert "taken to be Saturday" in caplog.text


@pytest.mark.parametrize("clock", ["00:00", "06:00"])
def test_a_start_off_the_models_clock_draws_a_warning(tmp_path, pressures, clock, caplog):
    inp = grid().replace("[TIMES]", "[TIMES]\nStart ClockTime 6 am")
    dated = pressures.set_axis(["2024-01-06 13:00", "2024-01-06 19:00"])
    settings = scenario(tmp_path, inp, pressures=dated)
    settings["readings"]["start"] = f"2024-01-01 {clock}"
    leakopt.check(settings)
    assert ("18 h after the model's start clock" in caplog.text) == (clock == "00:00")


@pytest.mark.parametrize("interval", ["6 h", "1 d"])
def test_an_interval_does_not_average_rows(tmp_path, pressures, interval, caplog):
    settings = scenario(tmp_path, grid(), pressures=pressures)
    settings["readings"]["interval"] = interval
    leakopt.check(settings)
    assert ("does not average" in caplog.text) == (interval == "1 d")


def test_a_loggers_zero_is_set_aside(tmp_path, caplog):
    pressures = epanet_run(grid(), [1, 7, 13], LEAK)[0][SENSORS]
    pressures.loc[7, "J10"] = 0
    leakopt.check(scenario(tmp_path, grid(), pressures=pressures))
    assert "J10, the reading at 7 h: failure code (it reads exactly 0 m)" in caplog.text
