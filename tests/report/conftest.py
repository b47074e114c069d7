"""Real results of every kind, on a small network whose IDs all try to be something else."""

import re

import pytest
from network.generator import generate_inp
from report.support import NODES, PIPES, TITLE

import leakopt

TRIAL = {"leaks": [{"node": NODES[0], "flow": "3 L/s"}], "duration": "3 h"}
NOISE = {"pressure": "0.001 m"}
SCENARIOS = {
    "flow": {"task": "flow_campaign"},
    "pipes": {"task": "flow_campaign", "leaks_at": "pipes", "method": "spectral"},
    "valves": {
        "task": "valve_campaign",
        "valves": {"generate": 8},
        "critical_users": [{"node": NODES[1], "min_pressure": "1 m"}],
        "leaks": [{"pipe": PIPES[0], "flow": "3 L/s"}],
    },
    "sensors": {
        "task": "sensor_placement",
        "method": "p_median",
        "sensors": 3,
        "leak_flow": ["2 L/s", "4 L/s"],
        "test_leaks": 36,
    },
    "joint": {"task": "leak_inverse", "trials": TRIAL | {"count": 2}, "noise": NOISE},
    "no-leak": {"task": "leak_inverse", "trials": {"count": 1}, "noise": NOISE},
    "berglund": {
        "task": "leak_inverse",
        "method": "berglund",
        "berglund": {"sub_periods": ["2 h", "4 h"], "linearity": [0.2, 0.5]},
        "trials": TRIAL | {"duration": "4 h"},
        "candidates": NODES[:3],
    },
    "guided": {
        "task": "guided_campaign",
        "inverse": {"trials": TRIAL | {"sensors": NODES[:3]}, "noise": NOISE},
        "campaign": {"method": "goal"},
    },
    "sweep": {
        "task": "flow_campaign",
        "shortcuts": False,
        "compare": {"solvers": ["highs"], "instances": 2},
        "sweep": {"gamma": [0.1, 0.3]},
    },
}


@pytest.fixture(scope="package", autouse=True)
def faults_raise():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LEAKOPT_DEBUG", "1")
        yield


@pytest.fixture(scope="package")
def results(tmp_path_factory, faults_raise):
    folder = tmp_path_factory.mktemp("results")
    names = {f"J{n}": name for n, name in enumerate(NODES, start=1)}
    names |= {f"P{n}": name for n, name in enumerate(PIPES, start=1)}
    text = re.sub(r"\b[JP]\d+\b", lambda old: names.get(old[0], old[0]), generate_inp(len(NODES)))
    (folder / "town.inp").write_text(text, encoding="utf-8")
    common = {"network": str(folder / "town.inp"), "title": TITLE}
    return {name: leakopt.run(common | keys, out=folder / name) for name, keys in SCENARIOS.items()}
