"""The keys of a sensor_placement scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from leakopt.estimation.settings import ModelError
from leakopt.scenario.fields import (
    ClockTime,
    FlowRange,
    Id,
    Pressure,
    Settings,
    TableFile,
    TimeTableFile,
)
from leakopt.scenario.schema import Scenario

CENTRALITIES = ("closeness", "betweenness", "eigenvector")
MODEL_METHODS = ("mip", "p_median")


Junctions = Annotated[
    Annotated[list[Id], Tag("list")] | Annotated[TimeTableFile, Tag("table")],
    Discriminator(lambda value: "list" if isinstance(value, list | tuple) else "table"),
]
Weights = Literal["unweighted", "length_over_diameter"]


class SampleNoise(Settings):
    demand: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description="Standard deviation of each demand, as a share, per reading.",
    )
    pressure: Pressure = Field(
        default=0.0, ge=0, description="Standard deviation of a sensor's error, per reading."
    )


class SensorPlacement(Scenario):
    method: Literal[
        "mip", "p_median", "genetic", "closeness", "betweenness", "eigenvector", "given"
    ] = Field(
        "mip",
        description="How to choose the sites. `given` only scores `layout`, and is the default "
        "when there is neither `sensors` nor `budget`.",
    )
    sensors: int | None = Field(None, ge=1, description="How many, the installed ones included.")
    budget: float | None = Field(None, ge=0, description="The most that new sensors may cost.")
    costs: TableFile | None = Field(
        None, description="A table of `node, cost`. Unset, each sensor costs 1."
    )
    allowed: Junctions | None = Field(
        None, description="Where a new sensor may go, as IDs or a table. Unset, every junction."
    )
    installed: Junctions | None = Field(None, description="Sensors that stay, as IDs or a table.")
    layout: Junctions | None = Field(
        None,
        description="Your own layout to score: IDs, a table with a `node` column, or a table of "
        "readings. With a search method it is scored beside the result.",
    )
    one_per_cluster: bool = Field(
        False,
        description="Hold `mip` and `p_median` to one sensor per Girvan-Newman cluster, as the "
        "paper's methods always are.",
    )
    cluster_weights: Weights = Field("unweighted", description="Link lengths for Girvan-Newman.")
    centrality_weights: Weights = Field(
        "length_over_diameter", description="Link lengths for closeness and betweenness."
    )
    locator: Literal["largest_residual", "correlation", "inverse"] = Field(
        "largest_residual",
        description="How a leak is located from the sensors' residuals. `inverse` is the leak "
        "inverse's posterior, which allows for `noise` and `model_error`.",
    )
    leak_flow: FlowRange = Field(
        (0.003, 0.006), description="The range of a leak's flow, or one flow."
    )
    noise: SampleNoise = Field(SampleNoise(), description="Errors of the demands and the sensors.")
    model_error: ModelError | None = Field(
        None,
        description="How far the network file may be from the real network. Each simulated leak "
        "is in a network of its own, drawn with these errors.",
    )
    samples_averaged: int = Field(
        1, ge=1, description="Readings averaged into one residual, at each of `times`."
    )
    times: list[ClockTime] | None = Field(
        None, min_length=1, description="Times of day to read at. Unset, the model's start."
    )
    search_leaks: int = Field(
        5000, ge=1, description="Simulated leaks that a search sees, as many at each junction."
    )
    test_leaks: int = Field(
        5000, ge=0, description="Other simulated leaks, which give the scores. 0 skips scoring."
    )
    shortlist: Annotated[int, Field(ge=1)] | Literal["all"] | None = Field(
        None,
        description="How many sites the model chooses among, or `all`. Unset, as many as keep it "
        "quick to solve; but all with `shortcuts: false` or your own model.",
    )
    effort: float = Field(
        1.0, gt=0, le=1000, description="Scales the work of swaps and of the genetic algorithm."
    )

    @model_validator(mode="before")
    @classmethod
    def _a_layout_alone_is_scored(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or keys.get("method", "mip") != "mip":
            return keys
        searches = keys.get("sensors") is not None or keys.get("budget") is not None
        return {**keys, "method": "given"} if keys.get("layout") and not searches else keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if [] in (self.allowed, self.layout):
            raise ValueError("`allowed` and `layout` cannot be empty. Remove the key")
        if self.method == "given":
            if self.layout is None:
                raise ValueError("`method: given` needs a `layout` to score")
        elif self.sensors is None and self.budget is None:
            raise ValueError("give `sensors` or `budget`, or to score a `layout`, `method: given`")
        elif self.sensors is None and self.clustered:
            raise ValueError("one sensor per cluster needs `sensors`, the number of clusters")
        if self.method in CENTRALITIES and self.budget is not None:
            raise ValueError(f"{self.method} cannot keep to a `budget`. Use `method: p_median`")
        if isinstance(self.shortlist, int) and self.shortlist < (self.sensors or 0):
            raise ValueError(
                f"a `shortlist` of {self.shortlist} cannot hold {self.sensors} sensors"
            )
        if self.times and len({time % 86400 for time in self.times}) < len(self.times):
            raise ValueError("`times` names a time twice")
        return self

    @property
    def clustered(self) -> bool:
        if self.method in MODEL_METHODS:
            return self.one_per_cluster
        return self.method != "given"

    @property
    def searches_on_samples(self) -> bool:
        return self.method in ("mip", "genetic")

    @property
    def has_errors(self) -> bool:
        wrong = self.model_error and any(self.model_error.model_dump().values())
        return bool(wrong) or self.noise != SampleNoise()

    def idle_keys(self) -> dict[str, str | bool]:
        searches, simulates = self.method != "given", self.searches_on_samples or self.test_leaks
        used = {
            ("sensors", "budget", "costs", "allowed", "installed", "one_per_cluster"): searches,
            ("cluster_weights",): self.clustered,
            ("centrality_weights",): self.method in ("closeness", "betweenness"),
            ("locator", "leak_flow", "noise", "model_error", "times"): simulates,
            ("samples_averaged",): simulates and self.noise != SampleNoise(),
            ("search_leaks",): self.searches_on_samples,
            ("shortlist",): self.method in MODEL_METHODS,
            ("effort",): self.method in (*MODEL_METHODS, "genetic"),
            ("layout",): self.test_leaks or not searches,
        }
        reason = "with the other settings of this run"
        return {key: not is_used and reason for keys, is_used in used.items() for key in keys}
