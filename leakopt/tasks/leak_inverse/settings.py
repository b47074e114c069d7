"""The keys of a leak_inverse scenario."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from leakopt.errors import InputError
from leakopt.scenario.fields import (
    Duration,
    Flow,
    FlowRange,
    Id,
    NumberRange,
    Pressure,
    Settings,
    TableFile,
    TimeTableFile,
)
from leakopt.scenario.schema import Scenario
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


class Berglund(Settings):
    sub_periods: list[Annotated[Duration, Field(gt=0)]] = Field(
        default_factory=list,
        description="Lengths over which rows are averaged; the first gives the answer. "
        "Unset, each row is solved alone.",
    )
    threshold: float = Field(
        0.1, gt=0, description="A coefficient above this, in the file's emitter units, is a leak."
    )
    slack: float = Field(
        0.2, ge=0, description="The first screening keeps objectives this far above the best."
    )
    linearity: list[Annotated[float, Field(gt=0)]] = Field(
        default_factory=list,
        description="Coefficients at which to check linearity and superposition.",
    )


class GivenLeak(Settings):
    node: Id = Field(description="The junction that leaks.")
    flow: Annotated[Flow, Field(gt=0)] | None = Field(None, description="Its mean flow.")
    coefficient: float | None = Field(None, gt=0, description="Or its emitter, in file units.")

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.flow is None) == (self.coefficient is None):
            raise ValueError("give either `flow` or `coefficient`")
        return self


class ModelError(Settings):
    roughness: float = Field(0.0, ge=0, le=0.3, description="Relative deviation of each roughness.")
    diameter: float = Field(0.0, ge=0, le=0.3, description="Relative deviation of each diameter.")
    demand: float = Field(0.0, ge=0, le=0.3, description="Relative deviation of each base demand.")


class Trials(Settings):
    count: int = Field(1, ge=1, description="How many trials.")
    leaks: list[GivenLeak] = Field(default_factory=list, description="Leaks in every trial.")
    random_leaks: int = Field(0, ge=0, description="Leaks at random candidates, new each trial.")
    flow: FlowRange | None = Field(None, description="Range of a random leak's mean flow.")
    coefficient: NumberRange | None = Field(None, description="Or of its emitter, in file units.")
    sensors: list[Id] | None = Field(
        None, min_length=1, description="Nodes whose pressure is read. Unset, every junction."
    )
    sensors_file: TableFile | None = Field(None, description="Or a table of them: `sensors.csv`.")
    meters: list[Id] = Field(default_factory=list, description="Links whose flow is read.")
    warm_up: Duration = Field(0.0, ge=0, description="Model time of the first reading.")
    duration: Duration = Field(0.0, ge=0, description="How long readings go on; 0 is one reading.")
    step: Duration = Field(3600.0, gt=0, description="Time between readings.")
    model_error: ModelError = Field(
        ModelError.model_validate({}),
        description="How the simulated truth differs from the network file.",
    )
    baseline: bool = Field(
        False, description="Also read the network without the leaks, and fit the change."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.flow is not None) + (self.coefficient is not None) != bool(self.random_leaks):
            raise ValueError("`random_leaks` goes with exactly one of `flow` and `coefficient`")
        if self.sensors and self.sensors_file:
            raise ValueError("give `sensors` or `sensors_file`, not both")
        if len({leak.node for leak in self.leaks}) < len(self.leaks):
            raise ValueError("`leaks` names a node twice")
        return self


class LeakInverse(Scenario):
    method: Literal["joint", "berglund"] = Field(
        "joint", description="One fit to all times together, or the thesis's LP and MIP loops."
    )
    readings: Readings | None = Field(None, description="The measurements, a table per quantity.")
    trials: Trials | None = Field(None, description="Or simulated leaks, with scores.")
    period: Window | None = Field(None, description="The rows to fit. Unset, all of them.")
    baseline: Window | None = Field(
        None, description="Rows from before `period`: the change since then is fitted."
    )
    noise: Noise = Field(
        Noise.model_validate({}), description="Errors of the readings and of the demands."
    )
    drop_spikes: bool = Field(
        True, description="The joint method leaves out, and lists, lone wild `readings`."
    )
    max_leaks: int | None = Field(
        None, ge=1, description="At most this many leaks. Unset, 5 for the joint method."
    )
    leak_count: int | None = Field(None, ge=1, description="The number of leaks, if it is known.")
    candidates: list[Id] | None = Field(
        None, min_length=1, description="Junctions that may leak. Unset, all of them."
    )
    shortlist: int | None = Field(
        None,
        ge=2,
        description="How many nodes the MIP chooses among at each step. Unset, up to 20 for the "
        "joint method, and all candidates for Berglund's.",
    )
    response: Literal["jacobian", "finite_difference", "wntr"] = Field(
        "jacobian", description="Where responses come from; `wntr` is a WNTR run per node."
    )
    berglund: Berglund = Field(
        Berglund.model_validate({}), description="Settings of `method: berglund`."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.readings is None) == (self.trials is None):
            raise ValueError("give either `readings` or `trials`")
        if self.trials and (self.period or self.baseline):
            raise ValueError("`period` and `baseline` select rows of `readings`, not of `trials`")
        if self.baseline and not self.period:
            raise ValueError("`baseline` needs a `period` to compare with")
        if self.max_leaks and self.leak_count:
            raise ValueError("give `max_leaks` or `leak_count`, not both")
        return self

    def idle_keys(self) -> dict[str, str | bool]:
        method = f"with `method: {self.method}`"
        if self.method == "joint":
            return {"berglund": method}
        tables = [f"readings.{name}" for name in ("flows", "levels", "statuses", "demands")]
        return {**dict.fromkeys(tables, method), "noise": self.readings is not None and method}
