"""The keys of a flow campaign's scenario."""

from typing import Literal, Self

from pydantic import Field, model_validator

from leakopt.scenario.fields import Id, TableFile
from leakopt.scenario.schema import Scenario
from leakopt.tasks.flow_campaign.field.settings import FieldworkKeys

LARGEST_COST = 1e9
LARGEST_EXACT = 3000


class FlowCampaign(FieldworkKeys, Scenario):
    method: Literal["goal", "lexicographic", "spectral", "lookahead"] = Field(
        "goal",
        description="How each cut is chosen: by equation 5, by equation 4, by the Fiedler vector, "
        "or for the least expected cost of the whole campaign.",
    )
    gamma: float = Field(
        0.1,
        ge=0,
        le=0.5,
        description="Each side of a cut keeps at least 0.5 - gamma of the weight.",
    )
    effort: int = Field(
        4, ge=1, le=1000, description="Rounds of the `lookahead` search. Time grows in proportion."
    )
    spectral_above: int | None = Field(
        None,
        ge=1,
        description="A part with more nodes is cut without proof: spectrally, or by METIS where "
        f"that is cheaper. Unset, a network of up to {LARGEST_EXACT} nodes is cut exactly "
        "throughout, and a larger one wherever a shortcut makes that quick.",
    )
    spectral_split: Literal["cheapest", "sign"] = Field(
        "cheapest",
        description="Where `method: spectral` splits the sorted Fiedler vector, within `gamma`: "
        "where the cut costs least, or nearest to zero, as the paper describes.",
    )
    resolution: int = Field(
        1, ge=1, description="Stop when this many nodes or pipes are left: the paper's delta."
    )
    leaks_at: Literal["nodes", "pipes"] = Field("nodes", description="Where the leak may be.")
    pipe_strategy: Literal["middle", "both_ends"] = Field(
        "middle", description="With `leaks_at: pipes`, where a pipe is first measured."
    )
    balance: Literal["count", "length"] = Field(
        "count",
        description="What a cut halves, and what a leak's probability follows: the number of "
        "suspects, or the length of pipe.",
    )
    prior: TableFile | None = Field(
        None,
        description="A table of `node, probability`, such as the leak inverse's candidates.csv, or "
        "for pipe leaks `link, probability`. Any scale will do.",
    )
    prior_floor: float = Field(
        0.02,
        ge=1e-9,
        le=1,
        description="The share of the `prior` that is spread evenly, in case it is wrong.",
    )
    parallel_links: Literal["count", "merge"] = Field(
        "count", description="Whether links between the same two nodes cost one measurement each."
    )
    closed_links: Literal["measure", "skip"] = Field(
        "measure",
        description="`skip` trusts that a link which starts closed, and which nothing in the "
        "model opens, carries no flow.",
    )
    link_costs: TableFile | None = Field(
        None, description="A table of `link, cost`. A link that it leaves out costs 1."
    )
    meters: tuple[Id, ...] = Field((), description="Links whose flow is known at no cost.")
    closable_valves: tuple[Id, ...] = Field(
        (), description="Links that can be shut, which makes their flow known for `valve_cost`."
    )
    valve_cost: float = Field(
        0.1, ge=0, le=LARGEST_COST, description="Of shutting one of the `closable_valves`."
    )
    unmeasurable: tuple[Id, ...] = Field((), description="Links that cannot be reached.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.prior and self.balance == "length":
            raise ValueError("`prior` and `balance: length` both weight the suspects. Keep one")
        if self.model is not None and self.method == "lookahead":
            raise ValueError(
                "`lookahead` chooses cuts that your `model` has not seen. Use `method: goal`"
            )
        return self

    @property
    def equation(self) -> str:
        """The formulation behind the method: the other two follow equation 5's size goal."""
        return "lexicographic" if self.method == "lexicographic" else "goal"

    def idle_keys(self) -> dict[str, str | bool]:
        method = f"with `method: {self.method}`"
        return {
            "gamma": self.method == "lexicographic" and method,
            "effort": self.method != "lookahead" and method,
            "spectral_above": self.method == "spectral" and method,
            "spectral_split": self.method != "spectral" and method,
            "pipe_strategy": self.leaks_at == "nodes" and "with `leaks_at: nodes`",
            "prior_floor": self.prior is None and "without a `prior`",
            "valve_cost": not self.closable_valves and "without `closable_valves`",
        }
