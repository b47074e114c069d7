"""A looped district, and records of it that plain EPANET makes from a model unlike the file."""

import numpy as np
import pandas as pd
import plain_epanet as en

SIZE = 5
SENSORS = ["J04", "J11", "J13", "J22", "J31", "J33", "J40", "J44"]
START = pd.Timestamp("2024-03-04")
PATTERN = 1 + 0.5 * np.sin(np.arange(24) * np.pi / 12)


def inp(seed=None):
    """With a seed, roughness and demands are 10 % off."""
    rng = np.random.default_rng(seed)
    error = 0.0 if seed is None else 0.1
    cells = [(row, column) for row in range(SIZE) for column in range(SIZE)]
    pipes = [("in", "R", "J00", 300)]
    pipes += [(f"H{r}{c}", f"J{r}{c}", f"J{r}{c + 1}", 150) for r, c in cells if c < SIZE - 1]
    pipes += [(f"V{r}{c}", f"J{r}{c}", f"J{r + 1}{c}", 150) for r, c in cells if r < SIZE - 1]
    lines = ["[JUNCTIONS]"]
    lines += [f"J{r}{c} {r + c} {2 * rng.lognormal(0, error)} day" for r, c in cells]
    lines += ["[RESERVOIRS]", "R 70", "[PIPES]"]
    lines += [f"{p} {a} {b} 250 {d} {110 * rng.lognormal(0, error)}" for p, a, b, d in pipes]
    lines += ["[PATTERNS]", *(f"day {value}" for value in PATTERN), "[COORDINATES]", "R -1 0"]
    lines += [f"J{r}{c} {c} {r}" for r, c in cells]
    return "\n".join([*lines, "[TIMES]", "Duration 23:00", "[OPTIONS]", "Units LPS", "[END]"])


def hourly(days, leaks=lambda day: {}, shut=lambda day: (), seed=1):
    """Pressures and the inflow. `leaks` gives a day's emitters, and `shut` its closed pipes."""
    rng, rows = np.random.default_rng(seed), []
    for day in range(days):
        with en.opened(inp(seed)) as project:
            season = 1 + 0.1 * np.sin(day / 58) + 0.01 * rng.standard_normal()
            en.setoption(project, en.DEMANDMULT, season)
            en.setoption(project, en.ACCURACY, 1e-6)
            for node, coefficient in leaks(day).items():
                en.setnodevalue(project, en.getnodeindex(project, node), en.EMITTER, coefficient)
            for pipe in shut(day):
                en.setlinkvalue(project, en.getlinkindex(project, pipe), en.INITSTATUS, 0)
            nodes = [en.getnodeindex(project, node) for node in SENSORS]
            for _ in en.events(project):
                pressures = [en.getnodevalue(project, node, en.PRESSURE) for node in nodes]
                rows.append([*pressures, en.getlinkvalue(project, 1, en.FLOW)])
    table = pd.DataFrame(rows, pd.date_range(START, periods=len(rows), freq="h"), [*SENSORS, "in"])
    noise = np.random.default_rng(seed + 1).standard_normal(table.shape)
    return (table + noise * ([0.02] * len(SENSORS) + [0.2])).rename_axis("time")


def scenario(folder, table, interval="1 d", **keys):
    """Of `table`'s means over the interval, or with None of its own rows."""
    if interval:
        table = table.resample(pd.Timedelta(interval.replace("d", "D"))).mean()
    folder.mkdir(exist_ok=True)
    (folder / "town.inp").write_text(inp())
    table[SENSORS].round(4).to_csv(folder / "pressures.csv")
    table[["in"]].round(3).to_csv(folder / "flows.csv")
    readings = {
        "pressures": {"file": str(folder / "pressures.csv"), "unit": "m"},
        "flows": {"file": str(folder / "flows.csv"), "unit": "L/s"},
        **({"interval": interval} if interval else {}),
    }
    return {
        "task": "leak_monitor",
        "network": str(folder / "town.inp"),
        "readings": readings,
        **keys,
    }


def day_of(stamp):
    return (pd.Timestamp(stamp) - START) / pd.Timedelta(days=1)
