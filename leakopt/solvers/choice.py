"""Which backend to use, and under which limits."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

OptionValue = bool | int | float | str


@dataclass(frozen=True)
class SolverChoice:
    """A scenario's `solver:`. Unset, the gap and the seed are 0 and one thread is used."""

    name: str = "highs"
    time_limit: float | None = None
    gap: float | None = None
    threads: int | None = None
    seed: int | None = None
    options: Mapping[str, OptionValue] = field(default_factory=dict)
    file: Path | None = None
    node_limit: int | None = None
    root_bound: bool = False  # also solve each model's continuous relaxation
