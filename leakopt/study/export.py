"""The model in the user's hands: as a Pyomo object, or as an LP or MPS file."""

import logging
import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from leakopt.errors import InputError
from leakopt.results.folder import writing
from leakopt.scenario.draft import Draft
from leakopt.solvers.audit import Audit
from leakopt.solvers.quiet import captured
from leakopt.study.jobs import new_job, settings_of
from leakopt.study.sweep.points import expand, has_sweep

LONGEST_NAME = 80  # CBC takes 100, and Pyomo adds to a constraint's name

_MARKS = {".lp": "\\ Written by leakopt\n", ".mps": "* Written by leakopt\n"}
# What some LP reader takes for a keyword, or for the start of a number.
_MISREAD = re.compile(
    r"inf|nan|e[0-9e]|(e|st|s\.t\.|subject|such|end|free|bounds?|gen(erals?)?|int(egers?)?|"
    r"bin(ary|aries)?|semis?|sos|m(in|ax)(imum|imi[sz]e)?|rhs|marker)$",
    re.IGNORECASE,
)
_log = logging.getLogger(__name__)


def first_model(draft: Draft) -> Any:
    """The first model that the scenario would solve, unsolved."""
    if has_sweep(draft):
        point = expand(draft)[1][0]
        _log.warning("This is the model of the sweep's first point: %s.", point.label)
        draft = point.draft
    task, settings = settings_of(draft)
    with draft.faults_located():
        return task.first_model(new_job(task, settings))


def export_model(draft: Draft, file: Path) -> None:
    _check_target(file)
    write_model(first_model(draft), file)


def write_model(model: Any, file: Path) -> None:
    suffix, audit = file.suffix.lower(), Audit(model)
    options: dict[str, Any] = {"labeler": _Names()}
    if suffix == ".mps":
        options["skip_objective_sense"] = not audit.maximise  # GLPK cannot read that section
    with TemporaryDirectory() as scratch, captured():
        written = Path(scratch, f"model{suffix}")
        try:
            model.write(str(written), io_options=options)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"the format cannot hold this model: {error}", file=file) from None
        text = written.read_text()
    with writing(file, "Choose another place."):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(_MARKS[suffix] + text, encoding="ascii", errors="replace")


def _check_target(file: Path) -> None:
    mark = _MARKS.get(file.suffix.lower())
    if mark is None:
        raise InputError("unknown format", file=file, remedy="End the name in .lp or .mps.")
    with suppress(OSError):
        if file.is_file() and file.read_text(errors="replace").startswith(mark):
            return
    if os.path.lexists(file):
        remedy = "Choose another name, or remove it."
        raise InputError("it exists, and leakopt did not write it", file=file, remedy=remedy)


class _Names:
    """side['J-12'] becomes side(J_12). IDs that come out alike get _2, _3 and so on."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        text = unicodedata.normalize("NFKD", component.name).replace("[", "(").replace("]", ")")
        text = re.sub(r"[^A-Za-z0-9_(),.]", "_", re.sub(r"['\"\u0300-\u036f]", "", text))
        if _MISREAD.match(text) or not text[:1].isalpha():
            text = f"_{text}"
        name = stem = text[:LONGEST_NAME]
        number = 1
        while name in self._taken:
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        return name
