"""Result folders. result.json lists the files that are leakopt's; no other file is touched."""

import errno
import json
import math
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from leakopt.errors import InputError
from leakopt.results.csv_files import column_kinds, csv_bytes, read_csv
from leakopt.results.result import Result

FORMAT = 1
_INDEX = "result.json"
_PLAN = "plan.json"
_STAGING = ".unsaved-"
_INCOMPLETE = "incomplete"
_ELSEWHERE = "Choose another folder with --out."


def check_writable(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is spent, a folder that `save` could not use."""
    with explained(folder):
        own = _own_files(folder)
        if own is None and folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
            raise InputError("it exists and is not a result folder", file=folder, remedy=_ELSEWHERE)
        replaced = {(folder / name).resolve() for name in own or ()}
        for path in replaced.intersection(inputs):
            raise InputError("the run would replace its own input", file=path, remedy=_ELSEWHERE)
        nearest = next(path for path in [folder, *folder.absolute().parents] if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError("this is no folder to write in", file=nearest, remedy=_ELSEWHERE)


def reserve(folder: Path) -> None:
    """Mark `folder` as leakopt's and unfinished, for work that fills it bit by bit."""
    check_writable(folder)
    with explained(folder), _staged(folder, {}) as staging:
        _mark_incomplete(folder, _own_files(folder) or set(), staging)


def save(result: Result, folder: Path) -> Result:
    """Write `result`. A reader never finds half a result."""
    guard = bool(result.scenario.get("spreadsheet_ids"))
    contents = dict(result.files)
    for name, table in result.tables.items():
        contents[f"{name}.csv"] = csv_bytes(table, spreadsheet_ids=guard)
    if result.plan is not None:
        contents[_PLAN] = _json_bytes(result.plan, indent=None)
    index = {
        "format": FORMAT,
        "status": result.status,
        "summary": result.summary,
        "warnings": result.warnings,
        "scenario": result.scenario,
        "provenance": result.provenance,
        "tables": {name: column_kinds(table) for name, table in result.tables.items()},
        "files": sorted(contents),
    }
    with explained(folder), _staged(folder, {**contents, _INDEX: _json_bytes(index)}) as staging:
        _swap_in(staging, folder, set(contents))
    return replace(result, folder=folder)


def add_files(folder: Path, files: Mapping[str, bytes], replacing: str | None = None) -> None:
    """Add files to a saved result, or renew them. Its files below `replacing` are removed."""
    index = _read_index(folder)
    with explained(folder):
        for name in _taken(folder, files, index["files"]):
            remedy = "Move or rename it, and run the command again."
            raise InputError("leakopt did not write this file", file=folder / name, remedy=remedy)
        stale = {name for name in index["files"] if replacing and name.startswith(f"{replacing}/")}
        index["files"] = sorted({*index["files"]} - stale | {*files})
        with _staged(folder, {**files, _INDEX: _json_bytes(index)}) as staging:
            for name in stale:
                (folder / name).unlink(missing_ok=True)
            _move(staging, folder, [_INDEX, *files])


def keep_logs(folder: Path, logs: Mapping[str, bytes]) -> Path:
    """Save a failed run's solver logs, apart from those of an earlier result, and say where."""
    if _own_files(folder) is None:
        reserve(folder)
    where = "logs" if _read_index(folder)["status"] == _INCOMPLETE else "logs/failed"
    add_files(folder, {f"{where}/{name}": log for name, log in logs.items()}, where)
    return folder / where


def further_files(result: Result) -> dict[str, bytes]:
    """A saved result's files, other than its tables, its plan and its report."""
    assert result.folder
    skipped = {_PLAN, "report.html", *(f"{name}.csv" for name in result.tables)}
    paths = {name: result.folder / name for name in _read_index(result.folder)["files"]}
    return {
        name: path.read_bytes()
        for name, path in paths.items()
        if name not in skipped and not name.startswith("figures/") and path.is_file()
    }


def load(folder: str | os.PathLike[str]) -> Result:
    """Read a result folder back."""
    folder = Path(folder)
    index = _read_index(folder)
    if index["status"] == _INCOMPLETE:
        raise InputError("the run did not finish", file=folder, remedy="Run it again.")
    path = folder / _PLAN
    try:
        plan = json.loads(path.read_bytes()) if _PLAN in index["files"] else None
        tables = {}
        for name, kinds in index["tables"].items():
            path = folder / f"{name}.csv"
            tables[name] = read_csv(path, kinds)
        path = folder / _INDEX
        parts = {key: index[key] for key in ("summary", "scenario", "provenance", "warnings")}
    except (OSError, ValueError, KeyError, TypeError) as error:
        remedy = "Restore it, or run the scenario again."
        raise InputError(f"it cannot be read: {error}", file=path, remedy=remedy) from None
    return Result(index["status"], tables=tables, plan=plan, folder=folder, **parts)


def json_ready(value: Any) -> Any:
    """`value` in JSON's own types. NaN and infinity, which JSON lacks, become None."""
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value)


