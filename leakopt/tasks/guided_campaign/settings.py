"""The keys of a guided_campaign scenario: one block for each task in the chain."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator
from pydantic.json_schema import WithJsonSchema

from leakopt.estimation.settings import ModelError
from leakopt.scenario.schema import Scenario
from leakopt.tasks import get_task

STEP_TASKS = {
    "placement": "sensor_placement",
    "inverse": "leak_inverse",
    "campaign": "flow_campaign",
}
# Given once, at the top, for all three steps.
_SHARED = set(Scenario.model_fields) - {"model", "model_options"}
_FIELDWORK = ("trials", "time", "noise", "threshold", "tolerance")

Placement: Any = get_task("sensor_placement").settings
Inverse: Any = get_task("leak_inverse").settings
Campaign: Any = get_task("flow_campaign").settings
_BLOCK = WithJsonSchema({"type": "object"})


class GuidedCampaign(Scenario):
    model_error: ModelError | None = Field(
        None, description="The `model_error` of `placement` and `inverse`, unless they set theirs."
    )
    placement: Annotated[Placement | None, _BLOCK] = Field(
        None, description="Keys of `sensor_placement`. Unset, `inverse.trials` names the sensors."
    )
    inverse: Annotated[Inverse, _BLOCK] = Field(
        description="Keys of `leak_inverse`, with `trials` of one leak each."
    )
    campaign: Annotated[Campaign, _BLOCK] = Field(
        default_factory=dict,
        validate_default=True,
        description="Keys of `flow_campaign`, for the blind and the guided plans alike.",
    )

    @field_validator(*STEP_TASKS, mode="before")
    @classmethod
    def _with_shared_keys(cls, keys: Any, info: ValidationInfo) -> Any:
        if not isinstance(keys, dict):
            return keys
        if misplaced := sorted(_SHARED.intersection(keys)):
            raise ValueError(f"move `{misplaced[0]}` to the top level: it holds for every step")
        shared = {key: info.data[key] for key in ("seed", "shortcuts") if key in info.data}
        error = info.data.get("model_error")
        if error and info.field_name != "campaign":
            keys = {"model_error": error, **keys}
        # A bad `network` is reported once, at the top.
        network = info.data.get("network", "wntr:")
        return {**keys, **shared, "task": STEP_TASKS[str(info.field_name)], "network": network}

    @field_serializer(*STEP_TASKS)
    def _without_shared_keys(self, step: Scenario | None) -> dict[str, Any] | None:
        return (
            None if step is None else step.model_dump(mode="json", by_alias=True, exclude=_SHARED)
        )

    @model_validator(mode="after")
    def _steps_fit_together(self) -> Self:
        trials = self.inverse.trials
        if trials is None or len(trials.leaks) + trials.random_leaks != 1:
            raise ValueError("`inverse.trials` must hold one leak each: set `random_leaks: 1`")
        if self.inverse.method != "joint":
            raise ValueError("only `inverse.method: joint` gives the probabilities for a prior")
        if self.placement and (trials.sensors or trials.sensors_file):
            raise ValueError("give `placement` or the sensors in `inverse.trials`, not both")
        if self.campaign.prior or self.campaign.leaks_at != "nodes":
            raise ValueError("remove `prior` and `leaks_at` from `campaign`: the inverse sets them")
        for key in _FIELDWORK:
            if getattr(self.campaign, key) != Campaign.model_fields[key].default:
                raise ValueError(f"remove `{key}` from `campaign`: the chain takes flows as exact")
        if self.campaign.front or self.campaign.tie_samples:
            raise ValueError("run `front` and `tie_samples` in a flow_campaign, not in this chain")
        if self.model is not None or self.model_options:
            raise ValueError("move `model` and its options into the step that they are for")
        return self

    def idle_key_warnings(self) -> list[str]:
        guided = self.campaign.model_copy(update={"prior": "the inverse's posterior"})
        steps = {"placement": self.placement, "inverse": self.inverse, "campaign": guided}
        return [
            f"In `{name}`, {warning}"
            for name, step in steps.items()
            if step is not None
            for warning in step.idle_key_warnings()
        ]
