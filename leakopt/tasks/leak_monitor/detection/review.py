"""Reconsider one event, given all the others: when it began and ended, and what and where it is."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from leakopt.tasks.leak_monitor.detection.events import Change, Event, Shape, course
from leakopt.tasks.leak_monitor.detection.fit import Fit, Term, log_bayes_factors
from leakopt.tasks.leak_monitor.detection.window import Window
from leakopt.tasks.leak_monitor.model.sources import Sources

# ln odds against each of these in a given period.
_ONSET, _END, _LATER = 4.0, 4.5, {"step": 8.0, "ramp": 6.0}
_RECENT_END = 16  # periods, within which an end may still be moved or undone
_FALLEN = 0.9  # of the period before, for the newest to hold an end
_CERTAINTY = 0.5  # a place's ln likelihood is scaled by this, for what the model leaves out
_STAYS = 0.5  # ln odds that a rival needs
_STAYS_A_LEAK = 3.0  # and one of another kind, after an alarm
_SHAPES: tuple[Shape, ...] = ("step", "ramp")

Timing = tuple[list[Change], int | None]


@dataclass(frozen=True)
class Revision:
    of: Event
    event: Event  # a revised copy
    term: Term
    score: float  # the window's ln marginal likelihood, plus the gain in the event's ln prior


def revised(
    event: Event, window: Window, others: list[Term], own: Term | None, hint: Change | None = None
) -> Revision:
    """`own` is None for a new event. `hint` is a change that the scan suggests."""
    first = window.clock.first
    copy = replace(event, amplitudes=event.amplitudes.copy())
    before = _log_prior(event, window.sources) if own else 0.0
    if own is None:
        copy.amplitudes[first:] = Fit(window, [*others, Term.of(copy, window)]).amplitudes()[-1]
        own = Term.of(copy, window)
    for _ in range(2 if hint else 1):
        _retime(copy, window, others, own, hint)
        if copy.repaired is None and copy.amplitudes[first:].any():
            _relocate(copy, window, others)
        own = Term.of(copy, window)
    gain = _log_prior(copy, window.sources) - before
    return Revision(event, copy, own, Fit(window, [*others, own]).log_evidence + gain)


def _log_prior(event: Event, sources: Sources) -> float:
    """Of its timing, and of its source or any that fits as well."""
    place = (event.sign, event.source)
    odds = sources.log_rates[place] - _price((event.changes, event.end))
    if event.belief.size:
        odds += min(special.logsumexp(event.belief) - event.belief.max(), -sources.log_rates[place])
    if event.memory is not None:
        odds += event.memory[place] - event.memory.max()
    return float(odds)


def _price(timing: Timing) -> float:
    changes, end = timing
    return _ONSET + sum(_LATER[change.shape] for change in changes[1:]) + _END * (end is not None)


def _retime(
    event: Event, window: Window, others: list[Term], own: Term, hint: Change | None
) -> None:
    """Choose the onset, later changes and end with the largest marginal likelihood."""
    clock = window.clock
    last, knots = clock.first + len(clock.starts) - 1, (clock.knots + clock.first).tolist()
    fit = Fit(window, others, own.columns[:, own.basis.shape[1] :])
    gram = own.by_period.T @ fit.times(own.by_period)
    score = own.by_period.T @ fit.weights
    misfit = float(fit.residual @ fit.weights)

    def solved(timing: Timing) -> tuple[float, np.ndarray]:
        mean, basis = course(event, clock, *timing)
        pull = score - gram @ mean
        matrix = basis.T @ gram @ basis
        matrix[np.diag_indices_from(matrix)] += 1 + 1e-9 * np.diag(matrix)
        root = np.linalg.cholesky(matrix)
        standard = linalg.cho_solve((root, True), basis.T @ pull, check_finite=False)
        gain = mean @ (score + pull) + pull @ basis @ standard
        temper = max((misfit - gain) / len(fit.residual), 1.0)
        left = (misfit - gain) / temper + len(fit.residual) * np.log(temper)
        amplitudes, end = mean + basis @ standard, timing[1]
        if end == last and abs(amplitudes[-1]) > _FALLEN * abs(amplitudes[-2]):
            return -np.inf, amplitudes
        return float(-left / 2 - np.log(np.diag(root)).sum() - _price(timing)), amplitudes

    def best(options: list[Timing]) -> Timing:
        """The first stays unless it is beaten: within a long block all dates fit alike."""
        scores = [solved(timing)[0] for timing in options]
        scores[0] += _STAYS
        return options[int(np.argmax(scores))]

    changes, end = event.changes, event.end
    if event.repaired is None and (end is None or end >= last - _RECENT_END):
        turns = [hint, Change(hint.period - 1, "ramp"), Change(hint.period, "ramp")] if hint else []
        ends = {*range(last - 4, last + 1), *knots[-8:-1], *(turn.period for turn in turns)}
        options: list[Timing] = [(changes, end), (changes, None)]
        options += [
            ([changes[0], *(each for each in changes[1:] if each.period < at - 1)], at)
            for at in sorted(ends)
            if max(event.onset, clock.first) <= at <= last
        ]
        for turn in turns:
            if turn.period > event.onset and turn not in changes:
                later = sorted([*changes[1:], turn], key=lambda each: each.period)
                options.append(([changes[0], *later], None))
        changes, end = best(options)
    if len(changes) > 1 and changes[-1].period >= knots[-min(8, len(knots))]:
        after = max(changes[-2].period, clock.first)
        until = last if end is None else end
        moved = [
            Change(at, shape) for at in knots[-10:] for shape in _SHAPES if after < at <= until
        ]
        options = [(changes, end), (changes[:-1], end), *(([*changes[:-1], m], end) for m in moved)]
        changes, end = best(options)
    if event.memory is None and event.onset >= clock.first:
        latest = min(
            event.found, last if end is None else end, *(c.period - 1 for c in changes[1:])
        )
        onsets = sorted({*knots, event.onset - 1, event.onset, event.onset + 1})
        firsts = [
            Change(at, shape)
            for at in onsets
            for shape in _SHAPES
            if clock.first + (shape == "step") <= at <= latest
        ]
        near = sorted(firsts, key=lambda each: abs(each.period - event.onset))[:16]
        changes, end = best([(changes, end), *(([each, *changes[1:]], end) for each in near)])
    amplitudes = solved((changes, end))[1]
    event.changes, event.end = changes, end
    event.amplitudes[clock.first :] = amplitudes


def _relocate(event: Event, window: Window, others: list[Term]) -> None:
    """Move the event to its likeliest source, with its course in time as fitted."""
    first, sources = window.clock.first, window.sources
    amplitudes = event.amplitudes[first:]
    profile = amplitudes / amplitudes[np.abs(amplitudes).argmax()]
    sizes, likelihoods = _at_each_source(event, profile, Fit(window, others))
    likelihoods[:, sources.is_impossible(sizes)] = likelihoods.min()
    _renew_belief(event, likelihoods, window)
    sign, source = _likeliest(event, sources, event.onset >= first)
    if (sign, source) != (event.sign, event.source):
        if event.onset >= first:
            event.amplitudes[first:] = (-1) ** sign * abs(sizes[source]) * profile
        event.sign, event.source, event.kind = sign, source, str(sources.kinds[source])


def _at_each_source(event: Event, profile: np.ndarray, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The event's size there, and by sign its ln likelihood. `fit` is without the event."""
    window = fit.window
    signatures = window.mean_signatures(profile)
    # The signatures vary from period to period as the present one does.
    varying = window.signature(event.source) - signatures[:, event.source]
    residual = fit.residual - window.pooled(event.amplitudes[window.clock.first :, None] * varying)
    columns = window.pooled(profile[:, None, None] * np.eye(len(signatures)))
    weighted = fit.times(columns)
    information = np.einsum("in,in->n", columns.T @ weighted @ signatures, signatures)
    score = residual @ weighted @ signatures
    gain = score**2 / (information + 1e-2)
    temper = max((float(residual @ fit.times(residual)) - gain.max()) / len(residual), 1.0)
    return score / (information + 1e-2), log_bayes_factors(information / temper, score / temper)