def _json_bytes(value: Any, indent: int | None = 2) -> bytes:
    return (json.dumps(json_ready(value), indent=indent) + "\n").encode()


def _read_index(folder: Path) -> dict[str, Any]:
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        newer = index["format"] > FORMAT
        if not newer and "status" in index and all(map(_is_inside, index["files"])):
            return index
    except (OSError, ValueError, KeyError, TypeError):
        newer = False
    if newer:
        raise InputError("a later leakopt saved this result", file=folder, remedy="Upgrade.")
    remedy = "Name the folder that `leakopt run` wrote."
    raise InputError(f"there is no readable leakopt {_INDEX} here", file=folder, remedy=remedy)


def _is_inside(name: str) -> bool:
    """The listed files get deleted, and the list may have been edited."""
    return not Path(name).anchor and ".." not in Path(name).parts


def _own_files(folder: Path) -> set[str] | None:
    try:
        return set(_read_index(folder)["files"])
    except InputError:
        return None


def _taken(folder: Path, names: Iterable[str], own: Iterable[str]) -> list[str]:
    return sorted(name for name in set(names) - set(own) if os.path.lexists(folder / name))


@contextmanager
def _staged(folder: Path, contents: Mapping[str, bytes]) -> Iterator[Path]:
    """A hidden folder with all of `contents`: a full disk stops us before anything is replaced."""
    for leftover in folder.glob(f"{_STAGING}*"):  # of a run that was killed
        shutil.rmtree(leftover, ignore_errors=True)
    staging = folder / f"{_STAGING}{uuid.uuid4().hex[:8]}"
    try:
        for name, content in contents.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(content)
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _move(staging: Path, folder: Path, names: Iterable[str]) -> None:
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(folder / name)


def _swap_in(staging: Path, folder: Path, names: set[str]) -> None:
    """File by file, since the folder may hold the user's files or be their working directory."""
    own = _own_files(folder)
    try:
        for name in _taken(folder, names | {_INDEX}, () if own is None else own | {_INDEX}):
            fault = "leakopt did not write this file, and will not replace it"
            raise FileExistsError(errno.EEXIST, fault, folder / name)
        own = own or set()
        for name in own:  # Windows refuses to replace a file that is open in a spreadsheet
            if (folder / name).is_file():
                (folder / name).replace(folder / name)
    except OSError as error:
        kept = staging.rename(folder / staging.name.lstrip("."))
        remedy = f"The new result is in {kept}."
        raise InputError(str(error.strerror), file=error.filename, remedy=remedy) from None
    _mark_incomplete(folder, own | names, staging)
    for name in own - names:
        (folder / name).unlink(missing_ok=True)
    _move(staging, folder, [*names, _INDEX])


def _mark_incomplete(folder: Path, own: set[str], staging: Path) -> None:
    index = {"format": FORMAT, "status": _INCOMPLETE, "files": sorted(own)}
    staging.mkdir(parents=True, exist_ok=True)
    (staging / ".index").write_bytes(_json_bytes(index))
    (staging / ".index").replace(folder / _INDEX)


def explained(folder: Path) -> AbstractContextManager[None]:
    remedy = f"Free some space or close the file, if that is the cause. {_ELSEWHERE}"
    return writing(folder, remedy, "the result")


@contextmanager
def writing(path: Path, remedy: str, what: str = "it") -> Iterator[None]:
    """Turn the system's refusal to write into an InputError."""
    try:
        yield
    except OSError as error:
        message = f"cannot write {what}: {error.strerror}"
        named = error.filename if _STAGING not in str(error.filename) else None
        raise InputError(message, file=named or path, remedy=remedy) from None
