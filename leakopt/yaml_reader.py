"""Parse YAML into dicts, lists, None and Text, within limits that a real scenario never nears."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from leakopt.errors import InputError

MAX_DEPTH = 50
MAX_VALUES = 200_000  # with every alias expanded

_NULLS = {"", "~", "null", "Null", "NULL"}
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")
}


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


def parse_yaml(
    text: str, origin: Origin, nulls: Collection[str] = _NULLS
) -> tuple[Any, list[InputError]]:
    """The document, and the faults that did not stop it from being read.

    An `origin` without a line stands for text that has no lines, such as a --set value.
    `nulls` are the unquoted scalars that become None.
    """
    builder = _Builder(yaml.parse(text, Loader=yaml.SafeLoader), origin, nulls)
    try:
        return builder.document(), builder.faults
    except yaml.MarkedYAMLError as error:
        raise _syntax_fault(error, text, origin) from None
    except yaml.reader.ReaderError as error:
        raise InputError(
            "it holds a control character",
            file=origin.file,
            line=origin.line and text.count("\n", 0, error.position) + 1,
            remedy="Save it as plain text.",
        ) from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, origin: Origin) -> InputError:
    problem = str(error.problem)
    if error.context and error.context_mark and origin.line:
        problem += f" ({error.context}, from line {error.context_mark.line + 1})"
    remedy = "Check the indentation and brackets, and quote text that holds `: ` or `#`."
    if "\\t" in problem:
        remedy = "Indent with spaces, not tabs."
    elif "\N{NO-BREAK SPACE}" in text:
        remedy = "Replace its no-break spaces, as pasted from a web page, with plain ones."
    line = error.problem_mark.line + 1 if error.problem_mark and origin.line else None
    return InputError(f"not valid YAML: {problem}", file=origin.file, line=line, remedy=remedy)


class _Builder:
    """Works on parser events, so that a limit stops the reading before memory is spent."""

    def __init__(self, events: Iterator[Any], origin: Origin, nulls: Collection[str]) -> None:
        self.faults: list[InputError] = []
        self._events = events
        self._origin = origin
        self._nulls = nulls
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if value is not None and documents:
                    raise self._fault(event, "a second document starts", "Keep one to a file.")
                documents += [] if value is None else [value]
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                remedy = f"Define &{event.anchor} in full above it, or quote the text."
                raise self._fault(event, f"*{event.anchor} refers to nothing", remedy)
            return self._copy(self._anchors[str(event.anchor)], event, depth)
        self._count(event, depth)
        if event.tag not in _PLAIN_TAGS:
            raise self._fault(event, f"the tag {event.tag} is not supported", "Remove it.")
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until(yaml.SequenceEndEvent)]
        elif event.implicit[0] and event.value in self._nulls:
            value = None
        else:
            value = text_at(event.value, self._at(event))
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int | None] = {}
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._fault(event, "a key must be plain text", "Put it in quotes.")
            key = text_at(event.value, self._at(event))
            value = self._value(next(self._events), depth)
            if key in own:
                where = f", first on line {lines[key]}" if lines[key] else ""
                self.faults.append(self._fault(event, f"'{key}' is repeated{where}", "Keep one."))
            elif key == "<<":
                for base in value if isinstance(value, list) else [value]:
                    if not isinstance(base, dict):
                        raise self._fault(event, "<< merges only mappings", "Name one: *anchor.")
                    merged = base | merged
            else:
                own[key], lines[key] = value, key.origin.line
        return {key: value for key, value in merged.items() if key not in own} | own

    def _copy(self, value: Any, alias: Any, depth: int) -> Any:
        self._count(alias, depth)
        if isinstance(value, dict):
            return {key: self._copy(item, alias, depth + 1) for key, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, alias, depth + 1) for item in value]
        return value

    def _count(self, event: Any, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise self._fault(event, f"nested deeper than {MAX_DEPTH} levels", "Flatten it.")
        if self._values > MAX_VALUES:
            message = f"more than {MAX_VALUES:,} values once aliases are expanded"
            raise self._fault(event, message, "Move long lists into table files.")

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _at(self, event: Any) -> Origin:
        return replace(self._origin, line=self._origin.line and event.start_mark.line + 1)

    def _fault(self, event: Any, message: str, remedy: str) -> InputError:
        origin = self._at(event)
        return InputError(message, file=origin.file, line=origin.line, remedy=remedy)
