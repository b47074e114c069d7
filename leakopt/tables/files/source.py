"""A table's file or DataFrame, with the options that settle what its content leaves open."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from leakopt.errors import InputError
from leakopt.tables.files.frames import Frame, frozen
from leakopt.tables.files.text_files import MEGABYTE, read_limited

MAX_TABLE_BYTES = 300 * MEGABYTE
_OPTIONS = ("sheet", "encoding", "decimal", "date_order", "time_zone")


class HasFile(Protocol):
    """Settings with a `file` and any of TableSource's options."""

    @property
    def file(self) -> Any: ...


Source = str | PathLike[str] | Frame | HasFile


@dataclass(frozen=True)
class TableSource:
    file: Path | Frame
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    date_order: str | None = None  # dmy, mdy or ymd
    time_zone: str | None = None  # the utility's, such as Europe/Madrid
    options: tuple[str, ...] = _OPTIONS  # those that the user has a way to set

    @classmethod
    def of(cls, source: Source) -> "TableSource":
        if isinstance(source := frozen(source), TableSource):
            return source
        if isinstance(source, str | PathLike | Frame):
            return cls(source if isinstance(source, Frame) else Path(source), options=())
        given = {name: getattr(source, name) for name in _OPTIONS if hasattr(source, name)}
        return cls(source.file, **given, options=tuple(given))

    @classmethod
    def each_of(cls, source: Source) -> list["TableSource"]:
        """For settings whose `file` may be a list."""
        whole: Any = cls.of(source)
        files = whole.file if isinstance(whole.file, tuple) else [whole.file]
        return [replace(whole, file=file) for file in files]

    def read(self) -> bytes:
        file = self.file
        return file.csv if isinstance(file, Frame) else read_limited(file, MAX_TABLE_BYTES)

    @property
    def label(self) -> Path | str:
        """What messages call it."""
        return str(self.file) if isinstance(self.file, Frame) else self.file

    def error(self, message: str, line: int | None = None, remedy: str | None = None) -> InputError:
        return InputError(message, file=self.label, line=line, remedy=remedy)

    def remedy(self, edit: str, option: str, *values: str) -> str:
        """An `edit` of the table, or else the `option`, where the user can set it."""
        if option not in self.options:
            return f"{edit}."
        name = "..." if isinstance(self.file, Frame) else self.file.name
        entries = " or ".join(f"{{file: {name}, {option}: {value}}}" for value in values)
        return f"{edit}, or add `{option}` to the table's entry: {entries}"
