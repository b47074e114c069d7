"""Small districts whose segments are known by construction."""

import random
from contextlib import contextmanager

from leakopt.scenario.draft import read_scenario
from leakopt.study.jobs import new_job, settings_of
from leakopt.tasks.valve_campaign.inputs import open_planner


def cells(path, valves, *, fed=(0,), seed=0, diameter=200, extra=""):
    """A scenario on cells `aN -pN- bN -qN- cN`. Valve `Vi_j` joins ci to aj; `RN` feeds aN."""
    rng = random.Random(seed)
    names = sorted({cell for pair in valves for cell in pair})
    lines = ["[JUNCTIONS]", *(f"{node}{n} 0 0.5" for n in names for node in "abc")]
    lines += ["[RESERVOIRS]", *(f"R{n} 50" for n in fed), "[PIPES]"]
    for n in names:
        lines.append(f"p{n} a{n} b{n} {rng.randint(50, 400)} {diameter} 120")
        lines.append(f"q{n} b{n} c{n} {rng.randint(50, 400)} {diameter} 120")
    lines += [f"in{n} R{n} a{n} 10 300 120" for n in fed]
    lines += ["[VALVES]", *(f"V{i}_{j} c{i} a{j} {diameter} TCV 1" for i, j in valves)]
    path.write_text("\n".join([*lines, extra, "[OPTIONS]", "Units LPS", "[END]"]))
    return {"task": "valve_campaign", "network": str(path), "valves": {"types": ["TCV"]}}


def grid(rows, columns):
    across = [(n, n + 1) for n in range(rows * columns) if (n + 1) % columns]
    return across + [(n, n + columns) for n in range((rows - 1) * columns)]


def chain(count):
    return [(n, n + 1) for n in range(count - 1)]


@contextmanager
def planner_for(scenario):
    with open_planner(new_job(*settings_of(read_scenario(scenario)))) as planner:
        yield planner