def _renew_belief(event: Event, plain: np.ndarray, window: Window) -> None:
    """From the prior, what the event remembers, and the window's `plain` ln likelihoods."""
    first, count, sources = window.clock.first, len(window.rows), window.sources
    likelihoods = _CERTAINTY * plain
    whether = [special.logsumexp(sources.log_rates + each) for each in (plain, likelihoods)]
    likelihoods += whether[0] - whether[1]  # only the place is in more doubt
    if event.memory is not None:
        if event.onset < first:  # its size is known, and a rival of the other sign explains nothing
            likelihoods[1 - event.sign] = likelihoods.min()
        overlap = np.clip((event.remembered - first) / count, 0, 1)
        likelihoods = (likelihoods + event.memory) / (1 + overlap)
    event.belief = sources.log_rates + likelihoods
    # Its onset is remembered while the window still holds as much before it as after.
    since = event.onset - window.clock.reach // 4 if event.memory is None else event.remembered
    if first + count - since >= 3 * window.clock.reach // 4:
        event.memory, event.remembered = likelihoods, first + count


def _likeliest(event: Event, sources: Sources, may_change_kind: bool) -> tuple[int, int]:
    """The best source of the likeliest kind, and its sign."""
    kinds = [(event.sign, event.kind)]
    if may_change_kind:
        kinds += [(sign, kind) for kind in dict.fromkeys(sources.kinds.tolist()) for sign in (0, 1)]
    odds = [special.logsumexp(event.belief[sign, sources.kinds == kind]) for sign, kind in kinds]
    odds[0] += _STAYS if event.alarm is None else _STAYS_A_LEAK
    sign, kind = kinds[int(np.argmax(odds))]
    among = np.where(sources.kinds == kind, event.belief[sign], -np.inf)
    if sign == event.sign:
        among[event.source] += _STAYS
    return sign, int(among.argmax())
