"""The keys that every task shares."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
    model_validator,
)
from pydantic.json_schema import WithJsonSchema

from leakopt.scenario.contents import FunctionInFile
from leakopt.scenario.fields import Settings, existing_file
from leakopt.scenario.solver_settings import CompareSettings, SolverSettings, solver_mapping
from leakopt.solvers.options import typed_option
from leakopt.yaml_reader import folder_of

_ID_LIKE = re.compile(r"^0\d|_|^(nan|inf)", re.IGNORECASE)
_PACKAGED_NETWORKS = ("wntr:", "epyt:")


def _is_a(value: Any, name: str) -> bool:
    """By name, because importing WNTR takes seconds."""
    return any(kind.__name__ == name for kind in type(value).__mro__)


def _network_source(value: Any) -> Any:
    if isinstance(value, str) and value.lower().startswith(_PACKAGED_NETWORKS):
        return str(value)
    if isinstance(value, str | os.PathLike):
        return existing_file(value)
    if _is_a(value, "WaterNetworkModel") or _is_a(value, "Graph"):
        return value
    raise ValueError("expected the path of an EPANET file, wntr:NAME or epyt:NAME")


def _network_text(value: Any) -> str:
    if isinstance(value, str | Path):
        return str(value)
    return "<Graph>" if _is_a(value, "Graph") else "<WaterNetworkModel>"


def _typed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, str | int | float | None):
        raise ValueError("expected a number, text, true or false, or a list or mapping of them")
    typed = value and typed_option(value)
    # An ID such as 010 or 1_2 stays as typed.
    return str(value) if isinstance(value, str) and _ID_LIKE.search(value) else typed


def _formulation(value: Any) -> FunctionInFile | Callable[..., Any]:
    if callable(value) or isinstance(value, FunctionInFile):
        return value
    file, _, function = str(value).rpartition(":")
    if not file or not function.isidentifier():
        raise ValueError(f"'{value}' names no function. Write it as my_models.py:my_function")
    return FunctionInFile(existing_file(file, folder_of(value)), function)


def _formulations(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _formulation(each) for name, each in value.items()}
    return None if value is None else _formulation(value)


def _formulations_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _formulations_text(each) for name, each in value.items()}
    if callable(value):
        return f"<{getattr(value, '__qualname__', type(value).__name__)}>"
    return None if value is None else str(value)


class Scenario(Settings):
    """A task's settings class adds its own keys to these."""

    takes_graph: ClassVar[bool] = False  # whether a networkx graph will do as `network`
    # Each `method` that solves no model, and the one whose model `export` writes in its place.
    model_behind: ClassVar[dict[str, str]] = {}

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
    task: str = Field(description="Which task to run.")
    title: str | None = Field(None, description="Heads the summary and the report.")
    network: Annotated[
        Any,
        PlainValidator(_network_source),
        PlainSerializer(_network_text),
        WithJsonSchema({"type": "string", "format": "path or name"}),
    ] = Field(description="An EPANET file, `wntr:NAME` or `epyt:NAME`.")
    solver: Annotated[SolverSettings, BeforeValidator(solver_mapping)] = Field(
        SolverSettings(), description="A backend's name, or a mapping."
    )
    seed: int = Field(0, ge=0, lt=2**31, description="Seeds everything random, the solver too.")
    model: Annotated[
        Any,
        PlainValidator(_formulations),
        PlainSerializer(_formulations_text),
        WithJsonSchema({"type": "string", "format": "file.py:function"}),
    ] = Field(
        None,
        description="Your own formulation in place of the task's main one, or a mapping from "
        "built-in formulations to yours. The file is run as code.",
    )
    model_options: dict[str, Annotated[Any, BeforeValidator(_typed)]] = Field(
        default_factory=dict, description="Keyword arguments for your own formulation."
    )
    shortcuts: bool = Field(
        True,
        description="`false` hands every step to the solver as the whole model. That is the "
        "default with `compare`, and when `solver` or `formulation` is swept.",
    )
    crs: str | None = Field(
        None,
        description="The coordinate reference system of the network file, such as EPSG:27700. "
        "With it, a run also saves its map layers for GIS.",
    )
    spreadsheet_ids: bool = Field(
        False,
        description='Write IDs that a spreadsheet would turn into numbers or dates as `="010"`.',
    )

    @model_validator(mode="before")
    @classmethod
    def _compare_whole_models(cls, data: Any) -> Any:
        compared = isinstance(data, dict) and data.get("compare") is not None
        return {"shortcuts": False} | data if compared else data

    @field_validator("network")
    @classmethod
    def _graph_only_where_taken(cls, network: Any) -> Any:
        if _is_a(network, "Graph") and not cls.takes_graph:
            raise ValueError("this task needs more than a graph. Give an EPANET file or WNTR model")
        return network

    @classmethod
    def sweep_defaults(cls, swept: Collection[str]) -> dict[str, Any]:
        """Other defaults, for a sweep over these dotted keys that would mislead without them."""
        defaults: dict[str, Any] = {}
        if any(key.split(".")[0] == "solver" or key.endswith("formulation") for key in swept):
            defaults["shortcuts"] = False
        if {"gamma", "w"}.intersection(swept) and "tie_samples" in cls.model_fields:
            defaults["tie_samples"] = 4
        return defaults

    def idle_keys(self) -> dict[str, str | bool]:
        """Dotted keys, each with why this run would not use it, or False if it would."""
        return {}

    def idle_key_warnings(self) -> list[str]:
        return [
            f"`{key}` has no effect {reason}."
            for key, reason in self.idle_keys().items()
            if reason and _is_set(self, key)
        ]


def _is_set(settings: BaseModel | None, dotted_key: str) -> bool:
    """Whether the key differs from its default."""
    if settings is None:
        return False
    key, _, rest = dotted_key.partition(".")
    value, field = getattr(settings, key), type(settings).model_fields[key]
    return _is_set(value, rest) if rest else value != field.get_default(call_default_factory=True)
