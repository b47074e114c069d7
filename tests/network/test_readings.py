"""Time tables as SCADA systems and spreadsheets save them."""

import datetime as dt
import math

import pandas as pd
import pytest
from network.oracles import frame_of

from leakopt.errors import InputError
from leakopt.tables import read_readings, warn_if_implausible

NODES = ["10", "010", "Mill"]
TIMES = [dt.datetime(2024, 3, 1), dt.datetime(2024, 3, 14, 13, 30)]
VALUES = {"010": [34.936, 35.125], "Mill": [27.749, 28.001]}
CLEAN = "time,010,Mill\n0,34.936,27.749\n1.5,35.125,28.001\n"


def read(source, **options):
    return frame_of(read_readings(source, NODES, "node", unit="m", **options))


def at(*times):
    return "time;Mill\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "export details": "Logger export\nStation,10\nSaved,2024-03-01\n\n" + CLEAN,
    "group names": ",North,South\n" + CLEAN,
    "units row": CLEAN.replace("Mill\n", "Mill\nh,m,[m]\n"),
    "units in the header": CLEAN.replace("time,010,Mill", 'Time (h),="010", MILL (m)'),
    "unnamed index": CLEAN.replace("time", ""),
    "time of day": CLEAN.replace("time", "Time of day"),
    "time last": "Mill,010,Time\n27.749,34.936,0\n28.001,35.125,1.5",
    "row numbers": ",time,010,Mill\n0,0,34.936,27.749\n1,1.5,35.125,28.001",
    "remarks": "t,010,Quality,Mill,Remarks\n0,34.936,Good,27.749\n1.5,35.125,Good,28.001,at 2 pm",
    "minutes": CLEAN.replace("time", "time_min").replace("1.5,", "90,"),
    "seconds": CLEAN.replace("time", "seconds").replace("1.5,", "5400,"),
    "hours and minutes": CLEAN.replace("\n0,", "\n0:00,").replace("1.5,", "1:30,"),
    "summary rows": CLEAN + "Average,35.03,27.875\nEnd of report\n",
    "unsorted and repeated": "t,010,Mill\n1.5,35.125,\n0,34.936,27.749\n1.5,35.125,28.001\n2,,",
    "silent sensor": CLEAN.replace("Mill", "Mill,10"),
    "workbook": {
        "A": [["t", "010", "Mill"], [dt.time(0), 34.936, 27.749], [dt.time(1, 30), 35.125, 28.001]]
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(saved, form):
    values = read(saved(FORMS[form]))
    assert values.index.tolist() == [0, 5400]
    assert values.to_dict("list") == VALUES


@pytest.mark.parametrize(
    "times",
    [
        ("2024-03-01", "2024-03-14T13:30:00.000"),
        ("2024/3/1 0:00", "2024/3/14 13:30"),
        ("01/03/2024 00:00", "14/03/2024 13:30"),
        ("3/1/2024 12:00 AM", "3/14/2024 1:30:00 pm"),
        ("1.3.2024", "14.3.2024 13.30"),
        ("01/03/24", "14/03/24 13:30"),
        ("01-Mar-24 00:00", "14-MAR-24 13:30"),
        ("1. März 2024", "14. März 2024, 13:30"),
        ("Fri, March 1st, 2024", "Mar 14, 2024 1:30 p.m."),
        ("20240301", "20240314T133000"),
        ("2024-02-29 24:00", "2024-03-14 13:30"),
        ("2024-03-01T00:00+01:00", "2024-03-14 13:30:00 +0100"),
    ],
)
def test_date_spellings(saved, times):
    readings = read_readings(saved(at(*times)), NODES, "node")
    assert readings.kind == "dated"
    assert frame_of(readings).index.tolist() == TIMES


@pytest.mark.parametrize(
    "content",
    [
        "Date;Time;Mill\n01.03.2024;00:00;1\n14.03.2024;13:30;2",
        "date,Mill\n45352,1\n45365.5625,2",
        {"A": [["when", "Mill"], [TIMES[0], 1], [TIMES[1], 2]]},
        {"A": [["Day", "Time", "Mill"], *([time.date(), time.time(), 1] for time in TIMES)]},
    ],
    ids=range(4),
)
def test_dates_as_spreadsheets_keep_them(saved, content):
    assert read(saved(content)).index.tolist() == TIMES


def test_the_order_of_day_and_month_is_asked_for_when_open(saved):
    text = at("01/02/2024", "01/03/2024")
    with pytest.raises(InputError, match="line 2: .* 01 February 2024 or 02 January.*date_order"):
        read(saved(text))
    assert read(saved(text, date_order="mdy")).index[1] == dt.datetime(2024, 1, 3)


AUTUMN = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
OFFSETS = ["+02:00"] * 3 + ["+01:00"] * 3


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        ([f"2024-10-27 {time}" for time in AUTUMN], "Europe/Madrid"),
        (
            [f"2024-10-27 {time}{offset}" for time, offset in zip(AUTUMN, OFFSETS, strict=True)],
            None,
        ),
        (pd.date_range("2024-10-26 23:30Z", periods=6, freq="30min"), "Europe/Madrid"),
    ],
)
def test_the_hour_that_the_clock_repeats_is_read_once(saved, caplog, times, zone):
    values = read(saved(at(*times), time_zone=zone))
    assert values.index.strftime("%H:%M").tolist() == ["01:30", "02:00", "02:30", "03:00"]
    assert values["Mill"].tolist() == [0, 1, 2, 5]
    assert "line 5: the clock went back, and 2 rows" in caplog.text


def test_times_stay_on_the_local_clock_when_it_goes_forward(saved):
    values = read(saved(at("2024-03-31 01:00+01:00", "2024-03-31 03:00+02:00")))
    assert values.index.hour.tolist() == [1, 3]


