"""Judge one period after another: explain what changed, and raise an alarm for a new leak.

Rival explanations (a new event, or a change in a known one) are each fitted in full, and compared
by their marginal likelihood. Only then are the other events reviewed, so that none of them is
dragged to a change that is not its own.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from leakopt.estimation.programs.solving import ModelJob
from leakopt.tasks.leak_monitor.detection.events import Change, Event
from leakopt.tasks.leak_monitor.detection.fit import without
from leakopt.tasks.leak_monitor.detection.review import Revision, revised
from leakopt.tasks.leak_monitor.detection.scan import Scan
from leakopt.tasks.leak_monitor.detection.together import place_young
from leakopt.tasks.leak_monitor.detection.tracker import Tracker
from leakopt.tasks.leak_monitor.settings import DAY

WARM_UP_DAYS, WARM_UP_PERIODS = 14, 7
_MOST_TURNS, _MOST_RIVALS, _MOST_SETTLINGS = 4, 2, 2
_FRESH, _REVIEW_EVERY, _YOUNG = 3, 7, 28  # periods
_LEARN_EVERY, _BACKDATED = 4, 14
_CHANGE_ODDS = 4.0  # ln; a change in a known event raises no alarm, so less evidence will do
_RIVAL_SHARE = 0.4  # of the best ln odds, for a known event to be tried in a new one's place
_HYSTERESIS = 3.0
_SPLIT = 6.0  # ln odds that two like leaks need over one, whose signature is never exact
_REPAIR_START, _BURST_START = 2.5, 1.2  # factors on the gain in ln likelihood
_FALLING = 0.8
_DOUBTFUL = 1.5  # ln odds; with no evidence at all they are about 0.5
_SURPRISING = 2.0
_ECHO = 0.3  # of a leak's size
_ALIKE = 0.7  # the cosine between two signatures that may be one leak's


class Monitor:
    def __init__(self, job: ModelJob, tracker: Tracker, false_alarms_per_year: float) -> None:
        self._job, self._tracker, self._rate = job, tracker, false_alarms_per_year
        self._state, self._sources = tracker.state, tracker.sources

    @property
    def _now(self) -> int:
        return self._state.count - 1

    def judge(self) -> None:
        """The tracker's newest period."""
        tracker, state, now = self._tracker, self._state, self._now
        days = (tracker.periods[now].end - tracker.periods[0].start) / DAY
        if not state.statistics:
            if days < WARM_UP_DAYS or state.count < WARM_UP_PERIODS:
                return
            tracker.learn_first_noise()
        if state.noise is None or not tracker.rebuild():
            return
        # Onsets that the readings say nothing about add 1 each to the statistic.
        threshold = float(np.log(365 * state.count / days / self._rate + len(tracker.clock.starts)))
        statistic = self._explain(threshold).leak
        if due := [event for event in tracker.active if self._is_due(event)]:
            self._review(due)
            place_young(self._job, tracker, due)
            tracker.relinearise()
            self._prune(due)
        for event in due:
            untested = event.is_leak or now - event.found <= _REVIEW_EVERY
            undecided = event.alarm is None and event.repaired is None
            if undecided and untested and event in tracker.terms:
                leak = self._test(event, threshold)
                statistic = max(statistic, leak) if event.is_leak else statistic
        state.statistics[now] = (statistic, threshold)
        fit = tracker.fit
        tracker.record_flows()
        if (surprise := fit.surprise() / _SURPRISING) > 1:
            state.seen[now].loudness *= surprise
            if surprise > _SURPRISING:
                state.unexplained.append(now)
        if now % _LEARN_EVERY == 0 or now < _YOUNG:
            tracker.learn_noise(fit)

    def _is_due(self, event: Event) -> bool:
        quiet = self._now - event.latest
        if event.end is not None and quiet > 2 * _REVIEW_EVERY:
            return False
        waiting = event.is_leak and event.alarm is None and self._now - event.found < _YOUNG
        return quiet <= _FRESH or waiting or self._now - event.reviewed >= _REVIEW_EVERY

    def _explain(self, threshold: float) -> Scan:
        tracker = self._tracker
        tried: list[Event] = []
        for _ in range(_MOST_TURNS):
            fit = tracker.fit
            found = Scan(fit)
            options = self._changes(found, ())
            if found.total > threshold:
                sign, change, source = found.best()
                kind, amplitudes = str(self._sources.kinds[source]), np.zeros(self._state.count)
                new = Event(source, sign, kind, [change], self._now, amplitudes)
                options.append(revised(new, tracker.window, list(fit.terms), None))
            factors = [1 if each.of in tried else self._head_start(each) for each in options]
            gains = np.multiply([each.score - fit.log_evidence for each in options], factors)
            if max(gains, default=0) < 1:
                break
            best = options[int(np.argmax(gains))]
            tried.append(event := self._adopt(best))
            for _ in range(_MOST_SETTLINGS):
                if not tracker.relinearise(rebuild=True):
                    break
                self._review([event])
        return found

    def _head_start(self, option: Revision) -> float:
        """Head loss is convex, so a repair or a burst's second day fits only once relinearised."""
        if option.of not in self._tracker.terms:
            return 1.0
        if option.of.is_leak and option.event.amplitudes[-1] < _FALLING * option.of.amplitudes[-1]:
            return _REPAIR_START
        return _BURST_START if self._now - option.of.onset < _FRESH else 1.0

    def _changes(self, found: Scan, left_out: Sequence[Event]) -> list[Revision]:
        """The known events that might account for what the scan found, each revised to do so."""
        tracker = self._tracker
        open_to_change = [
            event
            for event in tracker.active
            if event not in left_out and (event.end is None or self._now - event.end <= _FRESH)
        ]
        return [
            self._revised(event, left_out, change)
            for odds, event, change in found.changes_in(open_to_change)[:_MOST_RIVALS]
            if odds > max(_CHANGE_ODDS, _RIVAL_SHARE * found.total)
        ]

    def _revised(
        self, event: Event, left_out: Sequence[Event] = (), hint: Change | None = None
    ) -> Revision:
        tracker = self._tracker
        others = without(tracker.terms, [event, *left_out])
        return revised(event, tracker.window, others, tracker.terms[event], hint)

    def _adopt(self, revision: Revision) -> Event:
        event, events = revision.of, self._state.events
        if event.alarm is not None and not revision.event.is_leak:
            event.withdrawn, event.belief = self._now, revision.event.belief
            event = replace(revision.event, alarm=None, flows={})
        else:
            vars(event).update(vars(revision.event))
        if event not in events:
            events.append(event)
        event.reviewed = self._now
        self._tracker.terms[event] = revision.term
        self._tracker.refit()
        return event

    def _review(self, events: Sequence[Event]) -> None:
        for event in events:
            if event in self._tracker.terms:
                self._adopt(self._revised(event))

    def _test(self, event: Event, threshold: float) -> float:
        """Raise the alarm if a leak is still needed, whatever becomes of the other events."""
        tracker = self._tracker
        found = Scan(tracker.fit_without([event]))
        rival = max(self._changes(found, [event]), key=lambda each: each.score, default=None)
        own = self._revised(event)
        margin = own.score - rival.score if rival else np.inf
        if rival and rival.of.is_leak and tracker.likeness(rival.of, event) > _ALIKE:
            margin -= _SPLIT
        share = logsumexp(event.belief[0, : self._sources.pipe_count]) - logsumexp(event.belief)
        if margin < 0 or found.total < threshold - _HYSTERESIS:
            self._state.events.remove(event)
            self._adopt(rival) if rival and margin < 0 else tracker.refit()
            return found.leak
        convincing = min(found.leak - threshold, margin - _HYSTERESIS, share - np.log(0.5)) > 0
        running = event.is_leak and event.end is None and event.amplitudes[-1] > 0
        if convincing and running and not self._is_echo(event):
            self._raise(event)
        return found.leak

    def _is_echo(self, event: Event) -> bool:
        """Whether it may be only what is misfitted of another leak's course."""
        tracker = self._tracker
        for other in tracker.active:
            if other is event or other.alarm is None:
                continue
            moments = [other.onset, *([] if other.end is None else [other.end])]
            size = np.abs(other.amplitudes[tracker.clock.first :]).max()
            small = event.amplitudes[-1] < _ECHO * size
            alike = tracker.likeness(other, event) > _ALIKE
            if small and self._now - moments[-1] < _FRESH:
                return True
            # A true burst shows at once: one that is dated weeks back mends a neighbour's history.
            backdated = event.changes[0].shape == "step" and event.found - event.onset > _BACKDATED
            if backdated and alike and event.amplitudes[-1] < size / 2:
                return True
            together = other.end is None and abs(event.onset - other.onset) < _FRESH
            unsettled = alike or self._now - other.onset < _FRESH
            if together and unsettled and other.amplitudes[-1] > _ECHO * event.amplitudes[-1]:
                return True
        return False

    def _raise(self, event: Event) -> None:
        """One leak is one event: it takes up an alarm that it has displaced."""
        tracker, events, now = self._tracker, self._state.events, self._now
        for earlier in reversed(events):
            if earlier.alarm is None or event.onset > earlier.alarm + _YOUNG:
                continue
            if earlier.withdrawn is None:
                faded = earlier.amplitudes[-1] < _ECHO * event.amplitudes[-1]
                displaced = faded and event.onset <= earlier.alarm + _FRESH
            else:
                displaced = earlier.withdrawn >= tracker.clock.first
            one_burst = abs(event.onset - earlier.onset) <= 1 and now - earlier.alarm <= _FRESH
            if displaced and (one_burst or tracker.likeness(earlier, event) > _ALIKE):
                event.alarm, event.number = earlier.alarm, earlier.number
                event.shift = earlier.shift
                events.remove(earlier)
                tracker.refit()
                return
        event.number = 1 + sum(each.alarm is not None for each in events)
        event.alarm, event.shift = now, tracker.shift(event)

    def _prune(self, reviewed: Sequence[Event]) -> None:
        """Drop what the readings no longer support. An alarm stays on record as withdrawn."""
        for event in reviewed:
            if event not in self._tracker.active or event.repaired is not None:
                continue
            if event.onset < self._tracker.clock.first or event.memory is not None:
                continue
            odds = logsumexp(event.belief) if event.belief.size else -np.inf
            if odds < _DOUBTFUL and event.alarm is None:
                self._state.events.remove(event)
            elif odds < _DOUBTFUL:
                event.withdrawn = self._now
        self._tracker.refit()
