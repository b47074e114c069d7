"""The keys that every task's `trials` has."""

from typing import Self

from pydantic import Field, model_validator

from leakopt.scenario.fields import FlowRange, Settings

MAX_TRIALS = 100_000
MAX_STEPS = 50_000  # readings of one sensor in one trial
MAX_YEARS = 10


class TrialKeys(Settings):
    count: int = Field(1, ge=1, le=MAX_TRIALS, description="How many trials.")
    random_leaks: int = Field(0, ge=0, description="Leaks at random places, new each trial.")
    flow: FlowRange | None = Field(None, description="The range of a random leak's mean flow.")

    @model_validator(mode="after")
    def _not_too_many_steps(self) -> Self:
        """For the tasks whose trials read over a `duration`, every `step`."""
        if getattr(self, "warm_up", 0) + getattr(self, "duration", 0) > MAX_YEARS * 365.25 * 86400:
            raise ValueError(f"`warm_up` and `duration` may come to {MAX_YEARS} years at most")
        steps = getattr(self, "duration", 0) / getattr(self, "step", 1)
        if steps > MAX_STEPS:
            raise ValueError(
                f"this makes {steps:,.0f} readings of each sensor, and a trial may have "
                f"{MAX_STEPS:,}. Take a longer `step` or a shorter `duration`"
            )
        return self
