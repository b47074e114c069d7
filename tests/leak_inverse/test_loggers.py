"""Readings as loggers export them, and states that they leave open. Truth is plain EPANET."""

import numpy as np
import pandas as pd
import pytest
from leak_inverse.cases import SENSORS, coefficients, epanet_run, grid, run, scenario
from typer.testing import CliRunner

import leakopt
from leakopt.cli.commands import app
from leakopt.errors import InputError
from leakopt.scenario.fields import Pressure, Settings, in_head

HOURS = [1, 7, 13, 19]
LEAK = {"J12": 0.3}
DAY = pd.Timestamp("2024-03-31")
BEHIND_PRV = (
    grid().replace("IN R J00", "IN R J0").replace("[JUNCTIONS]", "[JUNCTIONS]\nJ0 10 0")
    + "[VALVES]\nV J0 J00 250 PRV 35\n"
)


def dated(table, start=DAY):
    return table.set_axis(start + pd.to_timedelta(table.index, unit="h"))


def exact(result, leaks=LEAK):
    assert coefficients(result) == pytest.approx(leaks, rel=2e-3)


@pytest.fixture
def export(tmp_path):
    """Long form, tags, clocks seconds apart, loggers off their nodes, and another inlet head."""
    pressures = dated(epanet_run(grid().replace("R 60", "R 57.5"), HOURS, LEAK)[0][SENSORS])
    (tmp_path / "network.inp").write_text(grid())
    ground = {line.split()[0]: line.split()[1] for line in grid().splitlines() if " day" in line}
    rows, places = [], []
    for number, node in enumerate(SENSORS):
        places.append((f"PT-{number}", node, float(ground[node]) + 0.2 * number))
        late = pd.Timedelta(seconds=3 * number - 8)
        rows += [
            (f"PT-{number}", t + late, p - 0.2 * number, 3.6) for t, p in pressures[node].items()
        ]
    return {
        "task": "leak_inverse",
        "network": str(tmp_path / "network.inp"),
        "readings": {
            "sensors": pd.DataFrame(places, columns=["Logger ID", "node", "Elevation (m)"]),
            "pressures": {
                "file": pd.DataFrame(rows, columns=["logger", "time", "value", "battery"]),
                "unit": "m",
            },
            "heads": {
                "file": pd.Series(57.5, pressures.index + pd.Timedelta("20s"), name="R"),
                "unit": "m",
            },
        },
    }


def test_a_loggers_export_finds_its_leak_and_is_saved(tmp_path, export):
    result = leakopt.run(export, out=tmp_path / "out")
    exact(result)
    assert result.fit.time_h.unique().tolist() == HOURS
    saved = result.scenario["readings"]["pressures"]["file"]
    assert len(pd.read_csv(tmp_path / "out" / saved)) == len(HOURS) * len(SENSORS)
    assert saved in result.provenance["input_hashes"]


def test_check_says_what_it_understood(tmp_path):
    pressures = dated(epanet_run(grid(), [0, 1, 2, 3, 7])[0][["J01", "J23"]])
    pressures.iloc[1, 1] = np.nan
    (tmp_path / "network.inp").write_text(grid())
    for tag, node in (("A", "J01"), ("B", "J23")):
        pressures[node].rename("value").to_csv(
            tmp_path / f"logger-{tag}{tag}.csv", index_label="time"
        )
    (tmp_path / "sensors.csv").write_text("tag,node\nAA,J01\nBB,J23\n")
    (tmp_path / "s.yaml").write_text(
        "task: leak_inverse\nnetwork: network.inp\nreadings:\n  sensors: sensors.csv\n"
        "  pressures: {file: logger-*.csv, unit: m}\n"
    )
    said = " ".join(CliRunner().invoke(app, ["check", str(tmp_path / "s.yaml")]).output.split())
    assert "5 rows from 2024-03-31 00:00 to 2024-03-31 07:00, every 1 h" in said
    assert "the longest is from 2024-03-31 03:00 to 2024-03-31 07:00" in said
    assert "pressure (2): AA at J01, BB at J23 (gaps: 1)" in said


@pytest.mark.slow
def test_a_row_without_its_inlet_head_is_left_out(export):
    heads = export["readings"]["heads"]
    heads["file"] = heads["file"].iloc[1:]
    result = run(export)
    exact(result)
    assert result.fit.time_h.unique().tolist() == HOURS[1:]
    assert any("`readings.heads` has a gap" in warning for warning in result.warnings)


