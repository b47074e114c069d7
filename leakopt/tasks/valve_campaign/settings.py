"""The keys of a valve campaign's scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from leakopt.campaign.settings import BalanceKeys
from leakopt.scenario.fields import ClockTime, Duration, Flow, Id, InputFile, Pressure, Settings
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
    file: InputFile | None = Field(
        None, description="A table of `valve, link, node`: a valve on each link, beside the node."
    )
    sheet: str | None = Field(None, description="The sheet, if the table is in a workbook.")
    encoding: str | None = Field(None, description="The table's encoding, if it is misread.")
    generate: int | None = Field(
        None, ge=1, description="Invent this many valves from the seed, for a network with none."
    )
    inoperable: tuple[Id, ...] = Field((), description="Valves that stay open.")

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
    valves: ValveSettings = Field(description="Where the isolation valves are.")
    method: Literal["mip", "karger", "lookahead"] = Field(
        "mip",
        description="`mip` proves each stage's best cut, `karger` takes the best of a random "
        "sample, and `lookahead` seeks the fewest operations over the whole campaign.",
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
        description="A limit for every junction that keeps its supply and meets the limit with "
        "every valve open. Unset, a stage may leave pressures below zero, with a warning.",
    )
    leak_flow: Flow = Field(
        0.0, ge=0, description="The district's known loss, present in the plan's pressure checks."
    )
    leaks: tuple[Leak, ...] = Field(
        (), description="Leaks for a simulated campaign to find, with EPANET as the field."
    )
    samples: int = Field(5000, ge=1, description="Runs of Karger's contraction.")
    effort: int = Field(8, ge=1, description="Cuts that `lookahead` plays out at each stage.")
    max_rejections: int = Field(
        100, ge=1, description="Unsafe cuts after which a stage stops asking the solver."
    )

    @model_validator(mode="after")
    def _own_model_needs_mip(self) -> Self:
        if self.model is not None and self.method != "mip":
            raise ValueError(f"`method: {self.method}` would not obey `model`. Use `method: mip`")
        return self

    def idle_keys(self) -> dict[str, str | bool]:
        method, no_file = f"with `method: {self.method}`", "without `valves.file`"
        return {
            "effort": self.method != "lookahead" and method,
            "samples": self.method == "mip" and method,
            "max_rejections": self.method == "karger" and method,
            "leak_flow": not self.critical_users and "without `critical_users`",
            "valves.sheet": not self.valves.file and no_file,
            "valves.encoding": not self.valves.file and no_file,
        }
