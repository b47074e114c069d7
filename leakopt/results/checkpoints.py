"""Finished work, kept in the result folder as a run goes, so that the next run can resume."""

import dataclasses
import enum
import io
import logging
import pickle
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

FOLDER = ".checkpoints"

# A result folder may come from someone else, so a checkpoint can name only data.
_DATA = {
    "builtins": {"set", "frozenset", "range", "slice", "complex", "list", "dict", "int", "float"},
    "collections": {"deque", "defaultdict", "Counter", "OrderedDict"},
    "datetime": {"date", "datetime", "timedelta", "timezone"},
    "numpy": {"ndarray", "dtype"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
    "pandas": {"NA"},
    "pandas._libs.missing": {"NA"},
    "pandas._libs.tslibs.nattype": {"_nat_unpickle"},
    "pandas._libs.tslibs.timedeltas": {"_timedelta_unpickle"},
    "pandas._libs.tslibs.timestamps": {"_unpickle_timestamp"},
    __name__: {"_frame"},
}
_log = logging.getLogger(__name__)


class Checkpoint:
    """Values by key, a file each. Without a folder, it keeps nothing.

    A value is made of plain data, numpy arrays, DataFrames, and leakopt's dataclasses and enums.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder

    def get(self, key: str | int) -> Any:
        """What `put` kept, or None."""
        if self.folder is None:
            return None
        try:
            return _Reader(io.BytesIO((self.folder / str(key)).read_bytes())).load()
        except Exception:  # absent, or damaged in any way: the work is done again
            return None

    def put(self, key: str | int, value: Any) -> None:
        """Keep `value`, whole or not at all. A full disk costs the checkpoint, not the run."""
        if self.folder is None:
            return
        _Writer(content := io.BytesIO()).dump(value)
        _Reader(io.BytesIO(content.getvalue())).load()  # fail now, and not when it is needed
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            (partial := self.folder / ".partial").write_bytes(content.getvalue())
            partial.replace(self.folder / str(key))
        except OSError as error:
            with suppress(OSError):
                (self.folder / ".partial").unlink()
            _log.warning("Finished work cannot be kept for a later run: %s.", error.strerror)


class Checkpoints:
    """Those of one result folder. `context` is what all of them depend on."""

    def __init__(self, result_folder: Path, context: Any) -> None:
        self.context = context
        self._root = result_folder / FOLDER
        self._opened: set[Path] = set()

    def open(self, name: str, fingerprint: str | None) -> Checkpoint:
        if fingerprint is None:
            return Checkpoint(None)
        self._opened.add(folder := self._root / f"{name}-{fingerprint[:20]}")
        return Checkpoint(folder)

    def drop_unused(self) -> None:
        for folder in set(self._root.glob("*")) - self._opened:
            shutil.rmtree(folder, ignore_errors=True)


class _Writer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, pd.DataFrame):
            return NotImplemented
        columns = [(name, str(cells.dtype), cells.tolist()) for name, cells in value.items()]
        return _frame, (columns, value.index.tolist(), list(value.index.names))


def _frame(columns: list[tuple[Any, str, list[Any]]], rows: list[Any], names: Any) -> pd.DataFrame:
    cells = {name: pd.Series(values, dtype=dtype) for name, dtype, values in columns}
    return pd.DataFrame(cells, range(len(rows))).set_axis(pd.Index(rows)).rename_axis(names)


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name in _DATA.get(module, ()):
            return super().find_class(module, name)
        found: Any = getattr(sys.modules.get(module), name, None)
        own = isinstance(found, type) and found.__module__.startswith("leakopt.")
        if own and (dataclasses.is_dataclass(found) or issubclass(found, enum.Enum | tuple)):
            return found
        raise pickle.UnpicklingError(f"a checkpoint cannot hold {module}.{name}")
