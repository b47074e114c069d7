"""How well one row fits in a given state, with the best tank levels and the best single leak."""

from dataclasses import dataclass, field, replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.linear import support_of
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.model_fit import settle
from leakopt.estimation.observations import Observations, is_read
from leakopt.estimation.setup import FitSetup
from leakopt.estimation.single_leak import best_single_leak
from leakopt.hydraulics import Conditions

AT_LIMIT = 2e-3  # m
_MOST_STEPS = 5


@dataclass(frozen=True)
class RowFit:
    conditions: Conditions
    misfit: float
    leak: str | None = None
    reached: dict[str, float] = field(default_factory=dict)  # limits that unread levels run into


def row_fit(setup: FitSetup, row: Observations, conditions: Conditions) -> RowFit:
    """From the leak-free slopes, unless a level runs into its limit."""
    tanks = setup.simulator.tanks
    unread = [tank for tank in tanks if not is_read(conditions, tank)]
    try:
        modelled = row.sensors.read(setup.simulator.snapshot(conditions))
        if np.any(np.isnan(modelled) & ~np.isnan(row.values[0])):
            return RowFit(conditions, np.inf)
        forward = Forward(setup, replace(row, conditions=(conditions,)))
        linearised = Linearisation(forward, forward.no_leak())
    except SimulationError:
        return RowFit(conditions, np.inf)
    linear = linearised.linear
    coefficients = linear.sized(linear.exchanged([], 1))
    leak = next((setup.nodes[j] for j in support_of(coefficients)), None)

    def reached(fit: Fit) -> dict[str, float]:
        levels = forward.nuisance.applied(fit.nuisance)[0].tank_levels
        return {
            tank: limit
            for tank in unread
            for limit in (tanks[tank].min_level, tanks[tank].max_level)
            if 0 < abs(levels[tank] - limit) < AT_LIMIT
        }

    # The linear fit would go past such a limit, though its curvature alone may have led there.
    if unread and (fit := linearised.step(coefficients)) and reached(fit):
        fit = settle(Linearisation(forward, fit), _MOST_STEPS)[0].fit
        return RowFit(conditions, fit.misfit, leak, reached(fit))
    return RowFit(conditions, linear.misfit(coefficients), leak)


def simulated_misfit(setup: FitSetup, row: Observations, conditions: Conditions) -> float:
    """From simulated leaks, which is dearer."""
    try:
        fit = best_single_leak(Forward(setup, replace(row, conditions=(conditions,))))
    except SimulationError:
        return np.inf
    return fit.misfit if fit else np.inf
