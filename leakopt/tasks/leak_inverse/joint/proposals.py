"""The joint method's use of the models: the LP nominates nodes, and the MIP chooses among them."""

from dataclasses import replace
from math import comb

import numpy as np

from leakopt.estimation.linear import Linear, support_of
from leakopt.estimation.programs.solving import (
    Solution,
    as_least_squares,
    leak_fit,
    solve_lp,
    solve_mip,
)
from leakopt.problems.leak_inverse import LeakFit
from leakopt.tasks.leak_inverse.inputs import Inversion

_MOST_LP_ENTRIES = 10_000
_LONGEST_SHORTLIST = 20
_MOST_COMBINATIONS = 200


def place(inversion: Inversion, linear: Linear, present: list[int], count: int) -> Solution | None:
    """The best `count` leaks on a shortlist, or None if no node can take one."""
    start = linear.exchanged(present, count)
    if not start:
        return None
    nominated = _nominated(inversion, linear, start) if len(present) < count else []
    from_lp = linear.exchanged(nominated[:count], count) if nominated else []
    start = min(start, from_lp or start, key=lambda nodes: linear.misfit(linear.sized(nodes)))
    shortlist = linear.rivals(start, nominated[: 2 * count])[: _shortlist_length(inversion, count)]
    fit, sizes = _problem(inversion, linear, shortlist, len(start))
    return solve_mip(inversion.job, replace(fit, max_leaks=count), sizes).widened(
        shortlist, len(inversion.nodes)
    )


def resize(inversion: Inversion, linear: Linear, support: list[int]) -> Solution:
    """The best sizes for leaks at `support`. With no node to choose, the MIP is the LP."""
    fit, sizes = _problem(inversion, linear, support, len(support))
    solution = (
        solve_lp(inversion.job, fit)
        if inversion.job.shortcuts
        else solve_mip(inversion.job, fit, sizes)
    )
    return solution.widened(support, len(inversion.nodes))


def _shortlist_length(inversion: Inversion, count: int) -> int:
    """A big-M relaxation bounds little, so the MIP's time follows the number of combinations."""
    lengths = range(_LONGEST_SHORTLIST, count + 1, -1)
    affordable = next((n for n in lengths if comb(n, count) <= _MOST_COMBINATIONS), count + 2)
    return max(inversion.settings.shortlist or affordable, count)


def _nominated(inversion: Inversion, linear: Linear, start: list[int]) -> list[int]:
    """The nodes of the L1 fit with any number of leaks, those with the most effect first."""
    room = max(_MOST_LP_ENTRIES // len(linear.change), 100)
    columns = linear.rivals(start, linear.scan(start).ranked().tolist())[:room]
    part = linear.subset(columns).compressed()
    if linear.signed:  # free signs would fit anything: each node keeps the one that helps
        signs = np.where(linear.scan(start).sizes[-1] + linear.sized(start) < 0, -1, 1)[columns]
        part = replace(part, response=part.response * signs, signed=False)
    fit = leak_fit([inversion.nodes[j] for j in columns], part)
    effects = np.abs(solve_lp(inversion.job, fit).coefficients) * np.linalg.norm(
        part.response, axis=0
    )
    return [columns[j] for j in sorted(support_of(effects), key=lambda j: -effects[j])]


def _problem(
    inversion: Inversion, linear: Linear, columns: list[int], started: int
) -> tuple[LeakFit, np.ndarray]:
    """The fit on `columns`, and least-squares sizes for the first `started` of them."""
    part = linear.subset(columns).rotated()
    sizes = part.sized(range(started))
    # A row past the last column is beyond the reach of any leak.
    part = replace(part, response=part.response[: len(columns)], change=part.change[: len(columns)])
    fit = leak_fit([inversion.nodes[j] for j in columns], part)
    return as_least_squares(fit, sizes), sizes
