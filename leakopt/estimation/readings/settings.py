"""The keys that describe readings, and the spans of time that select their rows."""

from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from leakopt.errors import InputError
from leakopt.scenario.fields import Duration, Moment, ReadingsFile, Settings, TableFile
from leakopt.units import to_si, unit_factor


class Contents(NamedTuple):
    quantity: str  # what one of the table's cells is
    dimension: str  # "" where the cells do not share one
    place: str  # what a column is named after
    kinds: tuple[str, ...]  # of node or link that such a place may be
    state: str = ""  # for a table of known states, its field in `Conditions`


# Each table of readings, by its key.
TABLES = {
    "pressures": Contents("pressure", "pressure", "node", ("junction", "tank", "reservoir")),
    "flows": Contents("flow", "flow", "link", ("pipe", "pump", "valve")),
    "levels": Contents("level", "length", "tank", ("tank",), "tank_levels"),
    "heads": Contents("head", "length", "reservoir", ("reservoir",), "heads"),
    "statuses": Contents("status", "", "link", ("pipe", "pump", "valve"), "link_statuses"),
    "settings": Contents("setting", "", "valve or pump", ("pump", "valve"), "settings"),
    "demands": Contents("demand", "flow", "junction", ("junction",), "demands"),
}
STATES = {name: table.state for name, table in TABLES.items() if table.state}


def _unit_of(*dimensions: str) -> AfterValidator:
    def check(unit: str) -> str:
        try:
            unit_factor(unit, *dimensions) or to_si(unit, dimensions[0])
        except InputError as error:
            raise ValueError(str(error)) from None
        return unit

    return AfterValidator(check)


class PressureFile(ReadingsFile):
    unit: Annotated[str, _unit_of("pressure")] = Field(description="m, ft, psi, kPa or bar.")


class FlowFile(ReadingsFile):
    unit: Annotated[str, _unit_of("flow")] = Field(description="L/s, m3/h, gpm and so on.")


class LevelFile(ReadingsFile):
    unit: Annotated[str, _unit_of("length")] = Field(description="m, ft and so on.")


class SettingsFile(ReadingsFile):
    unit: Annotated[str, _unit_of("pressure", "flow")] | None = Field(
        None, description="Of pressure valves' settings, or of FCVs' if the table has only those."
    )
    flow_unit: Annotated[str, _unit_of("flow")] | None = Field(
        None, description="Of FCVs' settings, in a table that has pressure valves too."
    )


class SensorsFile(TableFile):
    unit: Annotated[str, _unit_of("length")] | None = Field(
        None,
        description="Of `elevation` and `offset`, unless their headings give one. Unset, m; a "
        "network in US units needs it.",
    )


class Readings(Settings):
    sensors: SensorsFile | None = Field(
        None,
        description="Where each logger is: `sensor` (its tag), `node` or `link`, and optionally "
        "`elevation`, `offset` and `quantity`.",
    )
    pressures: PressureFile | None = Field(None, description="Pressures at nodes.")
    flows: FlowFile | None = Field(None, description="Flows in links, from start to end node.")
    levels: LevelFile | None = Field(None, description="Water levels above each tank's bottom.")
    heads: LevelFile | None = Field(
        None,
        description="Total heads at reservoirs, such as a DMA's inlet, in place of the file's.",
    )
    statuses: ReadingsFile | None = Field(
        None, description="Links that are open (1), closed (0) or, for a valve, active (2)."
    )
    settings: SettingsFile | None = Field(
        None, description="Valve settings and relative pump speeds. Each holds until the next."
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
    clock_tolerance: Annotated[Duration, Field(ge=0)] | None = Field(
        None,
        description="Readings at most this far apart share a row. Unset, 5 min, or 45 % of the "
        "loggers' step if that is less.",
    )
    drop_faults: bool = Field(
        True,
        description="Set aside failure codes and stuck, offset or mislabelled sensors, and list "
        "them in `sensor_faults.csv`.",
    )

    @model_validator(mode="after")
    def _something_to_fit(self) -> Self:
        if not (self.pressures or self.flows):
            raise ValueError("give `pressures` or `flows`: they are what the model is fitted to")
        return self


class Window(Settings):
    start: Moment = Field(alias="from", description="A timestamp, or hours from the model's start.")
    end: Moment = Field(alias="to", description="The same; a row at this time is left out.")

    model_config = Settings.model_config | {"serialize_by_alias": True}
