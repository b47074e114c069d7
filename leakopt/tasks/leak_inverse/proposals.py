"""The joint method's use of the models: the LP nominates nodes, and the MIP chooses among them."""

from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np

from leakopt.problems.leak_inverse import LeakFit
from leakopt.tasks.leak_inverse.linear import Linear, support_of, without
from leakopt.tasks.leak_inverse.programs import (
    Solution,
    as_least_squares,
    leak_fit,
    solve_lp,
    solve_mip,
)
from leakopt.tasks.leak_inverse.site import Site

_MOST_LP_ENTRIES = 15_000


def place(site: Site, linear: Linear, present: list[int], count: int) -> Solution | None:
    """The best `count` leaks on a shortlist, or None if no node can take one."""
    start = linear.exchanged(present, count)
    if not start:
        return None
    nominated = _nominated(site, linear, start)
    from_lp = linear.exchanged(nominated[:count], count)
    start = min(start, from_lp or start, key=lambda nodes: linear.misfit(linear.sized(nodes)))
    rivals = _by_turns([*_rivals(linear, start), nominated[: 2 * count]])
    shortlist = list(dict.fromkeys([*start, *rivals]))[: max(site.settings.shortlist, count)]
    fit, sizes = _problem(site, linear, shortlist, len(start))
    return _widened(solve_mip(site.job, replace(fit, max_leaks=count), sizes), shortlist, linear)


def resize(site: Site, linear: Linear, support: list[int]) -> Solution:
    """The best sizes for leaks at `support`. With no node to choose, the MIP is the LP."""
    fit, sizes = _problem(site, linear, support, len(support))
    solution = solve_lp(site.job, fit) if site.job.shortcuts else solve_mip(site.job, fit, sizes)
    return _widened(solution, support, linear)


def _nominated(site: Site, linear: Linear, start: list[int]) -> list[int]:
    """The nodes of the L1 fit with any number of leaks, those with the most effect first."""
    room = max(_MOST_LP_ENTRIES // len(linear.change), 100)
    columns = _by_turns([*_rivals(linear, start), linear.scan(start).ranked().tolist()])
    columns = list(dict.fromkeys([*start, *columns]))[:room]
    part = linear.subset(columns).compressed()
    fit = leak_fit([site.nodes[j] for j in columns], part.response, part.change, linear.signed)
    effects = np.abs(solve_lp(site.job, fit).coefficients) * np.linalg.norm(part.response, axis=0)
    return [columns[j] for j in sorted(support_of(effects), key=lambda j: -effects[j])]


def _rivals(linear: Linear, support: list[int]) -> list[list[int]]:
    return [linear.scan(without(support, leak)).ranked().tolist() for leak in support]


def _by_turns(rankings: list[list[int]]) -> list[int]:
    return [node for node in chain.from_iterable(zip_longest(*rankings)) if node is not None]


def _problem(
    site: Site, linear: Linear, columns: list[int], started: int
) -> tuple[LeakFit, np.ndarray]:
    """The fit on `columns`, and least-squares sizes for the first `started` of them."""
    part = linear.subset(columns).rotated()
    sizes = part.sized(range(started))
    # A row past the last column is beyond the reach of any leak.
    response, change = part.response[: len(columns)], part.change[: len(columns)]
    fit = leak_fit([site.nodes[j] for j in columns], response, change, linear.signed)
    return as_least_squares(fit, sizes), sizes


def _widened(solution: Solution, columns: list[int], linear: Linear) -> Solution:
    coefficients = np.zeros(linear.response.shape[1])
    coefficients[columns] = solution.coefficients
    return replace(solution, coefficients=coefficients)
