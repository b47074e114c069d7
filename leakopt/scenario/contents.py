"""Find or swap the values of one type, at any depth of a scenario's settings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel


@dataclass(frozen=True)
class FunctionInFile:
    file: Path
    function: str

    def __str__(self) -> str:
        return f"{self.file}:{self.function}"


def substituted(value: Any, kind: type, swap: Callable[[Any], Any]) -> Any:
    """A copy of `value` with everything of that `kind` in it passed through `swap`."""
    if isinstance(value, kind):
        return swap(value)
    if isinstance(value, FunctionInFile):
        return replace(value, file=substituted(value.file, kind, swap))
    if isinstance(value, BaseModel):
        fields = {name: item for name, item in value if name in value.model_fields_set}
        return value.model_copy(update=substituted(fields, kind, swap))
    if isinstance(value, dict):
        return dict(substituted(list(value.items()), kind, swap))
    if type(value) in (list, tuple):
        return type(value)(substituted(item, kind, swap) for item in value)
    return value


def found_in(value: Any, kind: Any) -> list[Any]:
    """Everything of that `kind` in `value`."""
    found: list[Any] = []
    substituted(value, kind, found.append)
    return found
