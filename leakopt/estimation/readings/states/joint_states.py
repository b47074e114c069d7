"""Check the rows' states against each other, by coordinate descent on a fit to all of them.

Chosen alone, a row's state can be wrong where a leak of its own, or an error of the model, makes up
for it: a full tank with a leak beside it looks like one that fills. Here the rows share one leak
and one wrong model.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation import noise
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.model_error.budget import allowing_for_error
from leakopt.estimation.observations import Observations
from leakopt.estimation.setup import FitSetup
from leakopt.estimation.single_leak import best_single_leak, stepped_leak
from leakopt.hydraulics import Conditions

CLEARLY_BETTER = 0.25  # of the misfit: a leak must not be mistaken for a change of state
_BETTER = 0.85
_BUDGET = 6000  # nodes, times rows, times the rows whose other states are tried
_MOST_ROWS, _MOST_EXAMINED, _MOST_CHANGES = 24, 8, 6


def with_consistent_states(
    setup: FitSetup, chosen: Observations, others: Callable[[int, Conditions], Iterable[Conditions]]
) -> Observations:
    """`others` gives a row's other states, from its number and its present one."""
    rows, readings = len(chosen.times), int(np.isfinite(chosen.values).sum())
    examined = min(_BUDGET // (rows * len(setup.network.nodes)), _MOST_EXAMINED)
    if not (1 < rows <= _MOST_ROWS and examined):
        return chosen

    def fitted(record: Observations) -> Fit | None:
        try:
            modelled = [record.sensors.read(setup.simulator.snapshot(c)) for c in record.conditions]
            if np.any(np.isnan(modelled) & ~np.isnan(record.values)):
                return None
            return stepped_leak(allowing_for_error(Forward(setup, record)))
        except SimulationError:
            return None

    if not (first := fitted(chosen)) or not noise.contradicts(first.misfit, readings):
        return chosen
    best, fit = chosen, first
    for _ in range(_MOST_CHANGES):
        worst = np.argsort([-errors @ errors for errors in fit.errors])[:examined]
        options = [
            replace(best, conditions=(*best.conditions[:row], other, *best.conditions[row + 1 :]))
            for row in worst
            for other in others(row, best.conditions[row])
        ]
        tried = [(found, each) for each in options if (found := fitted(each))]
        if not (better := [pair for pair in tried if pair[0].misfit < _BETTER * fit.misfit]):
            break
        fit, best = min(better, key=lambda pair: pair[0].misfit)
        if not noise.contradicts(fit.misfit, readings):
            break
    if fit.misfit > CLEARLY_BETTER * first.misfit:
        return chosen
    # The first fit may have been poor only for want of a slope.
    thorough = best_single_leak(Forward(setup, chosen))
    return chosen if thorough and fit.misfit > CLEARLY_BETTER * thorough.misfit else best
