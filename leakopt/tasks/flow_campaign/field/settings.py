"""The keys that say how balances are judged, and which leaks to simulate."""

from typing import Self

from pydantic import Field, model_validator

from leakopt.campaign.settings import BalanceKeys
from leakopt.scenario.fields import ClockTime, Flow, Id, Settings
from leakopt.trials.settings import TrialKeys


class SimulatedLeak(Settings):
    node: Id | None = Field(None, description="The junction that leaks.")
    pipe: Id | None = Field(None, description="Or, with `leaks_at: pipes`, the pipe.")
    flow: Flow = Field(gt=0, description="What it loses.")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.node is None) == (self.pipe is None):
            raise ValueError("give either `node` or `pipe`")
        return self


class CampaignTrials(TrialKeys):
    leaks: tuple[SimulatedLeak, ...] = Field((), description="Leaks in every trial.")

    @model_validator(mode="after")
    def _sized(self) -> Self:
        if bool(self.random_leaks) != bool(self.flow):
            raise ValueError("`random_leaks` and `flow` go together")
        return self


class FieldworkKeys(BalanceKeys):
    trials: CampaignTrials | None = Field(
        None, description="Simulate campaigns that decide by water balance on EPANET's flows."
    )
    time: ClockTime | None = Field(
        None,
        description="For `trials` and field mode: the time of day of every reading. Unset, the "
        "model's start.",
    )
