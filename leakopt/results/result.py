"""What a run returns, and what a result folder holds."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """A run's answer. Each table is also an attribute: `result.cases` is `tables["cases"]`."""

    status: str
    summary: dict[str, Any]
    scenario: dict[str, Any] = field(repr=False)
    provenance: dict[str, Any] = field(repr=False)
    tables: dict[str, pd.DataFrame] = field(repr=False)
    plan: dict[str, Any] | None = field(default=None, repr=False)
    warnings: list[str] = field(default_factory=list)
    folder: Path | None = None  # where it is saved, if it is
    files: dict[str, bytes] = field(default_factory=dict, repr=False)  # saved beside the tables

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"the result has no table '{name}'. It has: {', '.join(tables)}")
        return tables[name]
