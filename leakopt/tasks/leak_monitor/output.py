"""The result of monitoring one record."""

import logging
import math
from typing import Any

import numpy as np
import pandas as pd

from leakopt.results.csv_files import csv_bytes
from leakopt.tasks.base import Output
from leakopt.tasks.leak_monitor.detection.monitor import WARM_UP_DAYS, WARM_UP_PERIODS
from leakopt.tasks.leak_monitor.tables import Tables
from leakopt.tasks.leak_monitor.trials.scores import Scoring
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


def scored(
    tables: Tables, scoring: Scoring, rng: np.random.Generator
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The alarms' figures, their matches, and the true leaks as `true_leaks` reads them."""
    rows = []
    for number, leak in enumerate(scoring.leaks, 1):
        times = (t if math.isfinite(t) else None for t in (leak.start, leak.peak, leak.end))
        rows.append((number, leak.pipe, *map(tables.stamp, times), 1000 * leak.flow))
    leaks = pd.DataFrame(rows, columns=["leak", "pipe", "start", "peak", "end", "flow_lps"])
    reports = [leak.report for leak in tables.leaks]
    return scoring.figures(reports, rng), {"matches": scoring.matches(reports), "true_leaks": leaks}


def record_output(watched: Watched, tables: Tables) -> Output:
    frames, state = result_tables(tables), watched.state
    events = frames["events"]
    running = events[events["end"].isna()]
    _warn(watched)
    summary: dict[str, Any] = {
        "events": len(events),
        "new_events": [
            n for n, leak in enumerate(tables.leaks, 1) if leak.report.time > watched.news_from
        ],
        "running_events": running["event"].tolist(),
        "leakage_lps": float(running["flow_lps"].sum()),
        "lost_m3": float(events["lost_m3"].sum()),
        "anomalies": len(frames["anomalies"]),
        "judged_until": tables.stamp(watched.periods[-1].end) if state.statistics else None,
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


def _warn(watched: Watched) -> None:
    state = watched.state
    if not state.statistics:
        logger.warning(
            "The record is too short for any alarm: the noise is learnt from the first %d days, "
            "and from at least %d periods in a row in which the model supplies the sensors.",
            *(WARM_UP_DAYS, WARM_UP_PERIODS),
        )
    for periods, what in (
        (state.unsolved, "could not be simulated, and count as gaps"),
        (state.unsupplied, "have readings where the model has no supply, which count as gaps"),
        (state.wild, "of the warm-up lie far from the others, and count as gaps"),
        (state.unexplained, "fit no leak or other single cause, and count for less"),
    ):
        if periods:
            first = watched.record.timeline.label(watched.periods[periods[0]].start)
            logger.warning("%d periods %s. The first is at %s.", len(periods), what, first)
