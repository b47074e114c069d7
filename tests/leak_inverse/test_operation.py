"""Valves and pumps whose operation the readings leave open, and what the summary may claim."""

import pytest
from leak_inverse.cases import SENSORS, coefficients, epanet_run, grid, run, scenario


def with_zone(links):
    """The grid, and a zone without storage that `links` feed through the junction Z0."""
    return (
        f"{grid()}[JUNCTIONS]\nZ0 10 0\nZ1 10 2 day\nZ2 12 2 day\n"
        f"[PIPES]\nOUT Z0 Z1 400 100 120\nPZ Z1 Z2 400 100 120\n{links}"
    )


@pytest.mark.parametrize(
    "control",
    [
        "[CONTROLS]\nLINK V CLOSED AT TIME {hour}\n",
        "[RULES]\nRULE 1\nIF SYSTEM TIME >= {hour}\nTHEN VALVE V STATUS IS CLOSED\n",
    ],
    ids=["control", "rule"],
)
def test_a_valve_that_shut_early_is_no_leak(tmp_path, control):
    inp = with_zone(f"FEED J23 Z0 400 100 120\n[VALVES]\nV J00 Z1 100 TCV 5\n{control}")
    pressures = epanet_run(inp.format(hour=5), [1, 7])[0][SENSORS]
    result = run(scenario(tmp_path, inp.format(hour=10), pressures=pressures))
    assert result.summary["finding"] == "no leak"
    assert any("Controls switch V" in warning for warning in result.warnings)


def test_parallel_boosters_are_not_each_others_storage(tmp_path):
    inp = with_zone(
        "[PUMPS]\nPA J23 Z0 HEAD C\nPB J23 Z0 HEAD C\n[CURVES]\nC 4 18\n"
        "[CONTROLS]\nLINK PA CLOSED AT TIME 100\nLINK PB CLOSED AT TIME 200\n"
    )
    pressures, flows, _ = epanet_run(inp, [0, 7], {"Z2": 0.2})
    tables = {"pressures": pressures[[*SENSORS, "Z1", "Z2"]], "flows": flows[["PA", "PB"]]}
    settings = scenario(tmp_path, inp, **tables)
    settings["readings"]["interval"] = "1 h"
    assert coefficients(run(settings)) == pytest.approx({"Z2": 0.2}, rel=1e-3)


def test_no_leak_is_said_only_where_the_noise_explains_the_readings(tmp_path):
    high = epanet_run(grid(), [7])[0][SENSORS] + 0.5
    result = run(scenario(tmp_path, grid(), pressures=high), noise={"pressure": "0.01 m"})
    assert result.leaks.empty
    assert result.summary["finding"].startswith("inconclusive")


def test_the_noise_of_one_reading_is_not_called_estimated(tmp_path):
    one = epanet_run(grid(), [7], {"J12": 0.3})[0][["J12"]]
    assert run(scenario(tmp_path, grid(), pressures=one)).summary["noise"] == "assumed"
