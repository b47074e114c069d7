"""Keep the window, its linearisation, the noise and the events' amplitudes up to date."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from leakopt.errors import SimulationError
from leakopt.tasks.leak_monitor.detection.events import Clock, Event
from leakopt.tasks.leak_monitor.detection.fit import Fit, Term, without
from leakopt.tasks.leak_monitor.detection.state import Seen, State
from leakopt.tasks.leak_monitor.detection.window import BlockCache, Window, block_starts, reach_of
from leakopt.tasks.leak_monitor.model.linearised import Leaks, LinearisedModel, Row
from leakopt.tasks.leak_monitor.model.noise import learn_noise, wild_periods
from leakopt.tasks.leak_monitor.periods import Period
from leakopt.tasks.leak_monitor.settings import DAY

_STALE, _STALE_SIZE = 10.0, 0.7  # noise deviations, and typical leaks, by which a period is off
_SHARP = 3  # periods, for which each is still a block of its own
_LARGEST = 100.0  # typical leaks, beyond which the simulator is not asked


class Tracker:
    def __init__(self, model: LinearisedModel, periods: Sequence[Period], state: State) -> None:
        self.model, self.periods, self.state, self.sources = model, periods, state, model.sources
        self._starts = np.array([period.start for period in periods]) / DAY
        self._ends = np.array([period.end for period in periods]) / DAY
        self._rows: dict[int, Row] = {}
        self._cache = BlockCache()
        self.terms: dict[Event, Term] = {}
        self.window: Window
        self.fit: Fit
        self.clock: Clock

    def advance(self) -> None:
        """Take in the next period, with each running event as it last was."""
        state, now = self.state, self.state.count
        state.count += 1
        step = float(np.median(np.diff(self._starts[: now + 1][:8]))) if now else 1.0
        knots = block_starts(state.count, step)
        first, span = int(knots[0]), slice(knots[0], state.count)
        starts, middles = self._starts[span], (self._starts[span] + self._ends[span]) / 2
        self.clock = Clock(first, starts, middles, knots - first, reach_of(step), self._starts)
        for event in state.events:
            running = event.end is None and event.withdrawn is None
            event.amplitudes = np.append(event.amplitudes, event.amplitudes[-1] * running)
        state.seen = {at: seen for at, seen in state.seen.items() if at >= first}
        self._rows = {at: self._rows.get(at) or self._restored(at) for at in state.seen}
        point = state.seen[now - 1].point if now else state.calibration.point
        state.seen[now] = Seen(point, (), 1 / self.periods[now].coverage)
        if not self._linearise(now):
            state.unsolved.append(now)
            state.seen[now].leaks = ()
            self._rows[now] = self._restored(now)
        elif (np.isnan(self._rows[now].change) & ~np.isnan(self.periods[now].values)).any():
            state.unsupplied.append(now)

    @property
    def active(self) -> list[Event]:
        """The events that have an effect within the window."""
        standing = (event for event in self.state.events if event.withdrawn is None)
        return [event for event in standing if event.end is None or event.end >= self.clock.first]

    def rebuild(self) -> bool:
        """A new window, after a change in its periods or its noise. False if it is empty."""
        rows, noise = list(self._rows.values()), self.state.noise
        assert noise
        unread = np.isnan([row.change[noise.ready] for row in rows[-2:]]).all()
        if unread or len(self.clock.knots) < 2:
            return False
        events = [event for event in self.active if event.kind != "sensor"]
        loudness = np.array([seen.loudness for seen in self.state.seen.values()])
        self.window = Window(self.clock, rows, noise, loudness, self.sources, events, self._cache)
        self.terms = {}
        self.refit()
        return True

    def refit(self) -> None:
        """Fit the active events' amplitudes. An event that lacks a term gets one."""
        self.terms = {e: self.terms.get(e) or Term.of(e, self.window) for e in self.active}
        self.fit = self.fit_without(())
        for event, amplitudes in zip(self.terms, self.fit.amplitudes(), strict=True):
            event.amplitudes[self.clock.first :] = amplitudes

    def record_flows(self) -> None:
        """Long blocks blur a sudden change, so the periods beside one keep their early values."""
        now, first = self.state.count - 1, self.clock.first
        for event in self.terms:
            sudden = [each.period for each in event.changes if each.shape == "step"]
            sudden += [] if event.end is None else [event.end]
            since = first if event.memory is None else max(first, now - self.clock.reach // 4)
            for at in range(since, now + 1):
                blurred = now - at > _SHARP and any(abs(at - each) <= 1 for each in sudden)
                if not (blurred and event.flows.get(at)):
                    unit = self._rows[at].unit_flows[event.source] if event.kind == "leak" else 1.0
                    event.flows[at] = float(unit * event.amplitudes[at])

    def fit_without(self, events: Collection[Event]) -> Fit:
        return Fit(self.window, without(self.terms, events))

    def relinearise(self, rebuild: bool = False) -> bool:
        """Solve again the periods whose leaks are now far from those that they were solved with."""
        assert self.state.noise
        noise, any_solved = self.state.noise, False
        scale = np.where(noise.ready, noise.deviations, np.inf)
        for at, seen in self.state.seen.items():
            signatures = self._rows[at].signatures
            now, then = (
                sum(size * signatures[:, pipe] for pipe, size in leaks)
                for leaks in (self._leaks(at), seen.leaks)
            )
            moved = (now - then) / scale
            if np.max(np.abs(moved)) > _STALE and not self.state.is_gap(at):
                by_pipe = signatures[:, : self.sources.pipe_count] / scale[:, None]
                if np.linalg.norm(moved) > _STALE_SIZE * np.median(np.linalg.norm(by_pipe, axis=0)):
                    any_solved |= self._linearise(at)
        if any_solved or rebuild:
            self.rebuild()
        return any_solved

    def learn_first_noise(self) -> None:
        """No event explains a dropout in the warm-up, and left in it would drown all evidence."""
        self.learn_noise(None)
        while self.state.noise:  # a large dropout hides a smaller one
            rows, typical_flow = list(self._rows.values()), self.sources.typical_flow
            found = wild_periods(self.model.sensors, typical_flow, rows, self.state.noise)
            if not (wild := (self.clock.first + found).tolist()):
                return
            self.state.wild = sorted(self.state.wild + wild)
            self._rows |= {at: self._restored(at) for at in wild}
            self.learn_noise(None)

    def learn_noise(self, fit: Fit | None) -> None:
        """From what the events and the model's errors leave, or without a fit from all changes."""
        state, rows, first = self.state, list(self._rows.values()), self.clock.first
        left = np.array([row.change for row in rows])
        if fit:
            window = fit.window
            pairs = zip(window.spread(fit.weights), window.blocks, strict=True)
            errors = np.sum([weights @ block.by_error for weights, block in pairs], axis=0)
            left -= np.array([row.by_error @ errors.astype(np.float32) for row in window.rows])
            for event in self.terms:
                left -= event.amplitudes[first:, None] * window.signature(event.source)
        sensors, typical_flow = self.model.sensors, self.sources.typical_flow
        state.noise = learn_noise(sensors, typical_flow, rows, left, state.noise)

    def shift(self, event: Event) -> np.ndarray:
        """By sensor: the change that all else leaves, that of `event`, and the noise."""
        fit, window = self.fit_without([event]), self.window
        amplitudes = event.amplitudes[self.clock.first :]
        columns = window.pooled(amplitudes[:, None, None] * np.diag(self.sources.scales))
        weighted = fit.times(columns)
        gram, score = columns.T @ weighted, fit.residual @ weighted
        fitted = window.mean_signatures(amplitudes)[:, event.source] / self.sources.scales
        # Each sensor as the others predict it, since what they share is demand, not evidence.
        information = np.where(window.used.any(axis=0), np.diag(gram), np.nan)
        observed = fitted + (score - gram @ fitted) / information
        both = np.array([observed, fitted, information**-0.5])
        return np.asarray(amplitudes[-1] * both * self.sources.scales)

    def likeness(self, one: Event, other: Event) -> float:
        """The cosine between two events' signatures, in units of the noise."""
        noise, signatures = self.window.noise, self.window.rows[-1].signatures
        both = signatures[noise.ready][:, [one.source, other.source]].astype(float)
        gram = both.T @ np.linalg.solve(noise.covariance[np.ix_(noise.ready, noise.ready)], both)
        return float(gram[0, 1] / (np.sqrt(gram[0, 0] * gram[1, 1]) or np.inf))

    def _leaks(self, at: int) -> Leaks:
        return tuple(
            (event.source, min(float(event.amplitudes[at]), _LARGEST))
            for event in self.state.events
            if event.is_leak and event.withdrawn is None and event.amplitudes[at] > 0
        )

    def _linearise(self, at: int) -> bool:
        seen, leaks = self.state.seen[at], self._leaks(at)
        try:
            seen.point, self._rows[at] = self.model.fitted(self.periods[at], seen.point, leaks)
        except SimulationError:
            return False
        seen.leaks = leaks
        return True

    def _restored(self, at: int) -> Row:
        if self.state.is_gap(at):
            row = self.model.row(self.periods[0], self.state.calibration.point, ())
            return replace(row, change=np.full_like(row.change, np.nan))
        seen = self.state.seen[at]
        return self.model.row(self.periods[at], seen.point, seen.leaks)
