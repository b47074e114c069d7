"""Files saved by released versions still open whole. Add samples here; never edit one."""

import shutil
from pathlib import Path

import leakopt
from leakopt.scenario.draft import read_scenario
from leakopt.study.field import advise

HERE = Path(__file__).parent


def test_a_format_1_result_loads_and_is_redrawn(command):
    folder = shutil.copytree(HERE / "result-1", "saved")
    result = leakopt.load(folder)
    assert (result.status, result.summary["mean"]) == ("optimal", 3.0)
    assert list(result.cases["leak"]) == result.plan["steps"][0]["suspects"]
    assert list(result.cases["leak"]) == ["010", "NA", "1e3", "R"]
    assert set(result.tables) == {"cases", "solves", "network_nodes", "network_links"}
    assert command("report", folder, "--format", "svg")[0] == 0


def test_a_format_1_scenario_still_runs(monkeypatch):
    monkeypatch.chdir(HERE)
    saved = leakopt.load("result-1")
    assert leakopt.run(saved.scenario).summary["first_cut_cost"] == saved.summary["first_cut_cost"]


def test_field_logs_lead_to_the_same_suspects():
    flow = advise(read_scenario(HERE / "flow.yaml"), HERE / "flow-log-1.csv")
    assert (flow.done, flow.suspects) == (True, ["NA", "1e3"])
    valves = advise(read_scenario(HERE / "valves.yaml"), HERE / "valve-log-1.csv")
    assert (valves.done, valves.suspects) == (True, ["P2", "P3", "P4"])
