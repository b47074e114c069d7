"""The keys of a leak_inverse scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from leakopt.estimation.readings.settings import Readings, Window
from leakopt.estimation.settings import CalibrationFolder, MeterError, ModelError, Noise
from leakopt.scenario.fields import (
    Duration,
    Flow,
    FlowRange,
    Id,
    NumberRange,
    Settings,
    TableFile,
)
from leakopt.scenario.schema import Scenario
from leakopt.trials.settings import TrialKeys


class Berglund(Settings):
    sub_periods: list[Annotated[Duration, Field(gt=0)]] = Field(
        default_factory=list,
        description="Lengths over which rows are averaged; the first gives the answer. "
        "Unset, each row is solved alone.",
    )
    threshold: float | None = Field(
        None,
        gt=0,
        description="A coefficient above this, in the file's emitter units, is a leak. Unset, "
        "0.1 gpm/psi^0.5 in any units, or more where the leaks are large.",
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


class Trials(TrialKeys):
    leaks: list[GivenLeak] = Field(default_factory=list, description="Leaks in every trial.")
    coefficient: NumberRange | None = Field(None, description="Or of its emitter, in file units.")
    sensors: list[Id] | None = Field(
        None, min_length=1, description="Nodes whose pressure is read. Unset, every junction."
    )
    sensors_file: TableFile | None = Field(None, description="Or a table of them: `sensors.csv`.")
    meters: list[Id] = Field(default_factory=list, description="Links whose flow is read.")
    warm_up: Duration = Field(0.0, ge=0, description="Model time of the first reading.")
    duration: Duration = Field(0.0, ge=0, description="How long readings go on; 0 is one reading.")
    step: Duration = Field(3600.0, gt=0, description="Time between readings.")
    model_error: ModelError | None = Field(
        None,
        description="How the simulated truth differs from the network file. Unset, as the "
        "scenario's `model_error` says.",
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
    model_error: ModelError | None = Field(
        None,
        description="How far the network file may be from the real network. Unset, it is "
        "estimated where the readings allow, and otherwise the model is taken to be exact.",
    )
    meter_error: MeterError | None = Field(
        None,
        description="Errors of flow meters and level gauges that are the same in every row. Unset, "
        "the defaults beyond 24 rows, and none in a shorter record.",
    )
    calibration: CalibrationFolder | None = Field(
        None,
        description="The result folder of a calibration of this `network`. Its parameters are "
        "used, with the uncertainty and the errors that remain; `model_error` adds to them.",
    )
    typical_leak: FlowRange | None = Field(
        None,
        description="The likeliest flow of a leak beforehand, or the range that it is known to be "
        "in. It weighs on the probabilities where the readings say little. Unset, 1 % of the peak "
        "demand.",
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
        "joint method with shortcuts, and otherwise all candidates.",
    )
    formulation: Literal["big_m", "sos1", "miqp"] = Field(
        "big_m",
        description="How the MIP is written: with a big M, with SOS1 constraints, or as a "
        "least-squares MIQP. The last two need a solver such as SCIP or Gurobi.",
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
        if self.trials and self.calibration:
            raise ValueError("`calibration` goes with `readings`: give `trials` its calibrated.inp")
        if self.trials and self.meter_error:
            raise ValueError("`meter_error` goes with `readings`: `trials` do not simulate it")
        if self.baseline and not self.period:
            raise ValueError("`baseline` needs a `period` to compare with")
        if self.max_leaks and self.leak_count:
            raise ValueError("give `max_leaks` or `leak_count`, not both")
        return self

    def idle_keys(self) -> dict[str, str | bool]:
        method = f"with `method: {self.method}`"
        if self.method == "joint":
            cancels = self.baseline is not None and "against a `baseline`, where it cancels"
            return {"berglund": method, "meter_error": cancels}
        unused = ("flows", "levels", "heads", "statuses", "settings", "demands")
        tables = [f"readings.{name}" for name in unused]
        noises = [f"noise.{name}" for name in Noise.model_fields if name != "pressure"]
        errors = dict.fromkeys((*noises, "model_error"), self.readings is not None and method)
        return {**dict.fromkeys([*tables, "typical_leak", "meter_error"], method), **errors}
