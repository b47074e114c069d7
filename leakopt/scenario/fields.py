"""The building blocks of a task's settings class."""

import glob
import os
import re
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic.json_schema import WithJsonSchema

from leakopt.errors import InputError, did_you_mean
from leakopt.scenario.contents import substituted
from leakopt.tables.files.frames import Frame, frozen
from leakopt.tables.times.dates import time_of_day
from leakopt.tables.times.moments import check_moment
from leakopt.units import is_true_pressure, parse_quantity, si_unit
from leakopt.yaml_reader import folder_of

T = TypeVar("T")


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
    return PlainSerializer(lambda value: getattr(value, "text", f"{value!r} {si_unit(dimension)}"))


class _TruePressure(float):
    """Metres of water that were typed as psi, kPa or bar."""

    text: str


def _marked_if_true(value: Any, validate: ValidatorFunctionWrapHandler) -> float:
    metres: float = validate(value)
    if is_true_pressure(re.sub(r"^[-+\d.\s]*(?:[eE][-+]?\d+)?", "", str(value))):
        metres = _TruePressure(metres)
        metres.text = str(value)
    return metres


def in_head(settings: T, specific_gravity: float) -> T:
    """With each pressure that was typed in psi, kPa or bar as metres of the network's liquid."""
    return substituted(settings, _TruePressure, lambda metres: metres / specific_gravity)


def _moment(value: Any) -> str:
    try:
        check_moment(text := str(value).strip())
    except InputError as error:
        raise ValueError(str(error)) from None
    return text


def _seconds_after_midnight(value: Any) -> float:
    if (seconds := time_of_day(str(value).strip())) is not None and seconds <= 86400:
        return seconds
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


def _tables(value: Any) -> Path | Frame | tuple[Path | Frame, ...]:
    if isinstance(value, list | tuple) and value:
        return tuple(map(_table, value))
    if isinstance(value, str | os.PathLike) and "*" in (pattern := os.path.expanduser(value)):
        folder = folder_of(value)
        if names := sorted(glob.glob(pattern, root_dir=folder)):
            return tuple(existing_file(name, folder) for name in names)
    return _table(value)


def _table_text(value: Any) -> Any:
    """A result folder keeps a DataFrame under this path."""
    if isinstance(value, tuple):
        return list(map(_table_text, value))
    return f"inputs/{value.name}" if isinstance(value, Frame) else str(value)


def table_entry(value: Any) -> Any:
    """A bare path or DataFrame stands for `{file: ...}`."""
    value = frozen(value)
    return {"file": value} if isinstance(value, str | os.PathLike | Frame) else value


Id = Annotated[str, BeforeValidator(_as_id), _shown_as("ID")]
Length = Annotated[float, _parsed_as("length"), _saved_as("length"), _shown_as("length")]
Pressure = Annotated[
    float,
    _parsed_as("pressure"),
    WrapValidator(_marked_if_true),
    _saved_as("pressure"),
    _shown_as("pressure"),
]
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
Moment = Annotated[str, BeforeValidator(_moment)]  # a Timeline puts it on the model's clock
InputFile = Annotated[Path, BeforeValidator(lambda value: existing_file(value)), _shown_as("path")]

TableInput = Annotated[
    Path | Frame,
    PlainValidator(_table),
    PlainSerializer(_table_text, when_used="json"),
    _shown_as("path"),
]


class _TableOptions(Settings):
    sheet: str | None = Field(None, description="Which sheet of an xlsx file.")
    encoding: str | None = Field(None, description="Such as `cp1250`. Detected if unset.")
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. Detected if unset."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, value: Any) -> Any:
        return table_entry(value)


class TableFile(_TableOptions):
    """A CSV or xlsx file. A bare path stands for `{file: path}`."""

    file: TableInput = Field(description="A CSV or xlsx file. In Python, also a DataFrame.")


class _TimeOptions(_TableOptions):
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="How to read a date such as 01/02/2024."
    )
    time_zone: str | None = Field(
        None, description="The network's time zone, such as `Europe/Rome`."
    )


class TimeTableFile(_TimeOptions, TableFile):
    pass


class ReadingsFile(_TimeOptions):
    """Readings with a column per sensor, a row per reading, or a file per sensor."""

    file: Annotated[
        Any,
        PlainValidator(_tables),
        PlainSerializer(_table_text, when_used="json"),
        _shown_as("path or list"),
    ] = Field(
        description="A CSV or xlsx file, a list of them, or a pattern such as `loggers/*.csv`. "
        "In Python, also a DataFrame."
    )
    ignore: tuple[Id, ...] = Field((), description="Columns or sensors to leave out.")