def test_a_period_keeps_its_utc_offset(tmp_path):
    hours = [5, 6, 7, 8, 9]
    pressures = dated(
        epanet_run(grid(), hours, LEAK)[0][SENSORS], pd.Timestamp("2024-03-30 22:00Z")
    )
    settings = scenario(tmp_path, grid(), pressures=pressures)
    settings["readings"]["pressures"]["time_zone"] = "Europe/Madrid"
    settings["readings"]["start"] = "2024-03-30T23:00Z"
    result = run(settings, period={"from": "2024-03-31T04:00Z", "to": "31/03/2024 08:00"})
    assert result.fit.time_h.unique().tolist() == [6, 7]
    exact(result)


@pytest.mark.parametrize("form", ["time of day", "unix"])
def test_clock_times_on_a_model_that_starts_at_six(tmp_path, form):
    inp = f"{grid()}[TIMES]\nStart ClockTime 6 AM\n"
    pressures = dated(epanet_run(inp, HOURS, LEAK)[0][SENSORS], DAY + pd.Timedelta("6h"))
    times = pressures.index
    index = times.as_unit("s").astype(int) if form == "unix" else times.strftime("%H:%M")
    result = run(scenario(tmp_path, inp, pressures=pressures.set_axis(index)))
    assert result.fit.time_h.unique().tolist() == HOURS
    exact(result)


def test_psi_allow_for_the_specific_gravity(tmp_path):
    inp = f"{grid()}Specific Gravity 0.98\nPressure PSI\n"
    settings = scenario(tmp_path, inp, pressures=epanet_run(inp, HOURS)[0][SENSORS])
    settings["readings"]["pressures"]["unit"] = "psi"
    result = run(settings, noise={"pressure": "0.01 m"})
    assert result.summary["finding"] == "no leak"
    assert result.summary["rms_error_m"] < 1e-3


def test_limits_in_psi_allow_for_it_too():
    class Limits(Settings):
        low: Pressure | None = None
        at: dict[str, Pressure]

    limits = in_head(Limits(low="43.33 psi", at={"a": "20 m", "b": "43.33psi"}), 1.25)
    assert limits.low == pytest.approx(100 * 0.3048 / 1.25)
    assert limits.at == {"a": 20, "b": limits.low}


def test_a_measured_setting_and_an_active_status(tmp_path):
    pressures, _, statuses = epanet_run(BEHIND_PRV.replace("PRV 35", "PRV 31"), HOURS, LEAK)
    assert set(statuses.V) == {2}
    tables = {"statuses": statuses[["V"]], "settings": pd.DataFrame({"V": [31]})}
    settings = scenario(tmp_path, BEHIND_PRV, pressures=pressures[SENSORS], **tables)
    with pytest.raises(InputError, match="PRV 'V' is a pressure. Give its `unit`"):
        run(settings)
    settings["readings"]["settings"]["unit"] = "m"
    exact(run(settings))


@pytest.mark.parametrize("repeats", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_timers_past_the_models_duration(tmp_path, repeats):
    inp = f"{BEHIND_PRV}[CONTROLS]\nLINK V 33 AT TIME 6\nLINK V 35 AT TIME 22\n"
    later = [hour + 24 for hour in HOURS]
    pressures = epanet_run(inp, HOURS if repeats else later, LEAK)[0][SENSORS].set_axis(later)
    result = run(scenario(tmp_path, inp, pressures=pressures))
    exact(result)
    said = "to repeat every 24 h" if repeats else "not to repeat"
    assert any(said in warning for warning in result.warnings)


def test_a_rule_responds_to_the_leak(tmp_path):
    inp = BEHIND_PRV + (
        "[RULES]\nRULE 1\nIF LINK V FLOW ABOVE 19\nTHEN VALVE V SETTING IS 37\n"
        "ELSE VALVE V SETTING IS 35\n"
    )
    runs = [epanet_run(inp, HOURS, leaks)[0] for leaks in (LEAK, None)]
    assert (runs[0].J00 - runs[1].J00).max() == pytest.approx(2, abs=0.01)
    exact(run(scenario(tmp_path, inp, pressures=runs[0][SENSORS])))


def test_a_tank_that_only_the_leak_keeps_from_filling(tmp_path):
    inp = f"{grid()}[TANKS]\nT 56.3 2.6 0 3 5 0\n[PIPES]\nPT J23 T 100 150 120\n"
    leak, hours = {"J12": 0.8}, [1, 3, 4, 5]
    runs = [epanet_run(inp, hours, leaks)[0] for leaks in (leak, None)]
    assert ((runs[1]["T"] > 2.9999) & (runs[0]["T"] < 2.99)).any()
    settings = scenario(tmp_path, inp, pressures=runs[0][SENSORS])
    exact(run(settings, noise={"pressure": "0.001 m"}), leak)
