"""Long form, a file per logger, spare columns, clocks, and the moments that a scenario names."""

import datetime as dt

import numpy as np
import pytest
from network.oracles import frame_of

from leakopt.errors import InputError
from leakopt.scenario.fields import ReadingsFile
from leakopt.tables import read_readings
from leakopt.tables.loggers.shared_rows import Record, shared_rows
from leakopt.tables.times.dates import parse_timestamps
from leakopt.tables.times.local_clock import LocalClock, common_clock
from leakopt.tables.times.moments import wall_time

NODES = ["1", "2", "J2", "Mill"]
VALUES = {"J2": [31.5, 31.75], "Mill": [40.0, 41.0]}
A, B = "2024-03-14 00:00", "2024-03-14 01:00"
ROWS = [("J2", A, 31.5), ("Mill", A, 40), ("J2", B, 31.75), ("Mill", B, 41)]


def read(source, **options):
    return read_readings(source, NODES, "node", unit="m", quantity="pressure", **options)


def long(header, row):
    return "\n".join([header, *(row.format(*each, *each[1].split()) for each in ROWS)])


@pytest.mark.parametrize(
    "text",
    [
        long("sensor,time,value", "{0},{1},{2}"),
        long("Timestamp,Tag Name,Value,Unit,Quality", "{1},{0},{2},m,Good"),
        long("Export,2024-03-15\n\nMessstelle;Zeit;Druck", "{0};{1};{2}"),
        long("Site,Time,Date,Battery,Flow,Pressure (m)", "{0},{4},{3},3.6,1,{2}"),
        long("id,time,node,value", "1,{1},{0},{2}").replace("\n1,", "\n7,"),
        long("sensor,time,value", "{0},{1},{2}") + f"\nBattery,{A},3.6",
    ],
    ids=range(6),
)
def test_long_form(saved, text):
    values = frame_of(read(saved(text)))
    assert values.to_dict("list") == VALUES
    assert values.index.tolist() == [dt.datetime(2024, 3, 14, hour) for hour in (0, 1)]


def test_a_bad_quality_is_a_gap_and_another_unit_is_refused(saved):
    text = long("sensor,time,value,unit,quality", "{0},{1},{2},m,Good")
    assert read(saved(text.replace("41,m,Good", "0,m,Bad"))).records["Mill"].values.tolist() == [40]
    with pytest.raises(InputError, match="line 5: the table gives 'Mill' in bar"):
        read(saved(text.replace("41,m", "4.1,bar")))


def test_a_file_per_logger(tmp_path):
    (tmp_path / "2024-1-2_J2.csv").write_text(f"id,time,value,temp\n1,{A},31.5,9\n2,{B},31.75,9")
    (tmp_path / "b.csv").write_text(f"Logger,Mill\n\ntime,pressure\n{A},40")
    (tmp_path / "c.csv").write_text(f"time,Mill\n{A},40\n{B},41")
    source = ReadingsFile(file=str(tmp_path / "*.csv"))
    assert frame_of(read(source)).to_dict("list") == VALUES
    (tmp_path / "c.csv").write_text(f"time,Mill\n{A},42")
    with pytest.raises(
        InputError, match=r"c.csv, line 2: .* line 4 of .*b.csv, where 'Mill' is 40"
    ):
        read(source)


@pytest.mark.parametrize("header", ["time,value", "sensor,time,value", "Date;Time;Mill"])
def test_a_dead_loggers_file_is_left_out_unless_it_is_the_only_one(tmp_path, caplog, header):
    (tmp_path / "1.csv").write_text(header)
    with pytest.raises(InputError, match="no readings below its header"):
        read(tmp_path / "1.csv")
    (tmp_path / "J2.csv").write_text(f"time,value\n{A},31.5")
    assert list(read(ReadingsFile(file=str(tmp_path / "*.csv"))).records) == ["J2"]
    assert "1.csv has no readings" in caplog.text


def test_a_number_in_a_files_name_is_no_node(tmp_path):
    (tmp_path / "logger-1.csv").write_text(f"time,value\n{A},31.5")
    with pytest.raises(InputError, match="Call the column or the file after"):
        read(tmp_path / "logger-1.csv")


def test_a_spare_column_is_named_and_a_mistyped_one_refused(saved, caplog):
    assert list(read(saved("t,J2,Batt_V,Counter\n0,31,3.6,7")).records) == ["J2"]
    assert "columns 'Batt_V', 'Counter' are not read" in caplog.text
    source = saved("t,J2,J33\n0,31,32")
    with pytest.raises(InputError, match="no node 'J33'.*`ignore`"):
        read(source)
    assert list(read(ReadingsFile(file=source.file, ignore=["J33"])).records) == ["J2"]


@pytest.mark.parametrize(
    ("header", "ignore"),
    [
        ("time,J2,Supply (V)", "Supply"),
        ("time,J2,J33 (m)", "J33 (m)"),
        ("time,J2,J33 (m)", "J33"),
        ("time,Channel 1,Channel 2 (V)", "Channel 2"),
        ("time,Corrected,Value", "Value"),
    ],
)
def test_an_ignored_column_is_neither_read_nor_named(tmp_path, caplog, header, ignore):
    (tmp_path / "J2.csv").write_text(f"{header}\n0,31,3.6")
    records = read(ReadingsFile(file=tmp_path / "J2.csv", ignore=[ignore])).records
    assert {name: each.values.tolist() for name, each in records.items()} == {"J2": [31]}
    assert not caplog.text