def test_utc_without_a_zone_draws_a_warning(saved, caplog):
    assert read(saved(at("2024-03-01T00:00:00Z"))).index[0] == TIMES[0]
    assert "time_zone" in caplog.text


def test_gaps_and_failed_readings(saved, caplog):
    values = read(saved("t,10,Mill\n0,1,\n1,2,NaN\n2,3,#DIV/0!\n3,4,Bad\n4,5,-9999\n5,n/a,7\n6,8"))
    assert values["Mill"].dropna().to_dict() == {5 * 3600: 7}
    assert math.isnan(values["10"].iloc[5])
    assert "line 4: '#DIV/0!' under 'Mill' marks a failed reading; 3 such" in caplog.text


def test_statuses(saved):
    text = "t,10,Mill\n0,Open,OFF\n1,closed,on\n2,1.0,FALSE\n"
    assert read(saved(text), statuses=True).to_dict("list") == {"10": [1, 0, 1], "Mill": [0, 1, 0]}
    with pytest.raises(InputError, match="line 2: '0.4' under '10' is not a status"):
        read(saved("t,10\n0,0.4"), statuses=True)


@pytest.mark.parametrize(
    ("content", "options", "complaint"),
    [
        ("t,Mil,Nowhere\n0,1,2", {}, r"(?s)no node 'Mil'.*'Mill'.*no node 'Nowhere'"),
        ("t,Mill,MILL\n0,1,2", {}, "'Mill' has two columns"),
        ("t,,Mill\n0,1,2", {}, "column 2 holds '1' but has no node ID"),
        ("t,Mill (psi)\n0,1", {}, "gives 'Mill' in psi, but the scenario says m"),
        ("t,Mill\nh,bar\n0,1", {}, "line 2: the table gives 'Mill' in bar"),
        ("t,Mill\n0,about 3", {}, "line 2: 'about 3' under 'Mill' is not a number"),
        ("t 10 Mill\n0 1 2\n1    2", {}, "line 3: a cell is missing"),
        ("Mill,10\n31,40", {}, "the first column is 'Mill', not the time"),
        ("t,Mil\n0,open", {}, "no node 'Mil'"),
        ("t,Mill\n0,inf", {}, "not a number"),
        ("t,Mill\n0,\n", {}, "no readings|every reading"),
        ("t,Mill\n", {}, "no readings"),
        ("0,31.5\n1,31.7", {}, "expected a header"),
        ("time,node,value\n0,Mill,3\n0,11,4", {}, "line 3: .*no node '11'.*readings.sensors"),
        (at(0, 3600, 7200), {}, "line 4: the time '7200' does not look like hours"),
        (at(45352, 45353), {}, "'date' if it holds"),
        (at(0, "noon", 2), {}, "line 3: 'noon' is not a time"),
        (at(0, "", 2), {}, "line 3: '' is not a time"),
        (at(0, -1), {}, "line 3: '-1' is not a time"),
        (at(0, "2024-03-01"), {}, "line 3: .*timestamps throughout"),
        (at("22:00", "23:00", "00:00", "21:00"), {}, "line 4: .*past midnight"),
        (at("2024-03-01", "2024-02-30"), {}, "line 3: '2024-02-30' is not a date"),
        (at("13/01/2024", "01/14/2024"), {}, "is not a date in the order"),
        (at(1, 2, 1), {}, "line 4: the time '1 h' is also on line 2, where 'Mill' is 0 and not 2"),
        (at(*["2024-10-27 02:00"] * 2), {}, "If the clock went back.*time_zone"),
        (at(*["2024-10-20 02:00"] * 2), {"time_zone": "Europe/Madrid"}, "also on line 2"),
        (at("2024-03-31 02:30"), {"time_zone": "Europe/Madrid"}, "skipped 2024-03-31 02:30"),
        (at("2024-03-01"), {"time_zone": "Europe/Madird"}, "mean 'Europe/Madrid'"),
        (at("2024-03-01 00:00Z", "2024-03-01 01:00"), {}, "line 3: this time has no UTC offset"),
        (at("2024-07-01 00:00Z", "2024-07-01 03:00+02:00"), {}, "not as summer time does"),
        (at(0, 1), {"date_order": "dmy"}, "`date_order` is set"),
    ],
    ids=range(31),
)
def test_what_is_ambiguous_or_wrong_is_named(saved, content, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(saved(content, **options))


MODEL = pd.DataFrame({"a": [40.0, 42.0], "b": [31.0, 30.0], "c": [55.0, math.nan]})
GROUND = [12.0, 25.0, 8.0]


@pytest.mark.parametrize(
    ("measured", "dimension", "warning"),
    [
        (MODEL * 1.4216 - 0.8, "pressure", "look like psi given as m"),
        (MODEL / 10.2, "pressure", "look like bar given as m"),
        (MODEL + GROUND - 0.3, "pressure", "heads given as pressures"),
        (MODEL * [1, 0.01, 1], "pressure", "'b' reads 0.305 m where the model has 30.5"),
        (MODEL * [1, 1, -1], "flow", "(the sign looks reversed"),
        (MODEL * 3.6, "flow", "look like m3/h given as L/s"),
        (MODEL - 4, "pressure", None),  # what a burst does
        (MODEL * 1.3, "flow", None),
        (MODEL * math.nan, "pressure", None),
    ],
    ids=range(9),
)
def test_readings_far_from_the_model_draw_a_warning(caplog, measured, dimension, warning):
    unit, elevations = ("m", GROUND) if dimension == "pressure" else ("L/s", None)
    warn_if_implausible(
        "x.csv", measured, MODEL, dimension=dimension, unit=unit, elevations=elevations
    )
    assert warning in caplog.text if warning else not caplog.records
