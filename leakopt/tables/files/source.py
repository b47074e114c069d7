"""A table's file, with the options that settle what its content leaves open."""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Protocol

from leakopt.errors import InputError


class HasFile(Protocol):
    """Settings with a `file` and any of TableSource's other attributes."""

    @property
    def file(self) -> Path: ...


@dataclass(frozen=True)
class TableSource:
    file: Path
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    date_order: str | None = None  # dmy, mdy or ymd
    time_zone: str | None = None  # the utility's, such as Europe/Madrid

    @classmethod
    def of(cls, source: str | PathLike[str] | HasFile) -> "TableSource":
        if isinstance(source, str | PathLike):
            return cls(Path(source))
        options = {option.name: getattr(source, option.name, None) for option in fields(cls)[1:]}
        return cls(Path(source.file), **options)

    def error(self, message: str, line: int | None = None, remedy: str | None = None) -> InputError:
        return InputError(message, file=self.file, line=line, remedy=remedy)

    def spelled_with(self, option: str) -> str:
        """How a scenario names this table with `option`, for remedies."""
        return f"{{file: {self.file.name}, {option}}}"
