"""The model in the user's hands: as a Pyomo object, an LP or MPS file, or a folder of them."""

import itertools
import logging
import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from leakopt.errors import InputError
from leakopt.progress import Progress, no_progress
from leakopt.results.csv_files import csv_bytes
from leakopt.results.folder import writing
from leakopt.scenario.draft import Draft
from leakopt.solvers import Outcome
from leakopt.solvers.audit import Audit
from leakopt.study.jobs import new_job, settings_of
from leakopt.study.model_files import MARKS, write_model
from leakopt.study.sweep.points import Point, expand, has_sweep

MANIFEST = "manifest.csv"

_REMEDY = "Set `shortcuts: false`, and a `method` that solves a model."
_log = logging.getLogger(__name__)


class _FirstModel(BaseException):
    """Ends a run at its first solver call. No handler of a task's faults may catch it."""


def first_model(draft: Draft, progress: Progress = no_progress) -> Any:
    """The first model that the run hands to its solver, unsolved."""
    point = _points(draft)[0]
    if point.values:
        _log.warning("This is the model of the sweep's first point: %s.", point.label)
    draft, method = point.draft, str(point.draft.data.get("method"))
    if exact := settings_of(draft)[1].model_behind.get(method):
        _log.warning("`method: %s` solves no model. This is that of `method: %s`.", method, exact)
        draft = draft.with_values({"method": exact})

    def stop(model: Any, step: str) -> None:
        if not step.endswith("check"):  # of a given cut, with its variables fixed
            raise _FirstModel(model)

    try:
        _solved(draft, stop, progress)
    except _FirstModel as first:
        return first.args[0]
    raise InputError("this run only checks given answers", key="task", remedy=_REMEDY)


def export_model(draft: Draft, file: Path, progress: Progress = no_progress) -> None:
    if file.suffix.lower() not in MARKS:
        remedy = "End the name in .lp or .mps, or add --all to fill a folder."
        raise InputError("unknown format", file=file, remedy=remedy)
    _refuse_unless_ours(file)
    write_model(first_model(draft, progress), file)


def export_all(draft: Draft, folder: Path, suffix: str, progress: Progress = no_progress) -> int:
    """Write every model that the run solves, and manifest.csv. Returns how many."""
    if suffix not in MARKS:
        raise InputError(f"there is no format '{suffix[1:]}'", remedy="Use lp or mps.")
    earlier = sorted(folder.glob("[!.]*")) if folder.is_dir() else []
    for file in earlier if folder.is_dir() else [folder]:
        _refuse_unless_ours(file)
    numbers, rows = itertools.count(1), []
    with TemporaryDirectory() as scratch:

        def write(model: Any, step: str) -> dict[str, str]:
            label = re.sub(r"[^A-Za-z0-9]+", "_", model.name).strip("_")[:40]
            write_model(model, file := Path(scratch, f"{next(numbers):05d}-{label}{suffix}"))
            return {"file": file.name, "sense": "maximise" if Audit(model).maximise else "minimise"}

        for point in _points(draft):
            own = {"point": point.label} if point.values else {}
            for call, (seen, outcome) in enumerate(_solved(point.draft, write, progress), start=1):
                row = outcome.row()
                first = {"file": seen["file"], "step": row.pop("step") or str(call)}
                rows.append(first | {"model": row["model"]} | own | seen | row)
        with writing(folder, "Choose another place."):
            folder.mkdir(parents=True, exist_ok=True)
            for file in earlier:
                file.unlink(missing_ok=True)
            for row in rows:
                shutil.copy(Path(scratch, str(row["file"])), folder)
            (folder / MANIFEST).write_bytes(csv_bytes(pd.DataFrame(rows)))
    return len(rows)


def _points(draft: Draft) -> list[Point]:
    return expand(draft)[1] if has_sweep(draft) else [Point({}, draft)]


def _solved(
    draft: Draft, see: Callable[[Any, str], Any], progress: Progress
) -> list[tuple[Any, Outcome]]:
    """Run the scenario, and pair what `see` makes of each model with that model's outcome.

    If shortcuts leave the solver nothing, the run is repeated without them.
    """
    task, settings = settings_of(draft)
    seen: dict[int, Any] = {}
    with draft.faults_located():
        job = new_job(task, settings.model_copy(update={"compare": None}), progress)
        outcomes = job.solver.outcomes
        job.solver.before_solve.append(lambda *call: seen.update({len(outcomes): see(*call)}))
        task.run(job)
        if not seen and not job.shortcuts:
            raise InputError("this run solves no Pyomo model", key="task", remedy=_REMEDY)
    if not seen:
        _log.warning("The run calls no solver, so this is what it solves with `shortcuts: false`.")
        return _solved(draft.with_values({"shortcuts": False}), see, progress)
    if skipped := job.solver.decisions["shortcut"]:
        _log.warning("Shortcuts decided %d steps. `shortcuts: false` exports those too.", skipped)
    return [(each, outcomes[row]) for row, each in seen.items() if row < len(outcomes)]


def _refuse_unless_ours(file: Path) -> None:
    mark = "file,step,model," if file.name == MANIFEST else MARKS.get(file.suffix.lower())
    with suppress(OSError):
        if mark and file.is_file() and file.read_text("utf-8-sig", "replace").startswith(mark):
            return
    if os.path.lexists(file):
        remedy = "Choose another name, or remove it."
        raise InputError("it exists, and leakopt did not write it", file=file, remedy=remedy)
