"""The keys of a leak_monitor scenario."""

from typing import Self

from pydantic import Field, model_validator

from leakopt.estimation.readings.settings import Readings
from leakopt.estimation.settings import ModelError
from leakopt.scenario.fields import Duration, Flow, Id, Length, Pressure, Settings, TableFile
from leakopt.scenario.schema import Scenario
from leakopt.trials.settings import TrialKeys

DAY = 86400.0
YEAR = 365 * DAY
_USUAL_ERROR = ModelError.model_validate({"roughness": 0.1, "diameter": 0.03, "demand": 0.1})


class SimulatedNoise(Settings):
    pressure: Pressure = Field(
        0.005, ge=0, description="Standard deviation of a row's pressures and tank levels."
    )
    flow: Flow | None = Field(
        None, ge=0, description="The same for its flows. Unset, 0.5 % of each flow."
    )
    demand: float = Field(
        0.03, ge=0, le=1, description="Relative standard deviation of a junction's daily demand."
    )
    total_demand: float = Field(
        0.02, ge=0, le=1, description="The same for a demand category, correlated over some days."
    )


class Trials(TrialKeys):
    sensors: list[Id] = Field(min_length=1, description="Junctions whose pressure is read.")
    meters: list[Id] = Field(default_factory=list, description="Links whose flow is read.")
    duration: Duration = Field(YEAR, gt=0, description="The length of each record.")
    step: Duration = Field(DAY, ge=300, description="Each row is a mean over this long.")
    season: float = Field(
        0.15, ge=0, le=0.5, description="Relative amplitude of the yearly swing in demand."
    )
    sensor_faults: int = Field(
        0, ge=0, description="Pressure sensors that jump, drift, stick or go silent in a trial."
    )
    noise: SimulatedNoise = Field(
        SimulatedNoise.model_validate({}), description="The monitor is not told of it."
    )
    model_error: ModelError = Field(
        _USUAL_ERROR, description="How the simulated truth differs from the network file."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.flow is None) == bool(self.random_leaks):
            raise ValueError("give both `random_leaks` and `flow`, or neither for leak-free trials")
        if max(self.step, DAY) % min(self.step, DAY):
            raise ValueError("`step` must divide a day, or be whole days")
        if self.sensor_faults > len(set(self.sensors)):
            raise ValueError("there are more `sensor_faults` than `sensors`")
        return self


class LeakMonitor(Scenario):
    readings: Readings | None = Field(None, description="The record, a table per quantity.")
    trials: Trials | None = Field(None, description="Or simulated records, with scores.")
    false_alarms_per_year: float = Field(
        1.0, gt=0, le=52, description="The acceptable mean rate of alarms where nothing leaks."
    )
    model_error: ModelError = Field(
        _USUAL_ERROR, description="How far the network file may be from the real network."
    )
    pooling: Duration = Field(
        DAY, ge=3600, description="Faster rows are averaged over this long before they are judged."
    )
    repairs: TableFile | None = Field(None, description="Known repairs: a table of `pipe, time`.")
    true_leaks: TableFile | None = Field(
        None,
        description="Leaks to score the events against: `pipe, start, end`, and for the euros "
        "`flow_lps` or `diameter_m`.",
    )
    match_distance: Length = Field(
        300.0, gt=0, description="An event this near a leak or a repair, along the pipes, is it."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.readings is None) == (self.trials is None):
            raise ValueError("give either `readings` or `trials`")
        if self.trials and (self.repairs or self.true_leaks):
            raise ValueError("`repairs` and `true_leaks` go with `readings`, not with `trials`")
        return self

    def idle_keys(self) -> dict[str, str | bool]:
        unscored = not (self.trials or self.true_leaks or self.repairs)
        return {
            "match_distance": unscored and "without `true_leaks`, `repairs` or `trials`",
            "readings.drop_faults": "in a leak_monitor, which judges its sensors row by row",
        }