def test_a_spare_column_of_every_logger_is_named_once(tmp_path, caplog):
    for node, spare in (("1", "Battery"), ("2", "Battery"), ("J2", "Signal")):
        (tmp_path / f"{node}.csv").write_text(f"time,pressure,{spare}\n0,31,3.6")
    read(ReadingsFile(file=str(tmp_path / "*.csv")))
    assert (caplog.text.count("'Battery'"), caplog.text.count("'Signal'")) == (1, 1)


def times(saved, heading, *cells, **options):
    text = "\n".join([f"{heading};J2", *(f"{cell};{row}" for row, cell in enumerate(cells))])
    readings = read(saved(text, time_zone=options.pop("zone", None)), **options)
    return readings.kind, (readings.records["J2"].times / 3600).tolist()


def test_a_time_of_day_on_a_model_that_starts_at_six(saved):
    six = {"start_clock": 6 * 3600}
    assert times(saved, "Time of day", "07:00", "08:00", **six) == ("time of day", [7, 8])
    assert times(saved, "time", "11:00 PM", "1:00 AM", **six) == ("time of day", [23, 25])
    assert times(saved, "time", "23:00", "01:00", **six) == ("time of day", [23, 25])
    assert times(saved, "elapsed", "07:00", "08:00", **six) == ("elapsed", [7, 8])
    assert times(saved, "time", "07:00", "30:00", **six) == ("elapsed", [7, 30])
    assert times(saved, "time", "07:00", "08:00") == ("elapsed", [7, 8])
    with pytest.raises(InputError, match="may be a time of day or .* at 06:00. Call the column"):
        times(saved, "Time (h:mm)", "07:00", "08:00", **six)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("timestamp", "1719835200"),
        ("seconds", "1719835200"),
        ("ts", "1719835200000"),
        ("Time (UTC)", "2024-07-01 12:00"),
        ("Date Time, GMT+01:00", "2024-07-01 13:00"),
    ],
)
def test_times_in_utc_are_put_on_the_local_clock(saved, heading, cell):
    two_pm = (dt.datetime(2024, 7, 1, 14) - dt.datetime(1970, 1, 1)) / dt.timedelta(hours=1)
    assert times(saved, heading, cell, zone="Europe/Madrid") == ("dated", [two_pm])


def test_each_logger_repeats_its_own_autumn_hour(saved):
    clock = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    rows = [
        f"{name},2024-10-27 {time}:{row:02},{row}"
        for row, time in enumerate(clock)
        for name in VALUES
    ]
    readings = read(saved("\n".join(["sensor,time,value", *rows]), time_zone="Europe/Madrid"))
    assert [each.values.tolist() for each in readings.records.values()] == [[0, 1, 2, 5]] * 2


def test_tables_on_different_clocks_are_refused(saved):
    clocks = [
        (source := saved(f"time,J2\n{A}{zone},1\n2024-03-15 00:00{zone},1"), read(source).clock)
        for zone in ("Z", "+01:00")
    ]
    with pytest.raises(InputError, match="another UTC offset"):
        common_clock(clocks)


def test_timestamps_agree_with_the_standard_library():
    rng = np.random.default_rng(0)
    zones = [dt.timezone(dt.timedelta(minutes=int(n))) for n in rng.integers(-20, 20, 200) * 30]
    instants = rng.integers(1e9, 1e9 + 2e5, 200) + rng.choice([0, 0.25], 200)
    texts = [
        dt.datetime.fromtimestamp(*each).isoformat() for each in zip(instants, zones, strict=True)
    ]
    wall, offsets, _ = parse_timestamps(texts, None)
    assert (wall - offsets).tolist() == instants.tolist()


def test_a_moment_follows_the_readings_clock(saved, caplog):
    clock = read(saved("time,J2\n30/03/2024 12:00+01:00,1\n31/03/2024 12:00+02:00,1")).clock
    for text, local in (
        ("2024-03-30T20:00Z", "2024-03-30 21:00"),
        ("2024-03-31T20:00Z", "2024-03-31 22:00"),
        ("01/04/2024", "2024-04-01"),
    ):
        assert wall_time(text, clock, "period") == wall_time(local, LocalClock(), "period")
    with pytest.raises(InputError, match="period: '01/04/2024' may be 01 April 2024 or 04 January"):
        wall_time("01/04/2024", LocalClock(), "period")
    wall_time("2024-03-30T20:00Z", LocalClock(), "period")
    assert "has a UTC offset, but the readings' times have none" in caplog.text


@pytest.mark.parametrize("seed", range(10))
def test_loggers_a_little_apart_share_rows(seed):
    rng = np.random.default_rng(seed)
    true, values = 3600.0 * np.arange(1, 25), rng.normal(size=(24, 5))
    values[1:][rng.random((23, 5)) < 0.1] = np.nan
    records = [
        Record((true + rng.integers(-50, 50, 24))[read], column[read])
        for column, read in zip(values.T, ~np.isnan(values.T), strict=True)
    ]
    rows, shared, _ = shared_rows(records, 300, stamped=True)
    assert rows.tolist() == true.tolist()
    np.testing.assert_array_equal(shared, values)


def test_no_reading_is_lost_to_a_shared_row():
    rng = np.random.default_rng(0)
    stamps = [np.unique(rng.integers(0, 9000, 60)).astype(float) for _ in range(3)]
    records = [Record(each, each) for each in stamps]
    rows, shared, moved = shared_rows(records, 300)
    assert (np.diff(rows) > 0).all()
    assert np.nanmax(np.abs(shared - rows[:, None])) == moved <= 300
    for column, record in zip(shared.T, records, strict=True):
        assert column[~np.isnan(column)].tolist() == record.values.tolist()
