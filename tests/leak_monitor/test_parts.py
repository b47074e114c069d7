"""Scores, Bayes factors and blocks, against hand calculation and quadrature."""

import numpy as np
import pytest
from leak_monitor import town
from scipy import integrate, stats

from leakopt.network.loading import load_network
from leakopt.tasks.leak_monitor.detection.fit import log_bayes_factors
from leakopt.tasks.leak_monitor.detection.window import block_starts, reach_of
from leakopt.tasks.leak_monitor.trials.scores import Report, Scoring, TrueLeak

DAY = 86400


def test_battledim_s_rule_by_hand(tmp_path):
    (tmp_path / "town.inp").write_text(town.inp())
    leaks = [
        TrueLeak("H00", 10 * DAY, 20 * DAY, 10 * DAY, 0.001),
        TrueLeak("H43", 0, np.inf, 30 * DAY, 0.001),
        TrueLeak("V22", 5 * DAY, 6 * DAY, 5 * DAY, 0.001),
    ]
    scoring = Scoring(load_network(tmp_path / "town.inp"), leaks, (0, 40 * DAY), 300)
    days = {"H00": 9, "H01": 12, "V00": 13, "H02": 14, "H43": 15}
    matches = scoring.matches([Report(pipe, day * DAY) for pipe, day in days.items()])
    assert matches["outcome"].tolist() == ["false", "found", "repeat", "false", "found", "missed"]
    growing = (30**3 - 15**3) / (3 * 30**2) + 10
    expected = [-500, 0.8 * 86.4 * 8 - 500 * 250 / 300, 0, -500, 0.8 * 86.4 * growing, 0]
    assert matches["euros"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("information", "size"), [(0.5, 0.3), (40, 0.5), (40, -0.2), (900, 0.1)])
def test_the_bayes_factor_is_the_half_normal_integral(information, size):
    score = information * size
    found = log_bayes_factors(np.array([float(information)]), np.array([score]))[:, 0]

    def weighted(a, sign):
        return 2 * stats.norm.pdf(a) * np.exp(sign * a * score - information * a * a / 2)

    expected = [integrate.quad(weighted, 0, 8, (s,), points=[abs(size)])[0] for s in (1, -1)]
    assert found == pytest.approx(np.log(expected), abs=1e-5)


@pytest.mark.parametrize("days", [0.25, 1, 7])
def test_blocks_only_merge_and_stay_few(days):
    for count in range(2, 1000):
        before, starts = block_starts(count - 1, days), block_starts(count, days)
        assert set(starts) <= {*before, count - 1} and starts[0] >= 0
        assert len(starts) <= 25 and count - starts[0] >= min(count, reach_of(days))
