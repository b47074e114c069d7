"""Stepwise selection of what a normal prior cannot hold: valves left shut, and leaks.

Forward: scan every link and node on the linearised fit, with all parameters marginalised; refit
the best of each; and add the better. Backward: drop any whose evidence does not survive the
correlation of the errors that remain.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation.linear import Linear
from leakopt.estimation.model_error.marginal import Marginal
from leakopt.estimation.model_error.parameters import SHUT
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.noise import NoiseLevel
from leakopt.tasks.calibration.fitting import THROTTLED_DEVIATION, THROTTLED_MEAN, Hypothesis

_RIVALS = 12  # links that are simulated in place of a shut one
_RELINEARISED = 4  # of those, at most
_IN_SERIES = 1 - 1e-6  # a cosine: links whose effects are this alike cannot be told apart
_AS_GOOD = 6.0  # in the misfit: odds of 1 to 20
_LARGEST_FIRST_STEP = 12.0  # of ln(1 + K): nearer to shut, the readings hardly respond to it


@dataclass(frozen=True)
class Selection:
    chosen: Hypothesis
    alternatives: dict[str, list[str]]  # for each shut link, those that would fit as well
    further_leak: tuple[str, float] | None  # a node and flow that would fit better, yet is left out
    further_link: str | None  # one that `max_shut_valves` keeps out


def select(start: Hypothesis, most_shut: int, most_leaks: int) -> Selection:
    progress, needed = start.forward.setup.progress, needed_fall(start)
    present, rivals = start, dict[str, list[list[str]]]()
    for count in range(most_shut + most_leaks):
        progress("Shut valves and leaks", count, None)
        options = []
        if len(present.shut) < most_shut:
            options += _with_shut_link(present, rivals)
        if len(present.fit.support) < most_leaks:
            options += _with_leak(present)
        best = min(options, key=lambda each: each.fit.misfit, default=present)
        if present.fit.misfit - best.fit.misfit < needed:
            break
        present = _relocated(best, rivals).refined()
    while weakest := _without_weakest(present):
        present = _relocated(weakest, rivals).refined()

    further_leak = further_link = None
    for leaking in _with_leak(present):
        added = set(leaking.fit.support) - set(present.fit.support)
        if added and present.fit.misfit - leaking.fit.misfit >= needed:
            node = max(added, key=lambda j: leaking.fit.flows[j])
            further_leak = present.forward.setup.nodes[node], float(leaking.fit.flows[node])
    if len(present.shut) == most_shut:
        for more in _with_shut_link(present, rivals):
            further_link = more.shut[-1] if evidence(more, present) >= needed else None
    alternatives = {link: _alternatives(present, link, rivals[link]) for link in present.shut}
    return Selection(present, alternatives, further_leak, further_link)


def needed_fall(given: Hypothesis) -> float:
    """In the misfit, for the best of all links and nodes to be more than chance."""
    network = given.forward.setup.network
    places, rows = len(network.nodes) + len(network.links), int(np.isfinite(given.errors).sum())
    return NoiseLevel().needed_fall(1, places, rows)


def evidence(larger: Hypothesis, smaller: Hypothesis) -> float:
    """The fall in misfit between two fits of equal weights, corrected for correlated errors."""
    by_prior = smaller.prior_cost - larger.prior_cost
    by_readings = smaller.fit.misfit - larger.fit.misfit - by_prior
    return by_prior + by_readings / (_design_effect(larger, smaller) if by_readings > 0 else 1)


def _design_effect(given: Hypothesis, other: Hypothesis) -> float:
    """The remaining errors' variance along the difference of two fits, over that of the weights."""
    forward, weights = given.forward, given.weights
    effect = np.nan_to_num(given.fit.fitted - other.fit.fitted) * np.sqrt(forward.counts) / weights
    covariance = given.scatter.beyond(forward.record, weights) / np.outer(weights, weights)
    return float(1 + np.sum(effect @ covariance * effect) / max(np.sum(effect**2), 1e-12))


def _without_weakest(given: Hypothesis) -> Hypothesis | None:
    fit, smaller = given.fit, []
    for at, link in enumerate(given.shut):
        others = tuple(each for each in given.shut if each != link)
        standard = np.delete(fit.standard, given.base.size + at)
        smaller += _tried(given, others, fit.coefficients, standard)
    for node in fit.support:
        leaks = np.where(np.arange(len(fit.coefficients)) == node, 0.0, fit.coefficients)
        smaller += _tried(given, given.shut, leaks, fit.standard)
    weakest = min((h.settled() for h in smaller), key=lambda h: evidence(given, h), default=None)
    return weakest if weakest and evidence(given, weakest) < needed_fall(given) else None


def _with_leak(given: Hypothesis) -> list[Hypothesis]:
    """The fit with one more leak, or none if no node promises enough."""
    linearised, support = given.linearised, given.fit.support
    scan = linearised.linear.scan(support)
    ranked = scan.ranked()
    if not len(ranked) or given.promise - scan.misfit[ranked[0]] < needed_fall(given) / 2:
        return []
    return _leaking_at(given, linearised.linear.exchanged(support, len(support) + 1))


def _leaking_at(given: Hypothesis, support: list[int]) -> list[Hypothesis]:
    fit = given.linearised.step(given.linearised.linear.sized(support))
    return [replace(given, fit=fit).settled()] if fit else []


