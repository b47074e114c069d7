"""Run the monitor through a record, carrying on from a saved state where there is one."""

import hashlib
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from leakopt.errors import InputError
from leakopt.estimation.observations import Observations
from leakopt.hydraulics import Simulator
from leakopt.progress import Progress, no_progress
from leakopt.results.checkpoints import Checkpoint
from leakopt.tasks.base import Job
from leakopt.tasks.leak_monitor.detection.events import Change, Event
from leakopt.tasks.leak_monitor.detection.monitor import Monitor
from leakopt.tasks.leak_monitor.detection.state import State
from leakopt.tasks.leak_monitor.detection.tracker import Tracker
from leakopt.tasks.leak_monitor.inputs import Repair
from leakopt.tasks.leak_monitor.model.linearised import LinearisedModel, calibrate
from leakopt.tasks.leak_monitor.model.mixture import Hydraulics
from leakopt.tasks.leak_monitor.model.sources import Sources
from leakopt.tasks.leak_monitor.periods import Period, periods_of
from leakopt.tasks.leak_monitor.settings import LeakMonitor
from leakopt.tasks.leak_monitor.trials.scores import pipe_distances

logger = logging.getLogger(__name__)

_SAVE_EVERY = 3.0  # s
_PLAUSIBLE = 0.005  # a pipe's probability, for its repair to be that of a more distant event
_NOWHERE = Checkpoint(None)


@dataclass(frozen=True)
class Watched:
    state: State
    periods: Sequence[Period]
    sources: Sources
    record: Observations
    resumed: int  # periods that were not judged again
    news_from: float  # alarms up to this time were reported by an earlier run


def watch(
    job: Job[LeakMonitor],
    simulator: Simulator,
    record: Observations,
    repairs: Sequence[Repair] = (),
    store: Checkpoint = _NOWHERE,
    progress: Progress = no_progress,
) -> Watched:
    settings = job.settings
    periods = complete_periods(simulator, record, settings.pooling)
    # A tank's balance is a flow meter: what it gives to the network is the fall in its level.
    hydraulics = Hydraulics(simulator, replace(record.sensors, tanks=tuple(simulator.tanks)))
    digests = _digests(record, periods, repairs)
    state = _saved(store, digests) or State(calibrate(hydraulics, periods[0], settings.model_error))
    resumed, saved_at = state.count, time.monotonic()
    tracker = Tracker(LinearisedModel(hydraulics, periods[0], state.calibration), periods, state)
    monitor = Monitor(job, tracker, settings.false_alarms_per_year)
    for now in range(state.count, len(periods)):
        progress("Periods", now, len(periods))
        tracker.advance()
        for repair in _repairs_in(periods, now, repairs):
            _repair(tracker, repair, settings.match_distance)
        monitor.judge()
        if time.monotonic() - saved_at > _SAVE_EVERY or state.count == len(periods):
            store.put("state", (digests[now], state))
            saved_at = time.monotonic()
    progress("Periods", len(periods), len(periods))

    # A run with nothing to add repeats the last one's news, which may never have been written.
    before, reported = store.get("reported") or (-np.inf, -np.inf)
    if reported != periods[-1].closed:
        before = reported if reported < periods[-1].closed else -np.inf
        store.put("reported", (before, periods[-1].closed))
    return Watched(state, periods, tracker.sources, record, resumed, before)


def complete_periods(simulator: Simulator, record: Observations, pooling: float) -> list[Period]:
    if not (periods := periods_of(simulator, record, pooling)):
        raise InputError(
            f"they do not complete one period of {pooling / 3600:g} h",
            key="readings",
            remedy="The monitor needs weeks of them. For hours, use `task: leak_inverse`.",
        )
    return periods


def _saved(store: Checkpoint, digests: Sequence[str]) -> State | None:
    if (kept := store.get("state")) is None:
        return None
    digest, state = kept
    if state.count <= len(digests) and digests[state.count - 1] == digest:
        return state  # type: ignore[no-any-return]
    logger.warning(
        "Readings or repairs that an earlier run here judged have changed or gone, so the record "
        "is judged again from its start, and earlier alarms may differ."
    )
    return None


def _digests(
    record: Observations, periods: Sequence[Period], repairs: Sequence[Repair]
) -> list[str]:
    """Of all that the state depends on, after each period."""
    running, digests = hashlib.sha256(repr((record.sensors.ids, record.start)).encode()), []
    for now, period in enumerate(periods):
        parts = [(weight, vars(known)) for weight, known in period.parts]
        facts = (period.start, period.closed, parts, _repairs_in(periods, now, repairs))
        running.update(np.nan_to_num(period.values, nan=np.inf).tobytes() + repr(facts).encode())
        digests.append(running.hexdigest())
    return digests


def _repairs_in(periods: Sequence[Period], now: int, repairs: Sequence[Repair]) -> list[Repair]:
    since = periods[now - 1].end if now else periods[0].start
    return [repair for repair in repairs if since <= repair.time < periods[now].end]


def _repair(tracker: Tracker, repair: Repair, within: float) -> None:
    """End the leak that it mends. One that was never seen to begin is a fall in the outflow."""
    sources, now = tracker.sources, tracker.state.count - 1
    pipes = sources.names[: sources.pipe_count]
    if repair.pipe not in pipes:
        return
    pipe, network = pipes.index(repair.pipe), tracker.model.hydraulics.simulator.network
    # Work is often logged some days after the readings showed it.
    leaks = [e for e in tracker.active if e.is_leak and e.repaired is None and e.belief.size]
    leaks = [leak for leak in leaks if leak.end is None or leak.end >= now - 3]
    distances = pipe_distances(network, [repair.pipe], [pipes[leak.source] for leak in leaks])[0]
    chances = [softmax(leak.belief[0, : len(pipes)])[pipe] for leak in leaks]
    fitting = [
        at for at in range(len(leaks)) if distances[at] <= within or chances[at] > _PLAUSIBLE
    ]
    if fitting:
        event = leaks[max(fitting, key=lambda at: (chances[at], -distances[at]))]
        event.source, event.end = pipe, now if event.end is None else event.end
        event.belief = np.full_like(event.belief, -np.inf)
        event.belief[0, pipe] = 100.0
    else:
        event = Event(pipe, 1, "leak", [Change(now, "step")], now, np.zeros(now + 1))
        tracker.state.events.append(event)
    event.repaired = repair.time
