"""Tell whether a file in models/ is still the one that the shortcuts were tested against.

`python -m leakopt.tasks.model_digests FILE...` records the named files as tested. That switches
their shortcuts on again, so it is only for an edit that keeps every optimum.
"""

import ast
import hashlib
import sys
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from leakopt.bundled import MODELS

RECORDS = Path(__file__).with_name("tested_models")
TOP_LEVEL = "(module)"


@dataclass(frozen=True)
class Definition:
    digest: str
    names: frozenset[str]  # those that it mentions


def definitions(file: Path) -> dict[str, Definition]:
    """Each function of `file`, and the rest of it as one more."""
    return _parsed(file.read_bytes())


def edited(file: Path) -> set[str]:
    """The definitions that differ from the record. Comments, docstrings and layout do not count."""
    record = RECORDS / f"{file.stem}.txt"
    lines = record.read_text(encoding="utf-8").splitlines() if record.exists() else []
    return {line.partition(" ")[0] for line in set(lines) ^ set(_lines(file))}


def record(file: Path) -> None:
    text = "".join(f"{line}\n" for line in _lines(file))
    (RECORDS / f"{file.stem}.txt").write_text(text, encoding="utf-8", newline="\n")


def _lines(file: Path) -> list[str]:
    return [f"{name} {each.digest}" for name, each in sorted(definitions(file).items())]


@cache
def _parsed(source: bytes) -> dict[str, Definition]:
    parts = defaultdict(list)
    for node in ast.parse(source).body:
        parts[node.name if isinstance(node, ast.FunctionDef) else TOP_LEVEL].append(node)
    return {
        name: Definition(
            hashlib.sha256(ascii(_canonical(nodes)).encode()).hexdigest()[:16],
            frozenset(x.id for node in nodes for x in ast.walk(node) if isinstance(x, ast.Name)),
        )
        for name, nodes in parts.items()
    }


def _canonical(node: Any) -> Any:
    """Unlike `ast.dump`, the same in every Python: later ones add fields, which are empty here."""
    if isinstance(node, list):
        bare = (x for x in node if isinstance(x, ast.Expr) and isinstance(x.value, ast.Constant))
        docstrings = set(bare)
        return [_canonical(item) for item in node if item not in docstrings]
    if isinstance(node, ast.JoinedStr):  # 3.12 leaves empty strings in an f-string
        return ["f", *(_canonical(x) for x in node.values if getattr(x, "value", None) != "")]
    if not isinstance(node, ast.AST):
        return node
    fields = sorted((name, _canonical(value)) for name, value in ast.iter_fields(node))
    return type(node).__name__, [each for each in fields if each[1] not in (None, [])]


if __name__ == "__main__":
    for name in sys.argv[1:] or sys.exit(__doc__):
        record(MODELS / Path(name).name)
