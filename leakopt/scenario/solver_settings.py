"""The keys under `solver` and `compare`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from leakopt.errors import InputError
from leakopt.scenario.fields import InputFile, Settings
from leakopt.solvers.options import typed_option
from leakopt.units import parse_quantity


def _seconds(value: Any) -> Any:
    value = typed_option(value)
    try:
        return parse_quantity(value, "time") if isinstance(value, str) else value
    except InputError as error:
        raise ValueError(str(error)) from None


def solver_mapping(value: Any) -> Any:
    """`solver: NAME` is short for `solver: {name: NAME}`."""
    return {"name": value} if isinstance(value, str) else value


class SolverSettings(Settings):
    name: str = Field("highs", description="A backend in solvers.yaml or in your own file.")
    time_limit: Annotated[float | None, BeforeValidator(_seconds)] = Field(
        None, gt=0, description="For each solver call: seconds, or a duration such as `5 min`."
    )
    gap: float | None = Field(
        None, ge=0, lt=1, description="Relative gap at which a solve may stop. Unset, it is 0."
    )
    node_limit: int | None = Field(
        None, ge=1, description="Branch-and-bound nodes per call: unlike a time, it repeats."
    )
    root_bound: bool | None = Field(
        None,
        description="Also solve each model's LP relaxation, for `solves.csv`. Unset, only with "
        "`shortcuts: false` or `compare`.",
    )
    threads: int | None = Field(None, ge=1, description="Threads that one solve may use.")
    options: dict[str, Annotated[Any, BeforeValidator(typed_option)]] = Field(
        default_factory=dict, description="The backend's own options, by its own names."
    )
    file: InputFile | None = Field(
        None, description="Your own file of backends, laid over solvers.yaml."
    )
    logs: bool = Field(False, description="Keep each solver call's log in the result's `logs/`.")


class CompareSettings(Settings):
    """`compare: [a, b]` is short for `{solvers: [a, b]}`, and `compare: all` for `{}`."""

    solvers: list[str] | None = Field(
        None, min_length=1, description="The backends to compare. Unset, all that are described."
    )
    instances: int = Field(
        20, ge=1, description="How many of the run's models to compare on, largest first."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if isinstance(value, str) and value != "all":
            raise ValueError(f"expected `all` or a list such as [highs, scip], not '{value}'")
        return {} if value == "all" else {"solvers": value} if isinstance(value, list) else value
