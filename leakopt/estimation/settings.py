"""The keys that describe readings, their noise and the model's error."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from leakopt.errors import InputError
from leakopt.scenario.fields import (
    Duration,
    Flow,
    Pressure,
    Settings,
    TimeTableFile,
)
from leakopt.units import parse_quantity, to_si


def parse_moment(text: str) -> datetime | float:
    """A timestamp, or seconds from the model's start. A bare number is hours."""
    for parse in (lambda t: parse_quantity(f"{t} h", "time"), lambda t: parse_quantity(t, "time")):
        try:
            return parse(text)
        except InputError:
            continue
    try:
        return datetime.fromisoformat(text).replace(tzinfo=None)
    except ValueError:
        raise ValueError(
            f"'{text}' is not a time. Write 2018-08-13, 2018-08-13 02:00, or hours as 72 h"
        ) from None


def _moment(value: Any) -> str:
    parse_moment(text := str(value).strip())
    return text


def _unit_of(dimension: str) -> AfterValidator:
    def check(unit: str) -> str:
        try:
            to_si(unit, dimension)
        except InputError as error:
            raise ValueError(str(error)) from None
        return unit

    return AfterValidator(check)


Moment = Annotated[str, BeforeValidator(_moment)]


class PressureFile(TimeTableFile):
    unit: Annotated[str, _unit_of("pressure")] = Field(description="m, ft, psi, kPa or bar.")


class FlowFile(TimeTableFile):
    unit: Annotated[str, _unit_of("flow")] = Field(description="L/s, m3/h, gpm and so on.")


class LevelFile(TimeTableFile):
    unit: Annotated[str, _unit_of("length")] = Field(description="m, ft and so on.")


class Readings(Settings):
    pressures: PressureFile | None = Field(None, description="Pressures at nodes.")
    flows: FlowFile | None = Field(None, description="Flows in links, from start to end node.")
    levels: LevelFile | None = Field(None, description="Water levels above each tank's bottom.")
    statuses: TimeTableFile | None = Field(
        None, description="Links that are open (1) or closed (0)."
    )
    demands: FlowFile | None = Field(None, description="Metered demands at junctions.")
    interval: Duration = Field(
        0.0, ge=0, description="A row is the mean over this long from its time on."
    )
    start: Moment | None = Field(
        None,
        description="The timestamp of the model's time 0. Unset, it is the model's start clock "
        "time on or before the first row.",
    )

    @model_validator(mode="after")
    def _something_to_fit(self) -> Self:
        if not (self.pressures or self.flows):
            raise ValueError("give `pressures` or `flows`: they are what the leaks are fitted to")
        return self


class Window(Settings):
    start: Moment = Field(alias="from", description="A timestamp, or hours from the model's start.")
    end: Moment = Field(alias="to", description="The same; a row at this time is left out.")

    model_config = Settings.model_config | {"serialize_by_alias": True}


class Noise(Settings):
    pressure: Annotated[Pressure, Field(gt=0)] | None = Field(
        None, description="Standard deviation of a pressure. Unset, it is estimated from the fit."
    )
    flow: Annotated[Flow, Field(gt=0)] | None = Field(
        None, description="Standard deviation of a flow. Unset, 1 % of each meter's mean flow."
    )
    level: Annotated[Pressure, Field(ge=0)] | None = Field(
        None, description="Standard deviation of a tank level. Unset, that of a pressure."
    )
    demand: float | None = Field(
        None,
        ge=0,
        le=1,
        description="Relative standard deviation of each unmetered demand. Unset, 0; but against "
        "a `baseline` with the noise estimated, 0.5 for every 0.01 m of pressure noise.",
    )
    total_demand: float = Field(
        0.0, ge=0, le=1, description="Relative standard deviation of all demands moving together."
    )


class ModelError(Settings):
    roughness: float = Field(0.0, ge=0, le=0.3, description="Relative deviation of each roughness.")
    diameter: float = Field(0.0, ge=0, le=0.3, description="Relative deviation of each diameter.")
    demand: float = Field(0.0, ge=0, le=0.3, description="Relative deviation of each base demand.")
