"""The keys of a calibration scenario."""

from pydantic import Field

from leakopt.estimation.readings.settings import Readings, Window
from leakopt.estimation.settings import Noise
from leakopt.scenario.fields import Length, Settings, TableFile
from leakopt.scenario.schema import Scenario


class Priors(Settings):
    group_roughness: float | None = Field(
        None,
        ge=0,
        le=3,
        description="Of the log factor on a group's roughness. Unset, 0.3; under Darcy-Weisbach, "
        "1.5.",
    )
    roughness: float | None = Field(
        None,
        ge=0,
        le=3,
        description="Of each pipe's own log factor. Unset, 0.15; under Darcy-Weisbach, 0.75.",
    )
    group_demand: float = Field(
        0.15, ge=0, le=3, description="Of the log factor on a demand category's junctions."
    )
    demand: float = Field(
        0.15, ge=0, le=3, description="Of each junction's own log factor on its unmetered demand."
    )
    valve_loss: float = Field(
        1.0, ge=0, le=5, description="Of the log factor on 1 + K, a valve's loss coefficient."
    )
    offset: Length = Field(0.3, ge=0, description="Of each pressure sensor's offset.")


class Calibration(Scenario):
    readings: Readings = Field(description="The measurements, a table per quantity.")
    period: Window | None = Field(
        None, description="The rows to fit. Unset, all that are not in `validation`."
    )
    validation: Window | None = Field(None, description="Rows that are scored, and never fitted.")
    priors: Priors = Field(
        Priors.model_validate({}),
        description="Prior standard deviations about the file's values. 0 holds a kind fixed.",
    )
    groups: TableFile | None = Field(
        None,
        description="Pipes that share a roughness factor: `pipe`, `group`. Those not listed are "
        "grouped by their roughness and nominal diameter.",
    )
    noise: Noise = Field(
        Noise.model_validate({}),
        description="The least errors of the readings. Larger ones are estimated from the fit.",
    )
    max_shut_valves: int = Field(
        5, ge=0, description="At most this many links are fitted as shut or throttled."
    )
    max_leaks: int = Field(
        3,
        ge=0,
        description="At most this many leaks are fitted, to keep them out of the parameters. A "
        "further one is still warned of.",
    )

    def idle_keys(self) -> dict[str, str | bool]:
        fixed = self.priors.group_roughness == 0
        return {"groups": fixed and "with `priors.group_roughness: 0`"}
