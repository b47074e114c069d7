"""Check or run a sweep."""

import logging
import threading
from collections import deque
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from leakopt.errors import InputError
from leakopt.progress import Progress
from leakopt.results import Result, check_writable, load, reserve, save
from leakopt.results.folder import json_ready
from leakopt.results.warning_log import collected_warnings
from leakopt.scenario.draft import Draft
from leakopt.scenario.schema import Scenario
from leakopt.study.compare_tables import comparison_summary, comparison_tables
from leakopt.study.jobs import settings_of
from leakopt.study.provenance import provenance
from leakopt.study.single import check_one, frame_files, inputs_of, save_failed_logs
from leakopt.study.sweep.cluster import run_on_cluster
from leakopt.study.sweep.local import run_locally
from leakopt.study.sweep.points import Point, expand, raise_distinct
from leakopt.study.sweep.resume import Fingerprints
from leakopt.study.sweep.table import Entry, joined_comparisons, sweep_table, swept_columns
from leakopt.study.sweep.worker import Failed, Request

_log = logging.getLogger(__name__)


def check_sweep(draft: Draft) -> tuple[int, list[str]]:
    """Raise unless every point is ready to run. Returns their number, and the tasks' lines."""
    lines = []
    _, points = expand(draft)
    faults = [point.fault for point in points if point.fault]
    valid = (point for point in points if point.settings)
    for point in {repr({**p.values, "seed": None}): p for p in valid}.values():
        try:
            lines += check_one(point.draft)
        except InputError as fault:
            faults.append(fault)
    raise_distinct(faults)
    return len(points), list(dict.fromkeys(lines))


def run_sweep(
    draft: Draft, out: Path | None, workers: int, scheduler: str | None, progress: Progress
) -> Result:
    with collected_warnings() as warnings:
        timeout, points = expand(draft)
        run = _SweepRun(draft, points, out, warnings)
        pending = run.resume()
        replies = (
            run_on_cluster(pending, scheduler, timeout, run.keep)
            if scheduler
            else run_locally(pending, workers, timeout, run.keep)
        )
        try:
            with closing(replies):
                progress("Sweep", len(points) - len(pending), len(points))
                for done, (index, reply) in enumerate(replies if pending else (), start=1):
                    if isinstance(reply, Failed):
                        run.fail(index, reply)
                    run.relay_warnings()
                    progress("Sweep", len(points) - len(pending) + done, len(points))
        except KeyboardInterrupt:
            if out is not None:
                _log.warning("Interrupted. Finished points are saved: run again to resume.")
                run.result("interrupted")
            raise
        result = run.result()
    run.raise_if_all_refused()
    return result


