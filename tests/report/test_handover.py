"""Crew pages and GIS layers, against the plan and the network file that they come from."""

import json
import re
import sqlite3
from html import unescape
from pathlib import Path

import pytest
from valve_campaign.districts import cells, chain

import leakopt

# The cells lie on the central meridian of UTM zone 31N, which is longitude 3.
PLACES = "[COORDINATES]\nR0 500000 0\n" + "\n".join(
    f"{node}{n} 500000 {300 * n + 100 * k + 100}" for n in range(4) for k, node in enumerate("abc")
)
BEND = "\n[VERTICES]\np0 500120 150"


@pytest.fixture
def valves(command, tmp_path):
    scenario = cells(tmp_path / "n.inp", chain(4), extra=PLACES + BEND) | {"method": "karger"}
    Path("s.yaml").write_text(json.dumps(scenario))
    return scenario


def pages_of(file):
    sections = re.findall(r"<section>(.*?)</section>", Path(file).read_text("utf-8"), re.DOTALL)
    return [" ".join(unescape(re.sub(r"<[^>]*>", " ", page)).split()) for page in sections]


def test_a_valve_pack_has_a_page_for_each_stage_of_the_plan(command, valves):
    steps = leakopt.run(valves, out="o").plan["steps"]
    assert command("crew", "o")[0] == 0
    first, *pages = pages_of("o/crew-pack.html")
    assert "every valve open" in first and "Read inflow R0" in first
    stages = [step for step in steps if step["closed"]]
    assert len(pages) == len(stages) == 3
    for step in stages:
        (page,) = [page for page in pages if f"(step {step['id']})" in page]
        moves = re.findall(r"\d (Open|Close) (V\w+)", page)
        assert moves == [(verb, v) for verb in ("Open", "Close") for v in step[verb.lower()]]
        assert ", ".join(step["loses_supply"]) in page
        for valve in step["close"]:  # halfway between c of one cell and a of the next
            assert f"{valve} 500000, {300 * int(valve[1]) + 350} " in page
    assert len(re.findall("The leak is in this part", " ".join(pages))) == 4


def test_a_flow_pack_goes_on_from_any_step(command, valves, monkeypatch):
    monkeypatch.setattr("leakopt.report.crew.stages.MOST_PAGES", 1)
    plan = leakopt.run({"task": "flow_campaign", "network": valves["network"]}, out="o").plan
    command("crew", "o")
    (page,) = pages_of("o/crew-pack.html")
    step = int(re.search(r"--step (\d+)", page)[1])
    assert command("crew", "o", "--step", step)[0] == 0
    (page,) = pages_of(f"o/crew-pack-{step}.html")
    assert re.findall(r"\d Measure (\w+)", page) == plan["steps"][step]["measure"]
    assert command("crew", "o", "--step", 999)[0] == 2


def test_field_mode_writes_the_next_page_and_spares_other_files(command, valves):
    rows = "0,inflow,R0,,9,L/s\n0,demand,R0,,6,L/s\n"
    Path("log.csv").write_text(f"stage,action,id,outcome,flow,unit\n{rows}")
    Path("log-sheet-1.html").write_text("mine")
    code, out, _ = command("field", "s.yaml", "log.csv")
    assert code == 0 and Path("log-sheet-1.html").read_text() == "mine"
    (page,) = pages_of("log-sheet-1-page.html")
    assert f"1 Close {re.search(r'Close: (V[0-9_]+)', out)[1]} " in page
    assert "loses 3.00 L/s" in page and "Without supply" in page


def test_layers_keep_the_files_coordinates_and_geojson_is_in_degrees(valves):
    leakopt.run(valves | {"crs": "EPSG:32631"}, out="o")
    features = json.loads(Path("o/gis/cases.geojson").read_text())["features"]
    (line,) = [f["geometry"]["coordinates"] for f in features if f["properties"]["leak"] == "p0"]
    # At the equator a degree is 110,574 m north and 111,319 m east; UTM scales both by 0.9996.
    north, east = 1 / (110_574 * 0.9996), 1 / (111_319 * 0.9996)
    expected = [3, 100 * north, 3 + 120 * east, 150 * north, 3, 200 * north]
    assert sum(line, []) == pytest.approx(expected, abs=2e-7)
    package = sqlite3.connect("o/gis/layers.gpkg")
    query = "select srs_id, min_x, max_y from gpkg_contents where table_name = 'network_nodes'"
    assert package.execute(query).fetchall() == [(32631, 500000, 1200)]
    assert package.execute("select count(*) from valves").fetchone() == (3,)
    package.close()


def test_an_unknown_crs_costs_the_layers_and_not_the_result(command, valves):
    code, _, err = command("run", "s.yaml", "--set", "crs=EPSG:99", "--out", "o")
    assert code == 0 and "without its GIS layers" in err
    assert command("gis", "o")[0] == 2
    assert command("gis", "o", "--crs", "EPSG:32631")[0] == 0
