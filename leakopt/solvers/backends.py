"""Backends as data: the bundled solvers.yaml, overlaid with the user's own files."""

import os
import re
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, PositiveInt, ValidationError

from leakopt.bundled import SOLVERS_FILE
from leakopt.errors import InputError, did_you_mean, raise_all
from leakopt.yaml_reader import Origin, parse_yaml

ENVIRONMENT_VARIABLE = "LEAKOPT_SOLVERS"

Feature = Literal["qp", "miqp", "nonconvex", "qcp", "nonlinear", "sos"]
# True of a solver through any interface, so a user's entry for it need not repeat them.
_INHERITED = ("log", "takes", "licence", "minimise_only", "bounds_lp")


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Limits(_Entry):
    """The backend's own name for each portable limit; None where it has none."""

    time_limit: str | None = None
    gap: str | None = None
    abs_gap: str | None = None
    threads: str | None = None
    seed: str | None = None
    node_limit: str | None = None


class Licence(_Entry):
    """The size limit of a free edition, and the error that enforces it."""

    error: re.Pattern[str]
    variables: PositiveInt | None = None
    constraints: PositiveInt | None = None
    total: PositiveInt | None = None
    quadratic_variables: PositiveInt | None = None
    upgrade: str = "install a full licence"

    def describe(self) -> str:
        sizes = {
            "variables": self.variables,
            "constraints": self.constraints,
            "variables and constraints together": self.total,
        }
        stated = [f"{size:,} {what}" for what, size in sizes.items() if size]
        return " and ".join(stated) or "only smaller models"


class LogPatterns(_Entry):
    """What a backend says only in its log."""

    bad_option: re.Pattern[str] | None = None
    bound: re.Pattern[str] | None = None
    converged: re.Pattern[str] | None = None
    unbounded: re.Pattern[str] | None = None
    infeasible: re.Pattern[str] | None = None
    proven: re.Pattern[str] | None = None
    nodes: re.Pattern[str] | None = None
    gap: re.Pattern[str] | None = None
    abs_gap: re.Pattern[str] | None = None
    increment: re.Pattern[str] | None = None
    cutoff: re.Pattern[str] | None = None


class Backend(_Entry):
    interface: str
    api: Literal["new", "legacy"] = "new"
    quadratic_interface: str | None = None
    takes: list[Feature] | None = None
    matrix: bool = False
    executable: str | None = None
    install: str = "see the solver's own instructions"
    limits: Limits = Limits()
    whole_seconds: bool = False
    first_seed: int = 0
    warm_start: str | None = None
    warm_start_needs_all: bool = False
    minimise_only: bool = False
    bounds_lp: bool = False
    options: dict[str, str] = {}
    profiles: dict[str, dict[str, str]] = {}
    log: LogPatterns = LogPatterns()
    licence: Licence | None = None


_SECTIONS: dict[str, type[_Entry]] = {"limits": Limits, "log": LogPatterns, "licence": Licence}


def user_files(file: Path | None = None) -> list[Path]:
    """The user's solver files, weakest first: the environment's, then the scenario's."""
    named = (os.environ.get(ENVIRONMENT_VARIABLE), file)
    return [Path(path).expanduser().absolute() for path in named if path]


def load_backends(file: Path | None = None) -> dict[str, Backend]:
    entries: dict[str, Any] = {}
    for path in [SOLVERS_FILE, *user_files(file)]:
        entries = _overlay(entries, _read(path))
        backends = _validate(entries, path)
    return {name: _with_inherited(name, backend) for name, backend in backends.items()}


def with_bundled_options(name: str, backend: Backend) -> Backend:
    """`backend` without the options and profiles that the user's files gave it."""
    known = _bundled().get(name, Backend(interface=""))
    return backend.model_copy(update={"options": known.options, "profiles": known.profiles})


@cache
def _bundled() -> dict[str, Backend]:
    return _validate(_overlay({}, _read(SOLVERS_FILE)), SOLVERS_FILE)


def _with_inherited(name: str, backend: Backend) -> Backend:
    """`appsi_cbc` is CBC too, and its log is read in the same way."""
    words = backend.interface.split("_")
    known = next((entry for solver, entry in _bundled().items() if solver in words), None)
    if known is None or name in _bundled():
        return backend
    keys = [*_INHERITED, *["quadratic_interface"] * (backend.interface == known.interface)]
    inherited = {key: getattr(known, key) for key in keys if key not in backend.model_fields_set}
    return backend.model_copy(update=inherited)


def find_backend(name: str, file: Path | None = None) -> Backend:
    backends = load_backends(file)
    if name not in backends:
        raise InputError(
            f"There is no solver named {name!r}. {did_you_mean(name, backends)}".strip(),
            key="solver",
            remedy=f"Choose one of {', '.join(backends)}, or describe it in a solver file.",
        )
    return backends[name]


def _read(path: Path) -> dict[str, Any]:
    try:
        return _parse(path, path.read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"The solver file cannot be read: {getattr(error, 'strerror', 'it is not UTF-8')}.",
            file=path,
            remedy=f"Check `solver.file` and the {ENVIRONMENT_VARIABLE} variable.",
        ) from None


@cache
def _parse(path: Path, text: str) -> dict[str, Any]:
    entries, faults = parse_yaml(text, Origin(str(path), 1, path.parent), nulls=())
    raise_all(faults)
    if not isinstance(entries, dict):
        raise InputError(
            "A solver file maps each backend's name to its description.",
            file=path,
            remedy="For example: `highs: {options: {presolve: off}}`.",
        )
    return entries


def _overlay(base: dict[str, Any], changes: dict[str, Any], depth: int = 0) -> dict[str, Any]:
    """Mappings merge, `null` removes a key, and anything else replaces it."""
    merged = dict(base)
    for key, change in changes.items():
        if change in ("null", "~"):
            merged.pop(key, None)
        elif isinstance(change, dict) and depth < 3:  # backend, profiles, profile: none is deeper
            below = merged.get(key)
            merged[str(key)] = _overlay(below if isinstance(below, dict) else {}, change, depth + 1)
        else:
            merged[str(key)] = change
    return merged


def _validate(entries: dict[str, Any], path: Path) -> dict[str, Backend]:
    backends, errors = {}, []
    for name, entry in entries.items():
        try:
            backends[name] = Backend.model_validate(entry)
        except ValidationError as invalid:
            errors += [_explain(name, fault, path) for fault in invalid.errors()]
    raise_all(errors)
    return backends


def _explain(name: str, fault: Any, path: Path) -> InputError:
    place = [name, *map(str, fault["loc"])]
    message = f"{fault['msg']}."
    if fault["type"] == "extra_forbidden":
        keys = _SECTIONS.get(place[-2], Backend).model_fields
        message = f"Unknown key. {did_you_mean(place[-1], keys)}".strip()
    elif fault["type"] == "model_type":
        message = "This should be a mapping of keys to values."
    return InputError(f"{'.'.join(place)}: {message}", file=path, line=_line(path, place))


def _line(path: Path, place: list[str]) -> int | None:
    entry: Any = _read(path)
    line = None
    for part in place:
        for key, child in entry.items() if isinstance(entry, dict) else ():
            if key == part:
                entry, line = child, key.origin.line
    return line
