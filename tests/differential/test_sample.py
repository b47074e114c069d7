"""A few seeds of the differential test. `python -m differential` in `tests` runs many."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from differential import checks
from differential.cases import case_of
from differential.checks import CHECKS, Runs
from differential.towns import FEATURES, features_of

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (5, 7, 16, 19))]
HARD_CASES = {
    "a leak that reverses a flow is no model error": (10, checks.planted_leak),
    "an unread level hides a leak beside its tank": (50, checks.planted_leak),
    "a rule's setting must not flip during the fit": (72, checks.planted_leak),
    "a leak shuts a valve that a rule sets": (172, checks.planted_leak),
    "a level that strays trips a rule": (631, checks.planted_leak),
    "curvature alone must not fill a tank": (637, checks.planted_leak),
    "a setting that fits is held, though its rule could fit too": (1275, checks.planted_leak),
    "a tank's inflow is no part of a leak beside it": (1563, checks.planted_leak),
    "leak sites that tie differ before the closure": (235, checks.safe_stages),
    "a starved flow control valve proves no margin": (74, checks.safe_stages),
    "the lowest pressure is a step after a control": (83, checks.safe_stages),
}
SLOW_LEAKS = {
    "a second leak leads the first past a throttling valve": 397,
    "a leak throttles a valve in some rows only": 575,
    "a wrong setting fits a row better than the linearised right one": 919,
    "a row has both a wrong tank and a wrong setting": 1499,
}


@pytest.mark.parametrize("seed", SEEDS)
def test_leakopt_agrees_with_plain_epanet(seed, tmp_path):
    runs = Runs(case_of(seed), tmp_path)
    for check in CHECKS:
        check(runs)


@pytest.mark.parametrize(("seed", "check"), HARD_CASES.values(), ids=HARD_CASES)
def test_hard_cases(seed, check, tmp_path):
    check(Runs(case_of(seed), tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SLOW_LEAKS.values(), ids=SLOW_LEAKS)
def test_leaks_that_need_a_long_search(seed, tmp_path):
    checks.planted_leak(Runs(case_of(seed), tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 34, 47], ids=["a tank fills", "a setting", "a false leak"])
def test_a_wrong_model_does_not_pass_for_another_state(seed, tmp_path):
    case, rng = case_of(seed), np.random.default_rng(seed)
    sections = case.town.sections
    pipes = [(*row[:5], row[5] * rng.lognormal(0, 0.1), *row[6:]) for row in sections["PIPES"]]
    runs = Runs(case, tmp_path, replace(case.town, sections=sections | {"PIPES": pipes}))
    assert runs.inverse(case.town.units, None, 0.1).summary["finding"] == "no leak"
    assert runs.inverse(case.town.units, case.leak, 0.1).leaks.node.tolist() == [case.leak[0]]


def test_the_first_seeds_have_every_option():
    drawn = [features_of(seed) for seed in range(11)]
    for name, values in FEATURES.items():
        assert {features[name] for features in drawn} == set(values)


def test_the_oracle_and_its_cases_use_none_of_leakopt():
    script = "import sys, differential.cases; assert 'leakopt' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[1])
