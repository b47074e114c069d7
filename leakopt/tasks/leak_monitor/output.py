"""The result of monitoring one record."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from leakopt.results.csv_files import csv_bytes
from leakopt.tables.times.moments import Timeline
from leakopt.tasks.base import Output
from leakopt.tasks.leak_monitor.detection.monitor import WARM_UP_DAYS, WARM_UP_PERIODS
from leakopt.tasks.leak_monitor.tables import Tables, stamp
from leakopt.tasks.leak_monitor.trials.scores import TrueLeak
from leakopt.tasks.leak_monitor.watch import Watched

logger = logging.getLogger(__name__)


def result_tables(tables: Tables) -> dict[str, pd.DataFrame]:
    return {
        "events": tables.events(),
        "event_pipes": tables.event_pipes(),
        "event_flows": tables.event_flows(),
        "evidence": tables.evidence(),
        "anomalies": tables.anomalies(),
        "periods": tables.periods(),
    }


def leak_table(leaks: Sequence[TrueLeak], timeline: Timeline) -> pd.DataFrame:
    """As `true_leaks` reads it."""
    rows = [
        (
            number,
            leak.pipe,
            *(
                stamp(timeline, t if math.isfinite(t) else None)
                for t in (leak.start, leak.peak, leak.end)
            ),
            1000 * leak.flow,
        )
        for number, leak in enumerate(leaks, 1)
    ]
    return pd.DataFrame(rows, columns=["leak", "pipe", "start", "peak", "end", "flow_lps"])


def record_output(watched: Watched, tables: Tables, timeline: Timeline) -> Output:
    frames, state = result_tables(tables), watched.state
    events = frames["events"]
    running = events[events["end"].isna()]
    _warn(watched, timeline)
    summary: dict[str, Any] = {
        "events": len(events),
        "new_events": [
            n for n, leak in enumerate(tables.leaks, 1) if leak.report.time > watched.news_from
        ],
        "running_events": running["event"].tolist(),
        "leakage_lps": float(running["flow_lps"].sum()),
        "lost_m3": float(events["lost_m3"].sum()),
        "anomalies": len(frames["anomalies"]),
        "judged_until": stamp(timeline, watched.periods[-1].end) if state.statistics else None,
        "periods": len(watched.periods),
        "periods_resumed": watched.resumed,
    }
    by_event = frames["event_pipes"].groupby("event")[["pipe", "probability"]]
    files = {
        f"event_{number}_pipes.csv": csv_bytes(pipes)
        for number, pipes in by_event
        if number in summary["running_events"]
    }
    return Output("heuristic", summary, frames | {"candidates": tables.candidates()}, files=files)


def _warn(watched: Watched, timeline: Timeline) -> None:
    state = watched.state
    if not state.statistics:
        logger.warning(
            "The record is too short for any alarm: the noise is learnt from the first %d days, "
            "and from at least %d periods in a row in which the model supplies the sensors.",
            *(WARM_UP_DAYS, WARM_UP_PERIODS),
        )
    for periods, what in (
        (state.unsolved, "could not be simulated, and count as gaps"),
        (state.unexplained, "fit no leak or other single cause, and count for less"),
    ):
        if periods:
            first = timeline.label(watched.periods[periods[0]].start)
            logger.warning("%d periods %s. The first is at %s.", len(periods), what, first)
