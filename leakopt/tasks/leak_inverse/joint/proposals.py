"""The joint method's use of the models: the MIP places leaks, and the LP sizes them.

With shortcuts, the LP and a least-squares exchange nominate a shortlist and start the MIP.
Without, the MIP has every candidate, and starts from the leaks that it last placed.
"""

from dataclasses import replace
from math import comb

import numpy as np

from leakopt.estimation.linear import Linear, support_of
from leakopt.estimation.programs.solving import (
    Solution,
    as_least_squares,
    formulation_of,
    leak_fit,
    solve_lp,
    solve_mip,
)
from leakopt.problems.leak_inverse import LeakFit
from leakopt.tasks.leak_inverse.inputs import Inversion

_MOST_LP_ENTRIES = 10_000
_LONGEST_SHORTLIST = 20
_MOST_COMBINATIONS = 200
_OUT_OF_REACH = 1.2  # times the errors that the chords span


def place(inversion: Inversion, linear: Linear, present: list[int], count: int) -> Solution | None:
    """The best `count` leaks, or None if no node can take one."""
    job, step = inversion.job, f"place {count}"
    start = linear.exchanged(present, count)
    if not (start or job.own_model):
        return None
    nominated = []
    if job.shortcuts and len(present) < count:
        nominated = _nominated(inversion, linear, start)
    from_lp = linear.exchanged(nominated[:count], count) if nominated else []
    start = min(start, from_lp or start, key=lambda nodes: linear.misfit(linear.sized(nodes)))
    columns = linear.rivals(start, nominated[: 2 * count])
    if not job.shortcuts:
        columns = _then_the_rest(inversion, columns)
    if job.shortcuts or inversion.settings.shortlist:
        columns = columns[: _shortlist_length(inversion, count)]
    fit, sizes = _problem(inversion, linear, columns, len(start))
    given = sizes if job.shortcuts else linear.sized(present)[columns]
    solution = _least_squares(inversion, replace(fit, max_leaks=count), sizes, given, step)
    return solution.widened(columns, len(inversion.nodes))


def resize(inversion: Inversion, linear: Linear, support: list[int]) -> Solution:
    """The best sizes for leaks at `support`. With no node to choose, the MIP is the LP."""
    job, count = inversion.job, len(support)
    # A user's constraints may name any node.
    columns = _then_the_rest(inversion, support) if job.own_model else support
    fit, sizes = _problem(inversion, linear, columns, count)
    if job.shortcuts and formulation_of(job) != "miqp":
        solution = solve_lp(job, as_least_squares(fit, sizes), step=f"size {count}")
    else:
        largest = np.where(np.arange(len(columns)) < count, fit.largest, 0)
        fit = replace(fit, largest=largest, max_leaks=count)
        solution = _least_squares(inversion, fit, sizes, sizes, f"size {count}")
    return solution.widened(columns, len(inversion.nodes))


def _least_squares(
    inversion: Inversion, fit: LeakFit, unconstrained: np.ndarray, start: np.ndarray, step: str
) -> Solution:
    """A linear model's chords span the errors of a good fit, which only sets their scale."""
    job = inversion.job
    if formulation_of(job) == "miqp":
        return solve_mip(job, fit, start, step=step)
    chords = as_least_squares(fit, unconstrained)
    solution = solve_mip(job, chords, start, step=step)
    wider = as_least_squares(fit, solution.coefficients)
    if job.own_model and wider.loss[-1][1] > _OUT_OF_REACH * chords.loss[-1][1]:
        return solve_mip(job, wider, solution.coefficients, step=step)
    return solution


def _then_the_rest(inversion: Inversion, columns: list[int]) -> list[int]:
    return list(dict.fromkeys([*columns, *range(len(inversion.nodes))]))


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
    sizes = solve_lp(inversion.job, fit, step="nominate").coefficients
    effects = np.abs(sizes) * np.linalg.norm(part.response, axis=0)
    return [columns[j] for j in sorted(support_of(effects), key=lambda j: -effects[j])]


def _problem(
    inversion: Inversion, linear: Linear, columns: list[int], started: int
) -> tuple[LeakFit, np.ndarray]:
    """The fit on `columns`, and least-squares sizes for the first `started` of them."""
    part = linear.subset(columns).rotated()
    sizes = part.sized(range(started))
    # A row past the last column is beyond the reach of any leak.
    part = replace(part, response=part.response[: len(columns)], change=part.change[: len(columns)])
    return leak_fit([inversion.nodes[j] for j in columns], part), sizes
