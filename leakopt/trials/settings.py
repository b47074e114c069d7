"""The keys that every task's `trials` has."""

from pydantic import Field

from leakopt.scenario.fields import FlowRange, Settings


class TrialKeys(Settings):
    count: int = Field(1, ge=1, description="How many trials.")
    random_leaks: int = Field(0, ge=0, description="Leaks at random places, new each trial.")
    flow: FlowRange | None = Field(None, description="The range of a random leak's mean flow.")
