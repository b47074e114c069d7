"""The keys that turn one scenario into a study of many runs."""

from typing import Any

from pydantic import Field, model_validator

from leakopt.scenario.fields import Settings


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


class StudyKeys(Settings):
    # Its values are those of other keys, so they are validated point by point.
    sweep: Any = Field(
        None,
        description="Dotted keys, each with a list of values or a range `{from, to, step}`; every "
        "combination is run. `cases` lists settings that change together, and `timeout` limits "
        "each point.",
    )
    compare: CompareSettings | None = Field(
        None,
        description="Solve the run's models again on each of these backends: a list, `all`, or a "
        "mapping.",
    )