def _with_shut_link(given: Hypothesis, rivals: dict[str, list[list[str]]]) -> list[Hypothesis]:
    """The same with one more shut link. Its `rivals` are noted, as sets of links in series."""
    linearised, network, fit = given.linearised, given.forward.setup.network, given.fit
    links = [k.id for k in network.links.values() if k.kind != "pump" and k.id not in given.shut]
    marginal = Marginal(linearised.slopes_of(given.forward.prior))
    # A column's size is the relative rise in 1 + K.
    by_link = linearised.slopes_of(ModelPrior.each(network, "minor_loss", 1.0, links))
    columns = np.hstack([linearised.raw.response[:, fit.support], by_link])
    white, leaks = marginal.whitened(columns), len(fit.support)
    largest = np.r_[np.full(leaks, np.inf), np.full(len(links), np.exp(SHUT))]
    scan = Linear(white, linearised.linear.change, largest).scan(range(leaks))
    promised = given.promise - scan.misfit
    ranked = [k for k in scan.ranked() if k >= leaks and promised[k] > needed_fall(given) / 4]

    starts, series = [], _in_series(columns, ranked)
    named = [[links[k - leaks] for k in each] for each in series]
    named = [sorted(ids, key=lambda link: network.links[link].kind != "valve") for ids in named]
    for link, *_ in named[:_RELINEARISED]:
        k = leaks + links.index(link)
        sizes = scan.sizes[:, k]
        standard = marginal.best(linearised.raw.change - columns[:, [*range(leaks), k]] @ sizes)
        loss = min(np.log1p(sizes[-1]), _LARGEST_FIRST_STEP)
        standard = np.append(standard, (loss - THROTTLED_MEAN) / THROTTLED_DEVIATION)
        starts += _tried(given, (*given.shut, link), fit.coefficients, standard)
    if not starts:
        return []
    best = min(starts, key=lambda h: h.promise).settled()
    rivals[best.shut[-1]] = named
    return [best]


def _in_series(columns: np.ndarray, ranked: list[int]) -> list[list[int]]:
    """The first few sets of columns that differ only in scale."""
    units = columns[:, ranked] / np.linalg.norm(columns[:, ranked], axis=0)
    free, sets = np.ones(len(ranked), bool), list[list[int]]()
    while free.any() and len(sets) < _RIVALS:
        alike = free & (units[:, free.argmax()] @ units > _IN_SERIES)
        sets.append([ranked[at] for at in np.flatnonzero(alike)])
        free &= ~alike
    return sets


def _relocated(given: Hypothesis, rivals: dict[str, list[list[str]]]) -> Hypothesis:
    """With each shut link and leak moved to wherever the nonlinear fit is best."""
    for at in range(len(given.shut)):
        sets = rivals[given.shut[at]]
        for _ in range(_RIVALS):
            sets += [[k] for k in _beside(given, given.shut[at]) if not any(k in s for s in sets)]
            moves = _moves(given, at, sets)[:_RELINEARISED]
            moved = min(moves, key=lambda h: h.promise, default=None)
            if not moved or moved.promise > given.fit.misfit - 1:
                break
            if (moved := moved.settled()).fit.misfit > given.fit.misfit - 1:
                break
            given, rivals[moved.shut[at]] = moved, sets
    support = given.fit.support
    if set(moved_to := given.linearised.linear.exchanged(support, len(support))) != set(support):
        given = min([given, *_leaking_at(given, moved_to)], key=lambda each: each.fit.misfit)
    return given


def _beside(given: Hypothesis, link: str) -> list[str]:
    links = given.forward.setup.network.links
    ends = {links[link].start, links[link].end}
    return [k.id for k in links.values() if k.kind != "pump" and ends & {k.start, k.end}]


def _moves(given: Hypothesis, at: int, sets: list[list[str]]) -> list[Hypothesis]:
    """With one shut link's resistance in the first link of each other set, the likeliest first."""
    links, link, moves = given.forward.setup.network.links, given.shut[at], []
    for other, *rest in sets:
        if link not in rest and other not in given.shut:
            standard = given.fit.standard.copy()
            by_area = 4 * np.log(links[other].diameter / links[link].diameter)
            standard[given.base.size + at] += by_area / THROTTLED_DEVIATION
            shut = (*given.shut[:at], other, *given.shut[at + 1 :])
            moves += _tried(given, shut, given.fit.coefficients, standard)
    return sorted(moves, key=lambda moved: _rough_promise(given, moved))


def _alternatives(given: Hypothesis, link: str, sets: list[list[str]]) -> list[str]:
    at, scores = given.shut.index(link), {link: 0.0}
    for moved in _moves(given, at, sets):
        scores[moved.shut[at]] = (moved.promise - given.fit.misfit) / _design_effect(given, moved)
        if sum(score >= _AS_GOOD for score in scores.values()) == _RELINEARISED:
            break
    as_good = sorted((k for k in scores if scores[k] < _AS_GOOD), key=scores.__getitem__)
    return [k for best in as_good for each in sets if best in each for k in each if k != link]


def _tried(
    given: Hypothesis, shut: tuple[str, ...], leaks: np.ndarray, standard: np.ndarray
) -> list[Hypothesis]:
    """No hypothesis if it has no hydraulic solution."""
    with suppress(SimulationError):
        if np.isfinite((changed := given.changed(shut, leaks, standard)).fit.misfit):
            return [changed]
    return []


def _rough_promise(given: Hypothesis, moved: Hypothesis) -> float:
    """With the sensitivities of `given`, which saves two thirds of the work."""
    linear = given.linearised.through(moved.fit)
    return linear.misfit(linear.sized(moved.fit.support))
