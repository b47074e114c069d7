"""The keys that say when a water balance shows a leak."""

from pydantic import Field

from leakopt.scenario.fields import Flow, Settings


class MeterNoise(Settings):
    meter: float = Field(
        0.0, ge=0, le=1, description="Standard deviation of a flow reading, as a share of it."
    )
    demand: float = Field(
        0.0, ge=0, le=1, description="Standard deviation of each junction's use, as a share."
    )


class BalanceKeys(Settings):
    noise: MeterNoise = Field(
        MeterNoise(), description="The errors in a water balance, simulated or in the field."
    )
    threshold: float = Field(
        3.0,
        gt=0,
        description="A balance shows a leak when its loss exceeds this many standard deviations.",
    )
    tolerance: Flow = Field(
        1e-4, gt=0, description="The smallest loss that counts as a leak, however small the noise."
    )
