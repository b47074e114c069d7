"""The keys of a flow campaign's scenario."""

from collections.abc import Mapping
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from leakopt.scenario.fields import Id, TableFile
from leakopt.scenario.schema import Scenario
from leakopt.tasks.flow_campaign.field.settings import FieldworkKeys

LARGEST_COST = 1e9
LARGEST_EXACT = 3000
BEST_FORMULATION = "multicommodity"


class FlowCampaign(FieldworkKeys, Scenario):
    takes_graph: ClassVar[bool] = True
    model_behind = {"spectral": "goal"}

    method: Literal["goal", "lexicographic", "spectral", "lookahead"] = Field(
        "goal",
        description="How each cut is chosen: by goal programming (equation 5 of Rajeswaran et "
        "al.), by exact bisection (equation 4), by the Fiedler vector, or for the least expected "
        "cost of the whole campaign.",
    )
    gamma: float = Field(
        0.1,
        ge=0,
        le=0.5,
        description="Balance tolerance: each side of a cut keeps at least 0.5 - gamma of the "
        "suspects, or of their probability.",
    )
    formulation: Literal["paper", "anchored", "multicommodity"] | None = Field(
        None,
        description="Which MIP the solver gets for a cut. All have the same optimum. Unset, it is "
        f"`{BEST_FORMULATION}`, or `paper` with an edited model or your own.",
    )
    front: bool = Field(
        False,
        description="Also write front.csv: every efficient first cut between cost and balance, "
        "with the range of `gamma` that selects it.",
    )
    tie_samples: int = Field(
        0,
        ge=0,
        le=1000,
        description="Further plans, with ties between equally good cuts broken at random. The "
        "summary gives their range. Unset, it is 4 when `gamma` is swept.",
    )
    effort: int = Field(
        4, ge=1, le=1000, description="Rounds of the `lookahead` search. Time grows in proportion."
    )
    spectral_above: int | None = Field(
        None,
        ge=1,
        description="A part with more nodes keeps the best spectral or multilevel cut, without "
        f"proof. Unset, a network of up to {LARGEST_EXACT} nodes is cut exactly throughout, and a "
        "larger one wherever a shortcut makes that quick.",
    )
    spectral_split: Literal["cheapest", "sign"] = Field(
        "cheapest",
        description="Where `method: spectral` splits the sorted Fiedler vector, within `gamma`: "
        "where the cut costs least, or nearest to zero, as the paper describes.",
    )
    resolution: int = Field(
        1, ge=1, description="Stop at this many suspect nodes or pipes: the paper's delta."
    )
    leaks_at: Literal["nodes", "pipes"] = Field("nodes", description="Where the leak may be.")
    pipe_strategy: Literal["middle", "both_ends"] = Field(
        "middle", description="With `leaks_at: pipes`, where a pipe is first measured."
    )
    balance: Literal["count", "length"] = Field(
        "count",
        description="Whether a leak is equally likely at every suspect, or in proportion to pipe "
        "length. Cuts halve that probability.",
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
    blind_plan: bool = Field(
        True,
        description="With a `prior`, also plan without it, and report what that plan would cost "
        "under the prior. It doubles the time.",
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
        return self

    @property
    def equation(self) -> str:
        """The paper's model behind the method. `spectral` and `lookahead` use `goal`'s gamma."""
        return "lexicographic" if self.method == "lexicographic" else "goal"

    def idle_keys(self) -> dict[str, str | bool]:
        method = f"with `method: {self.method}`"
        lone_model = self.model is not None and not isinstance(self.model, Mapping)
        return {
            "gamma": self.method == "lexicographic" and method,
            "formulation": (lone_model and "with `model`, which takes the place of each")
            or (self.method == "spectral" and not self.front and method),
            "effort": self.method != "lookahead" and method,
            "spectral_above": self.method == "spectral" and method,
            "spectral_split": self.method != "spectral" and method,
            "pipe_strategy": self.leaks_at == "nodes" and "with `leaks_at: nodes`",
            "prior_floor": self.prior is None and "without a `prior`",
            "blind_plan": self.prior is None and "without a `prior`",
            "valve_cost": not self.closable_valves and "without `closable_valves`",
        }
