"""A scenario's scalar: the text as typed, with the place where it was typed."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Origin:
    file: str
    line: int | None
    folder: Path  # what a relative path here is relative to


class Text(str):
    """Only the schema decides what a scalar is, so that the ID `010` never becomes 8."""

    origin: Origin


def text_at(value: str, origin: Origin) -> Text:
    text = Text(value)
    text.origin = origin
    return text


def folder_of(value: object) -> Path:
    """The folder against which `value` resolves, if it is a relative path."""
    return value.origin.folder if isinstance(value, Text) else Path.cwd()
