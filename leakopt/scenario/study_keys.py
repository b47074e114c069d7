"""The keys that turn one scenario into a study of many runs."""

from typing import Any

from pydantic import Field

from leakopt.scenario.fields import Settings


class StudyKeys(Settings):
    sweep: Any = Field(None, description="Dotted keys, each with the values to run.")
    compare: Any = Field(None, description="Solvers to try on the same model instances.")
