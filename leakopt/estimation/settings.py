"""The keys that describe the readings' noise and the model's error."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from pydantic.json_schema import WithJsonSchema

from leakopt.scenario.fields import Flow, Length, Pressure, Settings, existing_file
from leakopt.yaml_reader import folder_of

POSTERIOR_FILE = "posterior.npz"  # in a calibration's result folder


def _posterior_in(folder: Any) -> Path:
    """The file stands for its folder, so that a change to it counts as a changed input."""
    if not isinstance(folder, str | os.PathLike):
        raise ValueError("expected the result folder of a calibration")
    path = folder_of(folder) / os.path.expanduser(folder)
    if not os.path.isfile(file := path if path.suffix == ".npz" else path / POSTERIOR_FILE):
        raise ValueError(f"there is no {file}. Name the result folder of a `task: calibration`")
    return existing_file(file.absolute())


CalibrationFolder = Annotated[
    Path, BeforeValidator(_posterior_in), WithJsonSchema({"type": "string", "format": "path"})
]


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


class MeterError(Settings):
    flow: float = Field(
        0.005,
        ge=0,
        le=0.5,
        description="Relative standard deviation of each flow meter's gain. That of its zero is "
        "half as much, of its mean flow.",
    )
    level: Length = Field(
        0.05,
        ge=0,
        description="Standard deviation of the datum of each level or head that is read.",
    )
