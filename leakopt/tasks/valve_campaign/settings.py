"""The keys of a valve campaign's scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from leakopt.campaign.settings import BalanceKeys
from leakopt.scenario.fields import (
    ClockTime,
    Duration,
    Flow,
    Id,
    Pressure,
    Settings,
    TableFile,
    TableInput,
    table_entry,
)
from leakopt.scenario.schema import Scenario


def _upper_case(value: Any) -> Any:
    return value.upper() if isinstance(value, str) else value


ValveType = Annotated[
    Literal["TCV", "GPV", "PCV", "PRV", "PSV", "PBV", "FCV"], BeforeValidator(_upper_case)
]


class ValveSettings(Settings):
    types: tuple[ValveType, ...] = Field(
        (), description="The network's valve links of these types are isolation valves."
    )
    file: TableInput | None = Field(
        None, description="A table of `valve, link, node`: a valve on each link, beside the node."
    )
    sheet: str | None = Field(None, description="The sheet, if the table is in a workbook.")
    encoding: str | None = Field(None, description="The table's encoding, if it is misread.")
    generate: int | None = Field(
        None, ge=1, description="Invent this many valves from the seed, for a network with none."
    )
    inoperable: tuple[Id, ...] = Field((), description="Valves that stay open.")

    @model_validator(mode="before")
    @classmethod
    def _bare_table(cls, value: Any) -> Any:
        return table_entry(value)

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if bool(self.types or self.file) == bool(self.generate):
            raise ValueError("give `types`, `file` or both; or else `generate`")
        return self


class Window(Settings):
    start: ClockTime = Field(alias="from", description="When the valves are shut.")
    end: ClockTime = Field(alias="to", description="When they are open again; may pass midnight.")
    step: Duration | None = Field(
        None, ge=60, description="Check this often, besides at each hydraulic time step."
    )

    @model_validator(mode="after")
    def _shorter_than_a_day(self) -> Self:
        if self.end - self.start >= 86400:
            raise ValueError("the window must be shorter than a day. End it at 23:59")
        return self


class CriticalUser(Settings):
    node: Id = Field(description="A junction that must stay supplied.")
    min_pressure: Pressure = Field(ge=0, description="The least pressure it may have.")


class Leak(Settings):
    pipe: Id = Field(description="The leak is at the middle of this pipe.")
    flow: Flow = Field(gt=0, description="What it loses while it is supplied.")


class ValveCampaignSettings(Scenario, BalanceKeys):
    model_behind = {"karger": "mip"}

    valves: ValveSettings = Field(description="Where the isolation valves are.")
    suspects: TableFile | None = Field(
        None,
        description="A table with the column `pipe`, such as a monitor writes. The campaign starts "
        "from these pipes' segments. Unset, from every pipe.",
    )
    method: Literal["mip", "karger", "lookahead"] = Field(
        "mip",
        description="`mip` proves each stage's best cut, `karger` takes the best of a random "
        "sample, and `lookahead` seeks the fewest operations over the whole campaign.",
    )
    formulation: Literal["single_commodity", "multi_commodity"] = Field(
        "single_commodity", description="The flow that keeps each side connected in the model."
    )
    w: float = Field(
        0.5, ge=0, le=1, description="The weight of valve operations against balance of length."
    )
    normalise_by: Literal["district", "suspects"] = Field(
        "district", description="Whose pipe length scales the balance term."
    )
    window: Window | None = Field(
        None,
        description="The hours of the work. Unset, 02:00 to 05:00, or the one steady state of a "
        "network whose duration is 0.",
    )
    critical_users: tuple[CriticalUser, ...] = Field(
        (), description="Users whose pressure every stage must keep."
    )
    min_pressure: Pressure | None = Field(
        None,
        description="The least pressure at any junction that stays supplied, unless it has less "
        "with every valve open. It is checked without the leak. Unset, a stage that goes below "
        "zero is only marked unsafe.",
    )
    max_pressure: Pressure | None = Field(
        None,
        gt=0,
        description="The most pressure at any junction, unless it has more with every valve open.",
    )
    max_dry_junctions: int | None = Field(
        None, ge=0, description="The most junctions that one stage may leave without supply."
    )
    max_dry_demand: Flow | None = Field(
        None,
        ge=0,
        description="The most demand, as a mean over the window, that one stage may cut off.",
    )
    leak_flow: Flow = Field(
        0.0,
        ge=0,
        description="The district's known loss. The plan's checks of `critical_users` allow for "
        "it; those of `min_pressure` do not.",
    )
    leaks: tuple[Leak, ...] = Field(
        (), description="Leaks for a simulated campaign to find, with EPANET as the field."
    )
    samples: int = Field(5000, ge=1, description="Runs of Karger's contraction.")
    effort: int = Field(8, ge=1, description="Cuts that `lookahead` plays out at each stage.")
    max_rejections: int = Field(
        100, ge=1, description="Unsafe cuts after which a stage stops seeking a proof."
    )
    max_simulations: int | None = Field(
        None,
        ge=1,
        description="Cuts that the search for a safe start may then simulate at the first stage. "
        "Later stages get fewer. Unset, from 100 to 3,000, by the network's size.",
    )
    front: bool = Field(
        False,
        description="Also find every efficient first cut, and the range of w that selects it.",
    )
    tie_samples: int = Field(
        0,
        ge=0,
        le=100,
        description="Further plans, with ties between equally good cuts broken at random. The "
        "summary gives the range of their figures.",
    )

    @model_validator(mode="after")
    def _room_between_limits(self) -> Self:
        if self.max_pressure is not None and self.max_pressure <= (self.min_pressure or 0):
            raise ValueError("`max_pressure` must be above `min_pressure`")
        return self

    def idle_keys(self) -> dict[str, str | bool]:
        method, no_file = f"with `method: {self.method}`", "without `valves.file`"
        return {
            "formulation": not isinstance(self.model, dict | None) and "with a `model` of your own",
            "effort": self.method != "lookahead" and method,
            "samples": self.method == "mip" and method,
            "max_rejections": self.method == "karger" and method,
            "max_simulations": (self.method == "karger" and method)
            or (not self.shortcuts and "with `shortcuts: false`"),
            "leak_flow": not self.critical_users and "without `critical_users`",
            "valves.sheet": not self.valves.file and no_file,
            "valves.encoding": not self.valves.file and no_file,
        }