class _SweepRun:
    """Knows how each point ended, and alone writes to the result folder."""

    def __init__(
        self, draft: Draft, points: list[Point], out: Path | None, warnings: list[str]
    ) -> None:
        self.draft, self.points, self.out, self.warnings = draft, points, out, warnings
        self.started = datetime.now(UTC)
        self.entries = [Entry() for _ in points]
        self.fingerprints = Fingerprints()
        self.expected: dict[int, str | None] = {}
        self.input_hashes: dict[str, str] = {}
        self.resumed = self.outdated = 0
        self._saving = threading.Lock()
        self._unrelayed: deque[str] = deque()

    def resume(self) -> dict[int, Request]:
        """Record the points that are invalid or already saved, and return the rest."""
        valid = {n: point.settings for n, point in enumerate(self.points) if point.settings}
        if self.out is not None:
            check_writable(self.out, {path for each in valid.values() for path in inputs_of(each)})
            reserve(self.out)
        for index, point in enumerate(self.points):
            if point.fault:
                self.fail(index, Failed("failed", point.fault))
            elif self.out is not None:
                self._resume(index, valid[index], self.out / point.folder)
        self.relay_warnings()
        if self.outdated:
            _log.warning(
                "Another release of leakopt saved %d of the points, so they are computed again. "
                "Each stays until its new result replaces it. To keep both, choose another --out.",
                self.outdated,
            )
        return {
            n: Request(each, self.out and self.out.absolute() / self.points[n].folder)
            for n, each in valid.items()
            if self.entries[n].status == Entry.status
        }

    def keep(self, index: int, result: Result) -> None:
        """Save a finished point and enter it in the table. Safe from any thread, and to repeat."""
        with self._saving:
            if self.out is not None:
                stamp = self.expected[index] if self.fingerprints.still_hold(result) else None
                result.provenance["fingerprint"] = stamp
                save(result, self.out / self.points[index].folder)
            self._enter(index, result)

    def fail(self, index: int, reply: Failed) -> None:
        point = self.points[index]
        if isinstance(reply.error, InputError):
            point.draft.locate(reply.error)
        self.entries[index] = Entry(reply.status, error=reply.error)
        _log.warning("No result for %s: %s", point.label, reply.error)
        save_failed_logs(self.out and self.out / point.folder, reply.logs)

    def relay_warnings(self) -> None:
        """Log the points' warnings in the sweep's own thread, the only one that collects them."""
        while self._unrelayed:
            _log.warning("%s", self._unrelayed.popleft())

    def result(self, status: str | None = None) -> Result:
        self.relay_warnings()
        swept = swept_columns(self.points)
        tables = {"sweep": sweep_table(swept, self.entries)}
        failed = sum(entry.error is not None for entry in self.entries)
        summary = {"points": len(self.points), "failed": failed, "resumed": self.resumed}
        if (compared := joined_comparisons(swept, self.entries)) is not None:
            tables |= comparison_tables(compared)
            summary |= comparison_summary(compared)
        statuses = {entry.status for entry in self.entries}
        status = status or ("failed" if failed else "mixed" if len(statuses) > 1 else min(statuses))
        scenario = self._scenario()
        origin = provenance(self.started, scenario["seed"], self.input_hashes)
        result = Result(status, summary, scenario, origin, tables, warnings=self.warnings)
        result.files.update(frame_files(self.draft.data))
        return result if self.out is None else save(result, self.out)

    def raise_if_all_refused(self) -> None:
        """A sweep in which every point has bad input or no solver is itself bad input."""
        errors = [e.error for e in self.entries if e.error and e.error.exit_code == 2]
        if len(errors) == len(self.entries):
            raise_distinct([error for error in errors if isinstance(error, InputError)])
            raise errors[0]

    def _resume(self, index: int, settings: Scenario, folder: Path) -> None:
        try:
            self.expected[index] = stamp = self.fingerprints.of(settings)
            saved = None
            with suppress(InputError):  # absent, unfinished or damaged
                saved = load(folder)
            if saved and stamp and saved.provenance.get("fingerprint") == stamp:
                self.resumed += 1
                self._enter(index, saved)
            elif saved and self.fingerprints.by_another_release(saved):
                self.outdated += 1  # this release cannot make that answer again, so it stays
            elif folder.exists():
                reserve(folder)  # or its old answer would be read if the new run fails
        except InputError as fault:
            self.fail(index, Failed("failed", fault))

    def _enter(self, index: int, result: Result) -> None:
        self._unrelayed.extend(result.warnings)
        hashes = result.provenance["input_hashes"]
        self.input_hashes |= {path: hashes[path] for path in hashes if path != "network"}
        self.input_hashes[result.scenario["network"]] = hashes["network"]
        folder = None if self.out is None else self.points[index].folder
        compared = result.tables.get("compare")
        self.entries[index] = Entry(result.status, folder, result.summary, compared)

    def _scenario(self) -> dict[str, Any]:
        """The settings outside the sweep or, where they are incomplete, the first point's."""
        settings = next(point.settings for point in self.points if point.settings)
        # Saved as the points had them, or a rerun of the saved scenario would differ.
        defaults = settings.sweep_defaults({key for point in self.points for key in point.values})
        with suppress(InputError):
            settings = settings_of(replace(self.draft, data=defaults | self.draft.data))[1]
        own = {key: self.draft.data.get(key) for key in ("title", "sweep")}
        bare = settings.model_copy(update={"sweep": None})
        return bare.model_dump(mode="json", by_alias=True) | json_ready(own)
