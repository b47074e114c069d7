"""Digests of all that a result depends on: settings, input files, code and libraries."""

import ast
import hashlib
import json
import platform
import sys
import sysconfig
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from functools import cache, reduce
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from leakopt import bundled
from leakopt.scenario.contents import FunctionInFile, found_in
from leakopt.scenario.schema import Scenario
from leakopt.solvers.backends import user_files
from leakopt.version import __version__

_PACKAGE = Path(bundled.__file__).parent
_LIBRARIES = (
    "pyomo highspy gurobipy pyscipopt cplex xpress wntr owa-epanet epyt numpy scipy pandas "
    "networkx pymetis pymoo"
)


def fingerprint(settings: Scenario, context: Any, ignoring: Collection[str] = ()) -> str | None:
    """A digest of `context`, the settings and their files, less the dotted keys in `ignoring`.

    None for a model given as a Python function: there is no telling if it has changed.
    """
    if found_in(settings, Callable):
        return None
    data = settings.model_dump(mode="json", by_alias=True)
    for key in ignoring:
        *parents, last = key.split(".")
        reduce(lambda held, part: held.get(part) or {}, parents, data).pop(last, None)
    text = json.dumps(data, sort_keys=True)
    named = [path for path in found_in(settings, Path) if json.dumps(str(path))[1:-1] in text]
    files = file_hashes([*named, *user_files(settings.solver.file), *_imported_files(settings)])
    return hashlib.sha256(json.dumps([text, files, context, versions()]).encode()).hexdigest()


def file_hashes(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): _file_hash(path) for path in paths}


def code_on_disk() -> str:
    """A digest of the code that a new process would run."""
    return _digest_of(_sources()) + _digest_of(_read_at_each_run())


def code_in_use() -> str:
    """The same for this process, whose modules stay as they were when it loaded them."""
    return _LOADED + _digest_of(_read_at_each_run())


def same_release(one: str, other: str) -> bool:
    """Whether two digests of the code differ at most in the models and the solver file."""
    return one[: len(_LOADED)] == other[: len(_LOADED)]


@cache
def versions() -> dict[str, str]:
    found = {"leakopt": __version__, "python": platform.python_version()}
    for package in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sources() -> list[Path]:
    """A wheel also holds the models and the examples, which a checkout keeps outside."""
    data = {bundled.MODELS, bundled.SCENARIOS}
    return [path for path in _PACKAGE.rglob("*.py") if data.isdisjoint(path.parents)]


def _read_at_each_run() -> list[Path]:
    return [bundled.SOLVERS_FILE, *bundled.MODELS.glob("*.py")]


def _digest_of(files: Iterable[Path]) -> str:
    """The same on every system, whatever its line endings and the order of its paths."""
    digests = (hashlib.sha256(path.read_bytes().replace(b"\r", b"")).digest() for path in files)
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:16]


def _imported_files(settings: Scenario) -> list[Path]:
    """The user's own modules that their model files import, directly or not."""
    files = [reference.file for reference in found_in(settings, FunctionInFile)]
    installed = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    for file in files:  # it grows
        for name in sorted(_imports(file) - sys.stdlib_module_names - {"leakopt"}):
            spec = PathFinder.find_spec(name, [str(file.parent), *sys.path])
            if spec and spec.origin and not any(map(Path(spec.origin).is_relative_to, installed)):
                origin = Path(spec.origin)
                found = origin.parent.rglob("*.py") if origin.stem == "__init__" else [origin]
                files += sorted(set(found) - set(files))
    return files


def _imports(file: Path) -> set[str]:
    names = []
    with suppress(SyntaxError, ValueError):  # the run reports it
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return {name.partition(".")[0] for name in names}


_LOADED = _digest_of(_sources())
