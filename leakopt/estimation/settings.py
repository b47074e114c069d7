"""The keys that describe the readings' noise and the model's error."""

from typing import Annotated

from pydantic import Field

from leakopt.scenario.fields import Flow, Length, Pressure, Settings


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
        description="Relative standard deviation of each unmetered demand, from row to row. "
        "Unset, 0; against a `baseline`, the drift of the demands is estimated.",
    )
    total_demand: float = Field(
        0.0, ge=0, le=1, description="Relative standard deviation of all demands moving together."
    )


class ModelError(Settings):
    roughness: float = Field(
        0.0, ge=0, le=1, description="Relative standard deviation of each pipe's roughness."
    )
    diameter: float = Field(
        0.0, ge=0, le=0.3, description="Relative standard deviation of each pipe's diameter."
    )
    demand: float = Field(
        0.0, ge=0, le=1, description="Relative standard deviation of each junction's base demand."
    )
    elevation: Length = Field(
        0.0, ge=0, description="Standard deviation of each pressure sensor's elevation or offset."
    )
