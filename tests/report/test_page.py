import shutil
from dataclasses import replace

import matplotlib
import pandas as pd
import pytest
from report.support import NODES, PIPES, TITLE, Page, svg_texts
from typer.testing import CliRunner

import leakopt
from leakopt.cli.commands import app
from leakopt.errors import InputError
from leakopt.report import redraw, write_report
from leakopt.report.tables import solver_tables
from leakopt.report.words import term
from leakopt.results import save


def saved(result, folder, without=(), **changes):
    tables = {name: table for name, table in result.tables.items() if name not in without}
    result = save(replace(result, **{"tables": tables} | changes), folder)
    write_report(result)
    return result


@pytest.mark.parametrize(
    "kind, figures",
    {
        "flow": "plan stages costs cost-map",
        "pipes": "plan stages costs cost-map",
        "valves": "segments plan stages costs regions balances",
        "sensors": "zones error-map errors confusion failures",
        "joint": "trials trial-map leaks candidates fit fit-over-time convergence visibility",
        "no-leak": "leaks fit",
        "berglund": "leaks heat-map heat-map-lengths frequencies sub-periods linearity lengths",
        "guided": "expected-cost guided-against-blind prior plan stages leaks",
        "sweep": "profile solve-times curves-gamma boxes",
    }.items(),
)
def test_each_run_gets_its_figures_on_a_page_that_needs_nothing_else(results, kind, figures):
    page = Page(results[kind])
    assert set(figures.split()) <= set(page.figures())
    assert all(
        x.startswith(("data:", "#")) for x in page.attributes("src") + page.attributes("href")
    )
    assert page.texts("h1") == page.texts("title") == [TITLE]
    assert not page.texts("i") and len(page.texts("b")) == 1  # the status


def test_ids_stay_text_in_tables_maps_and_pictures(results):
    page = Page(results["joint"])
    assert set(NODES) <= set(page.texts("td"))
    network = page.map_data()[-1]
    assert network["nodes"]["names"][: len(NODES)] == NODES
    assert network["links"]["names"][: len(PIPES)] == PIPES
    assert set(NODES) <= set(page.picture_texts("fit-by-sensor"))


def test_summary_figures_carry_their_units(results):
    page, summary = Page(results["flow"]), results["flow"].summary
    shown = dict(zip(page.texts("dt"), page.texts("dd"), strict=True))
    assert float(shown[term("mean").label]) == pytest.approx(summary["mean"], rel=1e-3)
    share = float(shown[term("share_of_pipes").label])
    assert share == pytest.approx(100 * summary["share_of_pipes"], rel=1e-3)
    assert {"measurements", "%"} <= set(page.texts("small"))


@pytest.mark.parametrize(
    "key, value, heading, text",
    [
        ("region_length_m", 18439.2, "Region length (m)", "18,439"),
        ("gap", 0.0123, "Gap (%)", "1.23"),
        ("hit_rate", 1, "Hit rate (%)", "100"),
        ("rms_error_lps", 6.2e-8, "RMS error (L/s)", "6.2e-08"),
        ("node", "010", "Node", "010"),
        ("bound", None, "Bound", "–"),
    ],
)
def test_wording(key, value, heading, text):
    assert (str(term(key)), term(key).text(value)) == (heading, text)


def test_one_unproven_call_among_many_is_shown_with_its_bound_and_gap(results):
    solves = pd.concat([results["sensors"].solves] * 99, ignore_index=True)
    solves.loc[70, ["status", "objective", "bound", "gap"]] = ["feasible", 8, 6, 0.25]
    totals, calls = solver_tables(replace(results["sensors"], tables={"solves": solves}))
    assert [row[2:4] for row in totals.rows] == [["optimal", "98"], ["feasible", "1"]]
    assert [row[2:6] for row in calls.rows] == [["feasible", "8", "6", "25"]]


def test_an_unknown_task_gets_a_map_its_summary_and_its_tables(results, tmp_path):
    result = saved(results["flow"], tmp_path / "r", scenario={"task": "new"}, status="novel")
    page = Page(result)
    assert page.figures() == ["network"] and set(NODES) <= set(page.texts("td"))


def test_missing_tables_cost_only_their_figures(results, tmp_path):
    result = saved(results["sensors"], tmp_path / "r", without=("confusion", "failures", "solves"))
    assert Page(result).figures() == ["zones"]


def test_a_figure_that_fails_is_a_warning(results, tmp_path, monkeypatch, caplog):
    monkeypatch.delenv("LEAKOPT_DEBUG")
    tables = results["guided"].tables | {"sensors": pd.DataFrame({"node": ["nowhere"]})}
    page = Page(saved(results["guided"], tmp_path / "r", tables=tables))
    assert "guided-against-blind" in page.figures() and "leaks" not in page.figures()
    assert "no node nowhere" in caplog.text and "no node nowhere" in page.texts("li")[-1]


def test_a_page_that_cannot_be_stored_is_a_warning(results, tmp_path, monkeypatch, caplog):
    monkeypatch.delenv("LEAKOPT_DEBUG")
    result = save(replace(results["flow"], tables={}), tmp_path / "r")
    (result.folder / "report.html").write_text("mine")
    write_report(result)
    assert "did not write this file" in caplog.text
    assert (result.folder / "report.html").read_text() == "mine"
    assert leakopt.load(result.folder).summary == result.summary


def test_redrawing_saves_figures_and_the_same_page_under_any_style(results, tmp_path):
    folder = shutil.copytree(results["guided"].folder, tmp_path / "moved")
    page = (folder / "report.html").read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        paths = redraw(folder)
        assert matplotlib.rcParams["font.size"] == 30 and matplotlib.rcParams["text.parse_math"]
    assert paths[0].read_bytes() == page and len(paths) == 1 + 6 * 3
    assert NODES[0] in svg_texts((folder / "figures/leaks.svg").read_bytes())
    assert (folder / "figures/leaks.png").read_bytes().startswith(b"\x89PNG")
    pdf = (folder / "figures/leaks.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_redrawing_refuses_what_it_cannot_do(results, tmp_path):
    with pytest.raises(InputError, match="no format 'jpg'"):
        redraw(results["flow"].folder, ["jpg"])
    with pytest.raises(InputError, match="no readable leakopt result.json"):
        redraw(tmp_path)


def test_the_command_saves_only_the_formats_asked_for(results, tmp_path):
    folder = shutil.copytree(results["guided"].folder, tmp_path / "moved")
    done = CliRunner().invoke(app, ["report", str(folder), "--format", "svg"])
    assert done.exit_code == 0
    assert {path.suffix for path in folder.glob("figures/*")} == {".svg"}
