"""Is there one more event? The Shiryaev-Roberts statistic over every source, onset and shape.

It is a sum, over onsets, of likelihood ratios averaged over places and sizes. Without an event
it grows by at most 1 per period in expectation, so a threshold of A periods is passed about once
in A periods at most (Pollak, 1985).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from leakopt.tasks.leak_monitor.detection.events import TYPICAL_GROWTH, Change, Event
from leakopt.tasks.leak_monitor.detection.fit import Fit, log_bayes_factors

_RECENT = 7  # periods, whose mean signatures stand for all
_LONE_PERIOD = 0.2  # one period's noise has heavy tails, so its evidence alone counts for less
_CHANGE_RATE = 0.3  # of a known event, against 1 for a new leak anywhere


class Scan:
    def __init__(self, fit: Fit) -> None:
        window, clock, sources = fit.window, fit.window.clock, fit.window.sources
        onsets = (clock.knots + clock.first).tolist()
        steps = [Change(period, "step") for period in onsets[1:]]
        ramps = [Change(period, "ramp") for period in onsets[:-3]]
        profiles = np.column_stack(
            [*map(clock.profile, steps), *(clock.profile(ramp) / TYPICAL_GROWTH for ramp in ramps)]
        )
        periods = np.concatenate([window.lengths[1:], window.lengths[:-3]])
        grams, scores = fit.in_sensor_space(profiles)
        signatures = window.mean_signatures(clock.pulse(onsets[-1] - _RECENT + 1, _RECENT))
        information = np.einsum("kin,in->kn", grams @ signatures, signatures)
        temper = np.full((len(grams), 1), fit.temper)
        temper[len(steps) - 1] /= _LONE_PERIOD
        factors = log_bayes_factors(information / temper, scores @ signatures / temper)
        factors += np.log(periods / 2)[:, None]
        self._changes = steps + ramps
        # ln odds by sign, change and source: of a new event, and of a change in a known one there.
        self._odds = factors + sources.log_rates[:, None]
        self._own_odds = factors + np.log(_CHANGE_RATE)
        self.total = _log_sum(self._odds)
        self.leak = _log_sum(self._odds[0, :, : sources.pipe_count])

    def best(self) -> tuple[int, Change, int]:
        """The sign, change and source of the likeliest new event."""
        sign, change, source = np.unravel_index(self._odds.argmax(), self._odds.shape)
        return int(sign), self._changes[change], int(source)

    def changes_in(self, events: Sequence[Event]) -> list[tuple[float, Event, Change]]:
        """Each known event's likeliest change with its ln odds, the best first."""
        options = []
        for event in events:
            later = np.flatnonzero([change.period >= event.onset for change in self._changes])
            if len(later):
                odds = self._own_odds[:, later, event.source].max(axis=0)
                options.append((logsumexp(odds), event, self._changes[later[odds.argmax()]]))
        return sorted(options, key=lambda option: -option[0])


def _log_sum(values: np.ndarray) -> float:
    top = values.max()
    return float(top + np.log(np.exp(values[values > top - 30] - top).sum()))
