"""Reading a year of five-minute rows from 36 sensors, against pandas.read_csv on the same file.

Run from the checkout, on Linux or macOS: python benchmarks/long_tables.py
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from leakopt.tables import read_readings
from leakopt.tables.loggers.shared_rows import shared_rows, usual_tolerance

ROWS = 105_120
SENSORS = [f"n{number}" for number in range(36)]


def write(form: str, path: Path) -> None:
    times = np.datetime64("2018-01-01T00:00:00") + np.arange(ROWS) * np.timedelta64(300, "s")
    values = np.random.default_rng(0).normal(40, 3, (ROWS, len(SENSORS))).round(2)
    if form == "wide":
        pd.DataFrame(values, times, SENSORS).to_csv(path, index_label="time")
        return
    with path.open("w") as file:
        file.write("sensor,time,value\n")
        for number, sensor in enumerate(SENSORS):
            stamps = (times + np.timedelta64(number, "s")).astype(str).tolist()
            rows = zip(stamps, values[:, number].tolist(), strict=True)
            file.writelines(f"{sensor},{stamp},{value}\n" for stamp, value in rows)


def measure(path: Path) -> None:
    started = time.process_time()
    records = list(read_readings(path, SENSORS, "node").records.values())
    times, values, _ = shared_rows(records, usual_tolerance(records), stamped=True)
    ours = time.process_time() - started
    assert len(times) == ROWS and np.isfinite(values).all()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    started = time.process_time()
    pd.read_csv(path, parse_dates=["time"])
    baseline = time.process_time() - started
    print(
        f"{path.stem}, {path.stat().st_size / 1e6:.0f} MB: {ours:.1f} s, "
        f"{ours / baseline:.1f} times pandas.read_csv; peak {peak:.0f} MB"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as folder:
            for form in ("wide", "long"):
                write(form, path := Path(folder, f"{form}.csv"))
                subprocess.run([sys.executable, __file__, path], check=True)
