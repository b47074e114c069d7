"""The building blocks of a task's settings class."""

import os
import re
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)
from pydantic.json_schema import WithJsonSchema

from leakopt.errors import InputError, did_you_mean
from leakopt.tables.files.frames import Frame, frozen
from leakopt.units import parse_quantity, si_unit
from leakopt.yaml_reader import folder_of


class Settings(BaseModel):
    """Frozen settings that refuse unknown keys. A validator reports a fault with ValueError."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _shown_as(name: str) -> WithJsonSchema:
    """Name a type in the generated reference."""
    return WithJsonSchema({"type": "string", "format": name})


def _as_id(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise ValueError(f"an ID is text, not {value!r}. Put it in quotes")
    return str(value).strip()


def _parsed_as(dimension: str) -> BeforeValidator:
    def parse(value: Any) -> float:
        try:
            return parse_quantity(str(value), dimension)
        except InputError as error:
            raise ValueError(str(error)) from None

    return BeforeValidator(parse)


def _saved_as(dimension: str) -> PlainSerializer:
    return PlainSerializer(lambda value: f"{value!r} {si_unit(dimension)}")


def _seconds_after_midnight(value: Any) -> float:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?", str(value).strip())
    if match:
        seconds = 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)
        if seconds <= 86400:
            return float(seconds)
    raise ValueError(f"'{value}' is not a time of day. Write it on the 24-hour clock, as 02:30")


def _clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def _both_ends(value: Any) -> Any:
    return value if isinstance(value, list | tuple | None) else [value, value]


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if not 0 < ends[0] <= ends[1]:
        raise ValueError("give the smallest and then the largest value, both above zero")
    return ends


def existing_file(value: Any, folder: Path | None = None) -> Path:
    """The absolute path that `value` names, relative to the file in which it was typed."""
    if not isinstance(value, str | os.PathLike):
        raise ValueError("expected the path of a file")
    path = Path(os.path.realpath((folder or folder_of(value)) / os.path.expanduser(value)))
    if os.path.isfile(path):
        return path
    readable = os.path.isdir(path.parent) and os.access(path.parent, os.R_OK)
    remedy = did_you_mean(path.name, os.listdir(path.parent) if readable else []) or (
        "A path is relative to the file that names it, or with --set to the working directory."
    )
    raise ValueError(f"there is no file {path}. {remedy}")


def _table(value: Any) -> Path | Frame:
    return value if isinstance(value := frozen(value), Frame) else existing_file(value)


def _table_text(value: Path | Frame) -> str:
    """A result folder keeps a DataFrame under this path."""
    return f"inputs/{value.name}" if isinstance(value, Frame) else str(value)


def table_entry(value: Any) -> Any:
    """A bare path or DataFrame stands for `{file: ...}`."""
    return (
        {"file": value} if isinstance(value := frozen(value), str | os.PathLike | Frame) else value
    )


Id = Annotated[str, BeforeValidator(_as_id), _shown_as("ID")]
Length = Annotated[float, _parsed_as("length"), _saved_as("length"), _shown_as("length")]
Pressure = Annotated[float, _parsed_as("pressure"), _saved_as("pressure"), _shown_as("pressure")]
Flow = Annotated[float, _parsed_as("flow"), _saved_as("flow"), _shown_as("flow")]
Duration = Annotated[float, _parsed_as("time"), _saved_as("time"), _shown_as("duration")]
# [low, high], or one value for both.
FlowRange = Annotated[tuple[Flow, Flow], BeforeValidator(_both_ends), AfterValidator(_rising)]
NumberRange = Annotated[tuple[float, float], BeforeValidator(_both_ends), AfterValidator(_rising)]
ClockTime = Annotated[
    float,
    BeforeValidator(_seconds_after_midnight),
    PlainSerializer(_clock_text),
    _shown_as("time of day"),
]
InputFile = Annotated[Path, BeforeValidator(lambda value: existing_file(value)), _shown_as("path")]

TableInput = Annotated[
    Path | Frame,
    PlainValidator(_table),
    PlainSerializer(_table_text, when_used="json"),
    _shown_as("path"),
]


class TableFile(Settings):
    """A CSV or xlsx file. A bare path stands for `{file: path}`."""

    file: TableInput = Field(description="A CSV or xlsx file. In Python, also a DataFrame.")
    sheet: str | None = Field(None, description="Which sheet of an xlsx file.")
    encoding: str | None = Field(None, description="Such as `cp1250`. Detected if unset.")
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. Detected if unset."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        return table_entry(value)


class TimeTableFile(TableFile):
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="How to read a date such as 01/02/2024."
    )
    time_zone: str | None = Field(
        None, description="Where the clock changes apply, such as `Europe/Rome`."
    )
