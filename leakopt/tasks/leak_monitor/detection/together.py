"""Place several young leaks at once, by the leak inverse's MIP.

Moving one leak at a time stalls where two have each taken a part of the other's signature. Here a
column is one leak's course in time on one candidate pipe, with everything else marginalised.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leakopt.estimation.linear import Linear, support_of
from leakopt.estimation.programs.solving import ModelJob, as_least_squares, leak_fit, solve_mip
from leakopt.tasks.leak_monitor.detection.events import Event
from leakopt.tasks.leak_monitor.detection.fit import Fit
from leakopt.tasks.leak_monitor.detection.tracker import Tracker

_SHORTLIST = 12  # columns in all, since a big-M relaxation bounds little
_STARTS = 12
_YOUNG, _MOST_TOGETHER = 28, 3  # periods, and leaks
_AGES = (3, 10)  # of the youngest, at which it is reviewed
_CLEARLY_BETTER = 4.0  # in the misfit


def place_young(job: ModelJob, tracker: Tracker, reviewed: Sequence[Event]) -> None:
    """For a lone leak the MIP's optimum is the scan's, which is the shortcut."""
    now, first = tracker.state.count - 1, tracker.clock.first
    leaks = (e for e in tracker.active if e.is_leak and e.repaired is None and e.amplitudes.any())
    young = [e for e in leaks if now - e.found < _YOUNG and e.onset >= first][-_MOST_TOGETHER:]
    if not set(young) & set(reviewed):
        return
    if job.shortcuts and (len(young) < 2 or now - young[-1].found not in _AGES):
        return
    placed = _placed(job, young, tracker.fit_without(young))
    for event, (pipe, factor) in zip(young, placed, strict=False):
        event.source = pipe
        event.amplitudes[first:] *= factor
        if job.own_model:  # what it rules out is not believed
            event.belief[0, event.belief[0] > event.belief[0, pipe]] = -np.inf
        tracker.terms.pop(event, None)
    tracker.refit()


def _placed(job: ModelJob, leaks: Sequence[Event], fit: Fit) -> list[tuple[int, float]]:
    """Each leak's pipe and a factor on its size, or none to leave them. `fit` is without them."""
    window, sources = fit.window, fit.window.sources
    linear, count = _linear(leaks, fit), sources.pipe_count
    present = [at * count + leak.source for at, leak in enumerate(leaks)]
    rankings = _rankings(linear, present, count)
    columns = list(dict.fromkeys([*present, *np.column_stack(rankings).ravel().tolist()]))
    columns = columns[: max(_SHORTLIST, 3 * len(leaks))]
    part = linear.subset(columns).rotated()
    sizes = part.sized(range(len(leaks)))
    size, leak_of = len(columns), [column // count for column in columns]
    square = replace(part, response=part.response[:size], change=part.change[:size])
    names = [sources.names[c % count] + f"#{c // count + 1}" * (len(leaks) > 1) for c in columns]
    groups = tuple(
        tuple(name for name, leak in zip(names, leak_of, strict=True) if leak == at)
        for at in range(len(leaks))
    )
    problem = as_least_squares(leak_fit(names, square), sizes)
    problem = replace(problem, max_leaks=len(leaks), groups=groups)
    step = f"period {window.clock.first + len(window.rows)}"
    found = solve_mip(job, problem, sizes, step=step).coefficients
    chosen = sorted(support_of(found), key=columns.__getitem__)
    if [leak_of[at] for at in chosen] != list(range(len(leaks))):
        return []
    found = part.sized(chosen)
    if not job.own_model and part.misfit(found) > part.misfit(sizes) - _CLEARLY_BETTER * fit.temper:
        return []
    return [(columns[at] % count, float(found[at])) for at in chosen]


def _linear(leaks: Sequence[Event], fit: Fit) -> Linear:
    """Least squares in sensor space: a row per leak and sensor, a column per leak and pipe."""
    window, sources = fit.window, fit.window.sources
    residual, columns, signatures = fit.residual, [], []
    for leak in leaks:
        amplitudes = leak.amplitudes[window.clock.first :]
        mean = window.mean_signatures(amplitudes)[:, : sources.pipe_count]
        varying = window.signature(leak.source) - mean[:, leak.source]
        residual = residual - window.pooled(amplitudes[:, None] * varying)
        columns.append(window.pooled(amplitudes[:, None, None] * np.diag(sources.scales)))
        signatures.append(mean / sources.scales[:, None])
    weighted = fit.times(design := np.hstack(columns))
    values, axes = np.linalg.eigh(design.T @ weighted)
    kept = values > 1e-12 * values[-1]
    roots, axes = np.sqrt(values[kept]), axes[:, kept]
    parts = np.hsplit(roots[:, None] * axes.T, len(leaks))
    response = np.hstack([part @ each for part, each in zip(parts, signatures, strict=True)])
    return Linear(response, residual @ weighted @ axes / roots, np.full(response.shape[1], np.inf))


def _rankings(linear: Linear, present: list[int], count: int) -> list[np.ndarray]:
    """For each leak its best columns, beside the best of several exchange searches."""

    def ranked(support: list[int], at: int) -> tuple[np.ndarray, float]:
        scan = linear.scan(support[:at] + support[at + 1 :])
        misfit = np.where(scan.allowed, scan.misfit, np.inf)[at * count : (at + 1) * count]
        return at * count + np.argsort(misfit, kind="stable"), float(misfit.min())

    def settled(support: list[int]) -> tuple[float, list[int]]:
        for turn in range(1, 3 * len(support) + 1):
            order, misfit = ranked(support, turn % len(support))
            support[turn % len(support)] = int(order[0])
        return misfit, support

    firsts = np.linspace(0, count - 1, _STARTS if present[1:] else 0).astype(int).tolist()
    best = min(settled([first, *present[1:]]) for first in [present[0], *firsts])[1]
    return [ranked(best, at)[0][:_SHORTLIST] for at in range(len(present))]
