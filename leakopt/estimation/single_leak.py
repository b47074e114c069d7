"""Starts for the search: a single leak in the model as given.

Gauss-Newton follows slopes, and a leak that changes a valve's regime or trips a rule leaves none to
follow. Levels and parameters that strayed to explain it can then hold the search in a local
minimum, which a multistart escapes.
"""

import numpy as np

from leakopt.estimation.fit import Fit
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.linear import support_of
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.model_fit import settle

_SHARES = (1.0, 0.4, 0.15)  # of the linear estimate, which a change of regime inflates
_BUDGET = 60_000  # nodes solved for the starts, over all rows
_MOST_NODES = 20
_SETTLED, _MOST_STEPS, _MOST_MOVES = 3, 8, 3
_MOSTLY = 0.5  # of the misfit may be left


def affordable_starts(forward: Forward) -> int:
    solved = len(forward.setup.network.nodes) * len(forward.values) * len(_SHARES)
    return min(_BUDGET // solved, _MOST_NODES)


def best_single_leak(forward: Forward) -> Fit | None:
    """Simulate the likeliest nodes, and settle the best few. None if no leak can be simulated."""
    origin = Linearisation(forward, forward.no_leak())
    scan, starts = origin.linear.scan([]), []
    for node in scan.ranked()[: max(affordable_starts(forward), 1)]:
        leak = np.zeros_like(origin.fit.coefficients)
        leak[node] = scan.sizes[0, node]
        fits = [fit for share in _SHARES if (fit := origin.with_leaks(share * leak))]
        starts += sorted(fits, key=_misfit)[:1]
    best = sorted(starts, key=_misfit)[:_SETTLED]
    settled = [settle(Linearisation(forward, fit), _MOST_STEPS)[0] for fit in best]
    if not settled:
        return None
    at = min(settled, key=lambda each: each.fit.misfit)
    return min(at.fit, _walked(at, np.inf), key=_misfit)


def dominant_leak(forward: Forward) -> Fit | None:
    """The fit with the best single leak, if that explains most of the misfit."""
    at = Linearisation(forward, forward.no_leak())
    fit = _walked(at, _MOSTLY * at.linear.misfit(at.fit.coefficients))
    return fit if fit.support else None


def stepped_leak(forward: Forward) -> Fit:
    """Gauss-Newton from the single leak that the leak-free slopes suggest, if it helps at once."""
    at = Linearisation(forward, forward.no_leak())
    fit = at.with_leaks(at.linear.sized(at.linear.exchanged([], 1)))
    if fit and fit.misfit < at.fit.misfit:
        at = Linearisation(forward, fit)
    return settle(at, _MOST_STEPS)[0].fit


def _walked(at: Linearisation, enough: float) -> Fit:
    """Move one leak to its best node and re-linearise, while that promises a misfit of `enough`."""
    for _ in range(_MOST_MOVES):
        sizes = at.linear.sized(at.linear.exchanged([], 1))
        if support_of(sizes) == at.fit.support or at.linear.misfit(sizes) > enough:
            break
        if not (fit := at.step(sizes)):
            break
        at = settle(Linearisation(at.forward, fit))[0]
    return at.fit


def _misfit(fit: Fit) -> float:
    return fit.misfit
