"""Play seeded trials. Each is kept as it finishes, and one that fails is a row."""

import hashlib
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from leakopt.errors import InputError, LeakoptError, NoAnswerError
from leakopt.progress import Progress
from leakopt.results.checkpoints import Checkpoint
from leakopt.results.warning_log import collected_warnings
from leakopt.solvers import Solver

Tables = Mapping[str, pd.DataFrame]

_HOPELESS = 25  # failures, with no trial finished
_log = logging.getLogger(__name__)


class TrialJob(Protocol):
    """What the runner needs of a task's job."""

    @property
    def solver(self) -> Solver: ...

    @property
    def progress(self) -> Progress: ...

    def checkpoint(self, name: str, ignoring: Collection[str] = ()) -> Checkpoint: ...


@dataclass(frozen=True)
class PlayedTrials:
    finished: dict[str, pd.DataFrame]  # the tables of the trials that can be scored
    errors: dict[int, str]  # by trial
    count: int

    @property
    def summary(self) -> dict[str, Any]:
        return {"trials": self.count, "trials_failed": len(self.errors)}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """To be saved: `trials` also has a row for each failed trial, with its `error`."""
        if not self.errors:
            return self.finished
        failed = pd.DataFrame({"trial": list(self.errors), "error": list(self.errors.values())})
        trials = self.finished.get("trials", failed[["trial"]][:0])
        gappy = {"i": "Int64", "b": "boolean"}
        kinds = {key: gappy[x.dtype.kind] for key, x in trials.items() if x.dtype.kind in gappy}
        both = pd.concat([trials.astype(kinds | {"trial": int}), failed])
        return self.finished | {"trials": both.sort_values("trial", ignore_index=True)}


def trial_rng(seed: int, number: int) -> np.random.Generator:
    """A trial depends on the seed and its number alone, so settings can be compared on it."""
    return np.random.default_rng([seed, number])


def run_trials(
    job: TrialJob,
    count: int,
    play: Callable[[int], Tables],
    *,
    name: str = "Trials",
    replay_first: bool = False,
    given: Callable[[int], str] = lambda number: "",
) -> PlayedTrials:
    """The tables that `play` gives for trials 1 to `count`, joined under a `trial` column.

    Trials that an earlier run kept are not played again. With `replay_first`, the first that
    finishes always is, for a caller that takes more from it than its tables. A kept trial is
    used only if `given` describes it as before: for inputs that an earlier step of the run made.
    """
    store = job.checkpoint(name.lower(), ignoring=("trials.count", "inverse.trials.count"))
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    errors: dict[int, Exception] = {}
    resumed = 0
    for number in range(1, count + 1):
        job.progress(name, number - 1, count)
        label = f"{number}-{hashlib.sha256(given(number).encode()).hexdigest()[:12]}"
        if (parts or not replay_first) and (kept := store.get(label)):
            tables, outcomes, decisions, warnings = kept
            resumed += 1
            job.solver.outcomes.extend(outcomes)
            for by, number_made in decisions.items():
                job.solver.decisions[by] += number_made
            for warning in warnings:
                _log.warning("%s", warning)
        else:
            calls, before = len(job.solver.outcomes), dict(job.solver.decisions)
            try:
                with collected_warnings() as warnings:
                    tables = dict(play(number))
            except Exception as error:
                if not _is_the_trials_own(error):
                    raise
                errors[number] = error
                if len(errors) == number == min(count, _HOPELESS):
                    raise _none_finished(errors) from None
                continue
            decisions = {by: job.solver.decisions[by] - before[by] for by in before}
            store.put(label, (tables, job.solver.outcomes[calls:], decisions, warnings))
        for key, table in tables.items():
            parts[key].append(table.assign(trial=number)[["trial", *table.columns]])
    job.progress(name, count, count)
    if resumed:
        _log.warning("%d of %d trials are resumed from an earlier run here.", resumed, count)
    reasons = {number: _reason(error) for number, error in errors.items()}
    if reasons:
        scores = f"{len(errors)} of {count} trials failed, and the scores leave them out"
        _log.warning("%s. Trial %d: %s", scores, *min(reasons.items()))
    finished = {
        key: pd.concat([part for part in each if len(part)] or each, ignore_index=True)
        for key, each in parts.items()
    }
    return PlayedTrials(finished, reasons, count)


def _is_the_trials_own(error: Exception) -> bool:
    """Not a fault in the user's model or solver, which they would want to mend at once."""
    if isinstance(error, InputError):
        return "trials" in (error.key or "").split(".")
    if isinstance(error, LeakoptError):
        return isinstance(error, NoAnswerError)
    return not os.environ.get("LEAKOPT_DEBUG")


def _reason(error: Exception) -> str:
    if isinstance(error, LeakoptError):
        return " ".join(str(error).removeprefix("trials: ").split())
    return f"unexpected {type(error).__name__}: {error}"


def _none_finished(errors: dict[int, Exception]) -> Exception:
    first = errors[1]
    if len(errors) == 1 or not isinstance(first, LeakoptError):
        return first
    message = f"each of the first {len(errors)} trials failed. Trial 1: {_reason(first)}"
    if isinstance(first, InputError):
        return InputError(message, key="trials")
    return NoAnswerError(message)
