"""The monitor on records from plain EPANET, whose true roughness and demands it does not know."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from leak_monitor import town

import leakopt
from leakopt.errors import InputError, NoAnswerError
from leakopt.report.figures import plots_of
from leakopt.report.rendering import figure_of
from leakopt.tasks.leak_monitor import watch
from leakopt.tasks.leak_monitor.detection.monitor import Monitor

BURST = 0.4  # about 3 L/s


def two_leaks(day):
    """A burst from day 20 to day 32, and a leak that grows from day 26."""
    return {"J14": BURST * (20 <= day < 32), "J41": 0.02 * max(day - 26, 0)}


@pytest.fixture(scope="module")
def record():
    return town.hourly(48, two_leaks)


@pytest.fixture(scope="module")
def whole(record, tmp_path_factory):
    return leakopt.run(town.scenario(tmp_path_factory.mktemp("whole"), record))


def touches(pipe, node):
    row, column = int(pipe[1]), int(pipe[2])
    other = f"J{row}{column + 1}" if pipe[0] == "H" else f"J{row + 1}{column}"
    return node in (f"J{row}{column}", other)


def test_a_burst_its_repair_and_a_growing_leak_are_two_events(whole):
    burst, growing = whole.events.itertuples()
    assert touches(burst.pipe, "J14") and touches(growing.pipe, "J41")
    assert town.day_of(burst.start) == pytest.approx(20, abs=0.3)
    assert 21 <= town.day_of(burst.detected) <= 22
    assert town.day_of(burst.end) == pytest.approx(32, abs=0.3)
    assert burst.flow_lps == pytest.approx(BURST * 59**0.5, rel=0.15)
    assert burst.lost_m3 == pytest.approx(BURST * 59**0.5 * 12 * 86.4, rel=0.15)
    assert (burst.onset, growing.onset) == ("burst", "gradual")
    assert 27 < town.day_of(growing.detected) < 38 and pd.isna(growing.end)
    assert whole.summary["running_events"] == [2] and whole.anomalies.empty
    assert whole.event_pipes.groupby("event")["probability"].sum().min() > 0.99


def test_a_cut_record_keeps_its_alarms_and_a_killed_run_resumes(
    record, whole, tmp_path, monkeypatch
):
    out = tmp_path / "out"
    cut = leakopt.run(town.scenario(tmp_path, record[: 24 * 24]), out=out)
    assert cut.events["detected"].tolist() == whole.events["detected"].tolist()[:1]
    assert cut.summary["new_events"] == [1]

    judge = Monitor.judge

    def killed(monitor):
        if monitor._now == 40:
            raise KeyboardInterrupt
        judge(monitor)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(watch, "_SAVE_EVERY", 0.0)
        patch.setattr(Monitor, "judge", killed)
        leakopt.run(town.scenario(tmp_path, record), out=out)
    resumed = leakopt.run(town.scenario(tmp_path, record), out=out)
    assert (resumed.summary["periods_resumed"], resumed.summary["new_events"]) == (40, [2])
    for name in ("events", "event_pipes", "event_flows", "periods"):
        pd.testing.assert_frame_equal(resumed.tables[name], whole.tables[name], check_exact=True)
    assert "Leaks in time" in (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_changed_readings_are_judged_again(record, tmp_path, caplog):
    leakopt.run(town.scenario(tmp_path, record[: 24 * 16]), out=tmp_path / "out")
    again = leakopt.run(town.scenario(tmp_path, record[: 24 * 18] + 0.01), out=tmp_path / "out")
    assert again.summary["periods_resumed"] == 0 and "judged again" in caplog.text


@pytest.mark.parametrize("fault", ["sensor", pytest.param("valve", marks=pytest.mark.slow)])
def test_other_causes_raise_no_alarm(fault, tmp_path):
    table = town.hourly(30, shut=lambda day: ["H21"] * (fault == "valve" and day >= 22))
    table.loc[table.index[24 * 22] :, "J22"] -= 0.4 * (fault == "sensor")
    result = leakopt.run(town.scenario(tmp_path, table))
    assert result.events.empty
    expected = {"sensor": "J22", "valve": "H21"}[fault]
    assert result.anomalies[["kind", "id"]].to_numpy().tolist() == [[fault, expected]]


@pytest.mark.parametrize("hours", [slice(171, 172), slice(240, 264)])
def test_a_dropout_in_the_warm_up_does_not_hide_a_later_burst(record, hours, tmp_path):
    table = record[: 24 * 24].copy()
    table.iloc[hours, 2] = 0.0
    result = leakopt.run(town.scenario(tmp_path, table, None))
    (event,) = result.events.itertuples()
    assert touches(event.pipe, "J14") and town.day_of(event.detected) <= 22
    assert "of the warm-up lie far from the others" in result.warnings[-1]


@pytest.mark.slow
def test_hourly_rows_with_gaps_are_pooled(record, tmp_path):
    table = record[: 24 * 25].mask(np.random.default_rng(0).random((600, 9)) < 0.01)
    table.loc[table.index[24 * 8 : 24 * 11], "J11"] = np.nan
    result = leakopt.run(town.scenario(tmp_path, table.drop(table.index[400:430]), None))
    (event,) = result.events.itertuples()
    assert touches(event.pipe, "J14") and 21 <= town.day_of(event.detected) <= 22


@pytest.mark.slow
def test_weekly_means(tmp_path):
    table = town.hourly(7 * 16, lambda day: {"J14": BURST * (day >= 7 * 12)})
    (event,) = leakopt.run(town.scenario(tmp_path, table, "7 d")).events.itertuples()
    assert touches(event.pipe, "J14") and town.day_of(event.detected) in (7 * 13, 7 * 14)


@pytest.mark.slow
def test_a_known_repair_ends_its_leak_on_its_pipe(record, tmp_path):
    (tmp_path / "repairs.csv").write_text("pipe,time\nV04,2024-04-05 00:00\n")
    (tmp_path / "true.csv").write_text("pipe,start,end,flow_lps\nV04,2024-03-24,2024-04-05,3\n")
    keys = {"repairs": str(tmp_path / "repairs.csv"), "true_leaks": str(tmp_path / "true.csv")}
    result = leakopt.run(town.scenario(tmp_path, record[: 24 * 36], **keys))
    first = result.events.iloc[0]
    assert (first["pipe"], first["end"]) == ("V04", "2024-04-05T00:00:00")
    saved = 0.8 * 3 * 86.4 * (32 - town.day_of(first["detected"]))
    assert result.matches["euros"][0] == pytest.approx(saved)


@pytest.mark.slow
def test_the_mip_places_a_lone_leak_as_the_shortcut_does(record, tmp_path):
    table = record[: 24 * 23]
    quick = leakopt.run(town.scenario(tmp_path, table))
    solved = leakopt.run(town.scenario(tmp_path, table, shortcuts=False))
    assert len(solved.solves) > len(quick.solves)
    columns = ["pipe", "detected"]
    pd.testing.assert_frame_equal(solved.events[columns], quick.events[columns])


def test_a_short_record_says_that_it_can_raise_no_alarm(record, tmp_path, caplog):
    result = leakopt.run(town.scenario(tmp_path, record[: 24 * 5]))
    assert result.events.empty and result.summary["judged_until"] is None
    assert "too short for any alarm" in caplog.text
    with pytest.raises(InputError, match="do not complete one period"):
        leakopt.run(town.scenario(tmp_path, record[1:6], None))


def test_a_repair_with_a_bad_time_names_its_line(record, tmp_path):
    (tmp_path / "repairs.csv").write_text("pipe,time\nV04,2024-04-05\nV03,soon\n")
    with pytest.raises(InputError, match=r"repairs.csv, line 3.*soon"):
        leakopt.run(town.scenario(tmp_path, record[:72], repairs=str(tmp_path / "repairs.csv")))


@pytest.mark.slow
def test_five_minute_rows_with_a_metered_demand_give_a_prior_for_both_campaigns(record, tmp_path):
    fast = record.iloc[: 24 * 25].resample("5min").ffill()
    scenario = town.scenario(tmp_path, fast, interval=None)
    use = pd.DataFrame({"J02": 2 * town.PATTERN[fast.index.hour]}, fast.index)
    scenario["readings"]["demands"] = {"file": use, "unit": "L/s"}
    (event,) = leakopt.run(scenario, out=tmp_path / "watch").events.itertuples()
    assert touches(event.pipe, "J14") and 20 < town.day_of(event.detected) <= 22

    pipes, network = tmp_path / "watch" / "event_1_pipes.csv", {"network": scenario["network"]}
    flow = leakopt.run({"task": "flow_campaign", "leaks_at": "pipes", "prior": pipes} | network)
    assert flow.summary["expected_measurements"] < flow.summary["mean"]
    keys = {"task": "valve_campaign", "valves": {"generate": 20}, "suspects": pipes}
    assert event.pipe in set(leakopt.run(keys | network).cases["leak"])


def test_a_network_that_loses_its_only_head_is_not_scored():
    trials = {"duration": "35 d", "sensors": ["3", "22"]}
    with pytest.raises(NoAnswerError, match="on day . of the simulated record the tanks are full"):
        leakopt.run({"task": "leak_monitor", "network": "wntr:Net2", "trials": trials})


def test_readings_that_the_model_cannot_supply_are_warned_of(record, tmp_path):
    scenario = town.scenario(tmp_path, record[: 24 * 3])
    days = pd.date_range(town.START, periods=3, name="time")
    scenario["readings"]["statuses"] = {
        "file": pd.DataFrame(dict.fromkeys(["H43", "V34"], [1, 0, 1]), days)
    }
    assert "1 periods have readings where the model has no supply" in str(
        leakopt.run(scenario).warnings
    )


def test_the_report_of_several_trials_without_an_alarm_is_drawn_again(tmp_path, monkeypatch):
    monkeypatch.setenv("LEAKOPT_DEBUG", "1")
    monkeypatch.setattr("leakopt.report.write_report", lambda result: None)
    (tmp_path / "town.inp").write_text(town.inp())
    trials = {"count": 2, "duration": "35 d", "step": "3 d", "sensors": town.SENSORS[:3]}
    scenario = {"task": "leak_monitor", "network": tmp_path / "town.inp", "trials": trials}
    assert leakopt.run(scenario, out=tmp_path / "out").events.empty
    timeline, _ = plots_of(leakopt.load(tmp_path / "out"), [])
    assert "they lost 0 m³" in timeline.caption and "trial 1 of 2" in timeline.caption


def test_the_map_has_the_loggers_that_go_by_a_tag(whole):
    tagged = whole.evidence.assign(sensor="PT-" + whole.evidence["sensor"])
    timeline, events, _ = plots_of(replace(whole, tables=whole.tables | {"evidence": tagged}), [])
    assert town.SENSORS in [layer.names for layer in events.map.layers]
    assert figure_of(timeline).axes[-1].get_xlabel() == "Time (from 2024-03-04)"
