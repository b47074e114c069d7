"""Result folders. result.json lists the files that are leakopt's; no other file is touched."""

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
_INCOMPLETE = "incomplete"
_ELSEWHERE = "Choose another folder with --out."


def check_writable(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is spent, a folder that `save` could not use."""
    with _explained(folder):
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
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _mark_incomplete(folder, _own_files(folder) or set())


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
    with _explained(folder):
        _publish(folder, contents, _json_bytes(index))
    return replace(result, folder=folder)


def add_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Add files to a saved result, or renew those that an earlier call added."""
    index = _read_index(folder)
    with _explained(folder):
        for name in _taken(folder, files, index["files"]):
            remedy = "Move or rename it, and run the command again."
            raise InputError("leakopt did not write this file", file=folder / name, remedy=remedy)
        index["files"] = sorted({*index["files"], *files})
        _write(folder / _INDEX, _json_bytes(index))
        for name, content in files.items():
            _write(folder / name, content)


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


def _publish(folder: Path, contents: Mapping[str, bytes], index: bytes) -> None:
    fresh = not folder.exists()
    staging = (folder.parent if fresh else folder) / f".unsaved-{uuid.uuid4().hex[:8]}"
    try:
        for name, content in {**contents, _INDEX: index}.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_bytes(content)
        if fresh:
            staging.rename(folder)
        else:
            _swap_in(staging, folder, set(contents))
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap_in(staging: Path, folder: Path, names: set[str]) -> None:
    """File by file, since the folder may hold the user's files or be their working directory."""
    own = _own_files(folder)
    for name in _taken(folder, names | {_INDEX}, () if own is None else own | {_INDEX}):
        kept = staging.rename(folder / staging.name.lstrip("."))
        raise InputError(
            "leakopt did not write this file, and will not replace it",
            file=folder / name,
            remedy=f"The new result is in {kept}.",
        )
    own = own or set()
    _mark_incomplete(folder, own | names)
    for name in own - names:
        (folder / name).unlink(missing_ok=True)
    for name in [*names, _INDEX]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(folder / name)


def _mark_incomplete(folder: Path, own: set[str]) -> None:
    index = {"format": FORMAT, "status": _INCOMPLETE, "files": sorted(own)}
    _write(folder / _INDEX, _json_bytes(index))


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    partial.write_bytes(content)
    partial.replace(path)


def _explained(folder: Path) -> AbstractContextManager[None]:
    remedy = f"Free some space or close the file, if that is the cause. {_ELSEWHERE}"
    return writing(folder, remedy, "the result")


@contextmanager
def writing(path: Path, remedy: str, what: str = "it") -> Iterator[None]:
    """Turn the system's refusal to write into an InputError."""
    try:
        yield
    except OSError as error:
        message = f"cannot write {what}: {error.strerror}"
        raise InputError(message, file=error.filename or path, remedy=remedy) from None
