"""Solve a run's own models again on each backend."""

import hashlib
import logging
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from leakopt.errors import InputError, NoAnswerError, SolverUnavailableError
from leakopt.progress import Progress
from leakopt.scenario.solver_settings import CompareSettings
from leakopt.solvers import Outcome, Solver, SolverChoice, Status, UnsupportedModelError
from leakopt.solvers.audit import Audit
from leakopt.solvers.backends import load_backends
from leakopt.study.compare_tables import COLUMNS, flag_disagreements
from leakopt.tasks.formulations import BUILDS, Build

_OF_THE_MODEL = ("model", "step", "root_bound", "variables", "constraints")
_log = logging.getLogger(__name__)


class _Instance(NamedTuple):
    size: int
    model: Any  # a copy from before the solve, with its starting values
    keywords: dict[str, Any]
    outcome: Outcome
    build: Build | None


class ComparingSolver(Solver):
    """Runs the task as usual, and keeps its largest models for `compare`.

    Running the whole task on each backend would not do: ties lead each to different models.
    """

    def __init__(self, choice: SolverChoice, log_dir: Path | None, asked: CompareSettings) -> None:
        super().__init__(choice, log_dir)
        self._most = asked.instances
        self._kept: list[_Instance] = []  # largest first, and of equal sizes the earlier
        names = dict.fromkeys(asked.solvers or load_backends(choice.file))
        self._rivals = [self._rival(name) for name in names]

    def solve(self, model: Any, **keywords: Any) -> Outcome:
        size = model.nvariables() + model.nconstraints()
        wanted = len(self._kept) < self._most or size > self._kept[-1].size
        copy = model.clone() if wanted else None
        outcome = super().solve(model, **keywords)
        if wanted:
            self._kept.append(_Instance(size, copy, keywords, outcome, BUILDS.get(model)))
            self._kept = sorted(self._kept, key=lambda each: -each.size)[: self._most]
        return outcome

    def compare(self, progress: Progress) -> pd.DataFrame:
        """A row for each kept model on each backend, largest model first."""
        if not self._kept:
            _log.warning("No model reached the solver, so none is compared.")
        rows: list[dict[str, Any]] = []
        for rival in self._rivals:
            version, absence = _version_or_absence(rival)
            backend = {"solver": rival.name, "version": version}
            for number, instance in enumerate(self._kept, start=1):
                progress("Comparing solvers", len(rows), len(self._rivals) * len(self._kept))
                ending = absence or _solved(rival, instance)
                rows.append(_described(number, instance) | ending | backend)
        table = pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)
        return flag_disagreements(table.sort_values("instance", kind="stable", ignore_index=True))

    def _rival(self, name: str) -> Solver:
        options = self.choice.options if name == self.name else {}
        log_dir = self.log_dir and self.log_dir / "compare" / name
        choice = replace(self.choice, name=name, options=options, root_bound=False)
        try:
            return Solver(choice, log_dir)
        except InputError as error:
            error.key = "compare"
            raise


def _version_or_absence(rival: Solver) -> tuple[str | None, dict[str, Any] | None]:
    try:
        return rival.version, None
    except SolverUnavailableError as error:
        return None, {"status": "unavailable", "note": str(error)}
    except InputError as error:  # its options, in the user's solver file
        return None, {"status": "error", "note": str(error)}


def _described(number: int, instance: _Instance) -> dict[str, Any]:
    own = {key: getattr(instance.outcome, key) for key in _OF_THE_MODEL}
    return own | {
        "instance": number,
        "problem": instance.build and _digest(instance.build.problem),
        "sense": "maximise" if Audit(instance.model).maximise else "minimise",
        "build_seconds": instance.build and instance.build.seconds,
    }


def _digest(problem: Any) -> str:
    """Equal for equal data, by which a sweep matches the instances of rival formulations."""

    def plain(value: Any) -> Any:
        if is_dataclass(value):
            return [plain(getattr(value, each.name)) for each in fields(value) if each.compare]
        if isinstance(value, Mapping):
            return plain(list(value.items()))
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(plain(item)) for item in value)
        return value.tolist() if hasattr(value, "tolist") else value

    return hashlib.sha256(repr(plain(problem)).encode()).hexdigest()[:12]


def _solved(rival: Solver, instance: _Instance) -> dict[str, Any]:
    try:
        outcome = rival.solve(instance.model.clone(), **instance.keywords)
    except UnsupportedModelError as error:
        return {"status": "unsupported", "note": str(error)}
    except SolverUnavailableError as error:
        return {"status": str(Status.LICENCE_LIMITED), "note": str(error)}
    except NoAnswerError as error:
        return {"status": "error", "note": str(error)}
    return outcome.row() | {
        "root_bound": instance.outcome.root_bound,  # the model's, whatever solves it
        "transfer_seconds": outcome.seconds - outcome.backend_seconds,
        "solve_seconds": outcome.backend_seconds,
    }
