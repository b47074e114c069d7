"""The result tables, from the monitor's state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from leakopt.network import Network
from leakopt.tasks.leak_monitor.detection.events import Event
from leakopt.tasks.leak_monitor.trials.scores import Report, pipe_distances
from leakopt.tasks.leak_monitor.watch import Watched

_LISTED_MASS, _MOST_CENTRES = 0.999, 100
_POSSIBLE = 0.05
_MOST_OF_A_CUSTOMER = 1.0  # a leak of up to this share of a junction's demand may be that demand
_EVENTS = ["event", "pipe", "node", "start", "detected", "end", "flow_lps", "probability"]
_WORDS = {
    "leak": "fall in outflow",
    "valve": "valve",
    "customer": "customer",
    "demand": "demand category",
    "sensor": "sensor",
    "head": "source head",
}


@dataclass(frozen=True)
class Leak:
    """An alarm, as it is now understood."""

    event: Event
    report: Report
    chances: dict[str, float]  # by pipe, likeliest first
    flows: np.ndarray  # per period


def leaks_of(watched: Watched, network: Network) -> list[Leak]:
    """In the order of their alarms, so that an event keeps its number."""
    alarms = [event for event in watched.state.events if event.alarm is not None]
    leaks, sources = [], watched.sources
    for event in sorted(alarms, key=lambda event: event.number):
        posterior = softmax(event.belief[0, : sources.pipe_count])
        order = np.argsort(-posterior, kind="stable")
        order = order[: np.searchsorted(np.cumsum(posterior[order]), _LISTED_MASS) + 1]
        chances = {sources.names[pipe]: float(posterior[pipe]) for pipe in order}
        # The pipe from which the expected walk to the leak is shortest.
        likely = list(chances)[:_MOST_CENTRES]
        metres = np.minimum(pipe_distances(network, likely, likely), 1e9)
        walks = metres @ posterior[order[: len(likely)]]
        flows = np.zeros(len(event.amplitudes))
        if event.is_leak and event.withdrawn is None:
            flows[list(event.flows)] = list(event.flows.values())
            flows[: event.onset] = 0
            flows[len(flows) if event.end is None else event.end + 1 :] = 0
        report = Report(likely[int(walks.argmin())], watched.periods[event.alarm or 0].closed)
        leaks.append(Leak(event, report, chances, flows.clip(0)))
    return leaks


class Tables:
    def __init__(self, watched: Watched, network: Network) -> None:
        self._watched, self._network, self._start = watched, network, watched.record.start
        self._periods, self._sources = watched.periods, watched.sources
        self.leaks = leaks_of(watched, network)
        # A gap in the readings does not stop a leak.
        self._lengths = np.diff([p.end for p in self._periods], prepend=self._periods[0].start)

    def events(self) -> pd.DataFrame:
        rows = []
        for number, leak in enumerate(self.leaks, start=1):
            event, link = leak.event, self._network.links[leak.report.pipe]
            by_node = self._by_node([leak])
            start, end = self._span(event)
            flow = leak.flows[-1 if event.end is None else slice(max(event.end - 2, 0), None)].max()
            node = max((link.start, link.end), key=lambda node: by_node.get(node, -1))
            times = map(self.stamp, (min(start, leak.report.time), leak.report.time, end))
            onset = "burst" if event.changes[0].shape == "step" else "gradual"
            more = onset, float(leak.flows @ self._lengths), "; ".join(self._possible(leak, flow))
            rows.append((number, link.id, node, *times, 1000 * flow, self._chance(event), *more))
        return pd.DataFrame(rows, columns=[*_EVENTS, "onset", "lost_m3", "possible"])

    def event_pipes(self) -> pd.DataFrame:
        rows = [
            (number, *pair)
            for number, leak in enumerate(self.leaks, 1)
            for pair in leak.chances.items()
        ]
        return pd.DataFrame(rows, columns=["event", "pipe", "probability"])

    def candidates(self) -> pd.DataFrame:
        """For the leaks that still run. They add up to about 1 for each."""
        running = [leak for leak in self.leaks if self._span(leak.event)[1] is None]
        ordered = sorted(self._by_node(running).items(), key=lambda pair: -pair[1])
        return pd.DataFrame([(n, min(p, 1.0)) for n, p in ordered], columns=["node", "probability"])

    def event_flows(self) -> pd.DataFrame:
        rows = [
            (number, self.stamp(self._periods[at].start), 1000 * leak.flows[at])
            for number, leak in enumerate(self.leaks, 1)
            for at in np.flatnonzero(leak.flows).tolist()
        ]
        return pd.DataFrame(rows, columns=["event", "time", "flow_lps"])

    def evidence(self) -> pd.DataFrame:
        """Each sensor's change at the time of each alarm."""
        sensors, rows = self._watched.record.sensors, []
        for number, leak in enumerate(self.leaks, 1):
            assert leak.event.shift is not None
            for at, values in enumerate(leak.event.shift.T[: sensors.metered]):
                unit, factor = ("L/s", 1000) if sensors.is_flow[at] else ("m", 1)
                if not np.isnan(values[0]):
                    name, place = sensors.names[at], sensors.ids[at]
                    rows.append((number, name, unit, *(factor * values), place))
        columns = ["event", "sensor", "unit", "observed", "fitted", "noise", "id"]
        return pd.DataFrame(rows, columns=columns)

    def periods(self) -> pd.DataFrame:
        state, total = self._watched.state, np.zeros(len(self._periods))
        total += sum(leak.flows for leak in self.leaks)
        rows = [
            (self.stamp(period.start), 1000 * total[at], *state.statistics.get(at, (np.nan,) * 2))
            for at, period in enumerate(self._periods)
        ]
        return pd.DataFrame(rows, columns=["time", "leakage_lps", "log_evidence", "log_threshold"])

    def anomalies(self) -> pd.DataFrame:
        """What changed the readings, but has raised no alarm."""
        rows = []
        events = [e for e in self._watched.state.events if e.alarm is None and e.withdrawn is None]
        # A valve's signature is linearised, and what that leaves over can pass for a weak leak.
        moves = {event.onset for event in events if event.kind == "valve"}
        for event in events:
            if event.belief.size and not (event.is_leak and event.onset in moves):
                same = self._sources.kinds == event.kind
                chance = np.exp(logsumexp(event.belief[event.sign, same]) - logsumexp(event.belief))
                start, end = self._span(event)
                times = (start, self._periods[event.found].closed, end)
                name = self._sources.names[event.source]
                kind = "unconfirmed leak" if event.is_leak else _WORDS[event.kind]
                rows.append((kind, name, *map(self.stamp, times), float(chance)))
        return pd.DataFrame(rows, columns=["kind", "id", "start", "detected", "end", "probability"])

    def stamp(self, seconds: float | None) -> Any:
        """An ISO timestamp, or hours if the readings count them."""
        if self._start is None:
            return np.nan if seconds is None else round(seconds / 3600, 6)
        if seconds is None:
            return None
        return (self._start + pd.Timedelta(seconds=round(seconds))).isoformat()

    def _span(self, event: Event) -> tuple[float, float | None]:
        """A burst or a repair within a period shows as a part of the full amplitude."""

        def within(at: int, full: int, at_its_end: bool) -> float:
            period, part, whole = self._periods[at], event.flows.get(at, 0), event.flows.get(full)
            share = float(np.clip(part / whole, 0, 1)) if whole else 1.0
            seconds = (1 - share if at_its_end else share) * (period.end - period.start)
            return period.start + 60 * round(seconds / 60)

        start = self._periods[event.onset].start
        if event.changes[0].shape == "step" and event.end != event.onset:
            start = within(event.onset, event.onset + 1, True)
        if event.is_leak and event.repaired is not None:
            return start, event.repaired
        if event.withdrawn is not None:
            return start, self._periods[event.withdrawn].closed
        if event.end is not None:
            return start, within(event.end, max(event.end - 1, event.onset), False)
        return start, None

    def _chance(self, event: Event) -> float:
        """That it is a leak: against other causes, and against nothing, at a leak a year."""
        if event.withdrawn is not None:
            return 0.0
        leak = logsumexp(event.belief[0, : self._sources.pipe_count])
        return float(np.exp(leak - np.logaddexp(logsumexp(event.belief), 0.0)))

    def _possible(self, leak: Leak, flow: float) -> list[str]:
        sources, belief = self._sources, leak.event.belief
        chances, named = softmax(belief).sum(axis=0), {}
        for kind in ("sensor", "valve", "customer", "demand", "head"):
            among = np.where(sources.kinds == kind, chances, 0)
            if among.sum() >= _POSSIBLE:
                named[kind] = f"{_WORDS[kind]} {sources.names[int(among.argmax())]}".strip()
        # In means, a steady rise in a large customer's demand is just what a leak would be.
        demands = dict(zip(self._network.junctions, sources.demands, strict=True))
        for node, chance in sorted(self._by_node([leak]).items(), key=lambda pair: -pair[1]):
            if chance >= _POSSIBLE and 0 < flow <= _MOST_OF_A_CUSTOMER * demands[node]:
                named.setdefault("customer", f"customer {node}")
        return list(named.values())

    def _by_node(self, leaks: Sequence[Leak]) -> dict[str, float]:
        chances: dict[str, float] = {}
        nodes = self._network.nodes
        for leak in leaks:
            for pipe, chance in leak.chances.items():
                link = self._network.links[pipe]
                ends = [n for n in (link.start, link.end) if nodes[n].kind == "junction"]
                for node in ends:
                    chances[node] = chances.get(node, 0.0) + chance / len(ends)
        return chances
