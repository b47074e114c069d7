"""Write scenario-reference.md from the settings classes: `python docs/generate_reference.py`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from leakopt.scenario.fields import ClockTime, TableFile
from leakopt.scenario.schema import Scenario
from leakopt.tasks import TASK_NAMES, get_task
from leakopt.units import UNITS, si_unit

PAGE = Path(__file__).with_name("scenario-reference.md")
_HEAD = """# Scenario reference

Generated from the settings classes by `python docs/generate_reference.py`.
[Scenarios](scenarios.md) explains `extends`, `--set` and paths. `a.b` is the key `b` in the
mapping `a`, and `a[].b` the key `b` in each item of the list `a`.
"""
_TYPE_NAMES = {"string": "text", "boolean": "true or false", "object": "mapping"}
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_LIMITS |= {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
_TABLES = {"TableFile": "[table](#a-table)"}
_DIMENSIONS = {"length": "length", "pressure": "pressure", "flow": "flow", "duration": "time"}
Schema = dict[str, Any]


def reference() -> str:
    sections = [_HEAD, _section("Every task", Scenario)]
    shared = set(Scenario.model_fields)
    sections += [_section(name, get_task(name).settings, shared) for name in TASK_NAMES]
    sections.append(_section("A table", TableFile) + "\nA bare path stands for `{file: path}`.\n")
    units = "".join(f"| {name} | {', '.join(units)} |\n" for name, units in UNITS.items())
    return "\n".join([*sections, f"## Units\n\n| Quantity | Units |\n|---|---|\n{units}"])


def _section(title: str, settings: Any, left_out: set[str] | None = None) -> str:
    schema = settings.model_json_schema()
    for name in left_out or ():
        del schema["properties"][name]
    rows = "".join(_rows(schema, schema.get("$defs", {}), ""))
    return f"## {title}\n\n| Key | Value | Default | Meaning |\n|---|---|---|---|\n{rows}"


def _rows(schema: Schema, classes: Schema, prefix: str) -> Iterator[str]:
    for name, field in schema["properties"].items():
        default = "required" if name in schema.get("required", ()) else _default(field)
        cells = (f"`{prefix}{name}`", _type(field), default, field["description"])
        yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"
        for mark, inner in _classes_in(field, ""):
            if inner not in _TABLES:
                yield from _rows(classes[inner], classes, f"{prefix}{name}{mark}.")


def _classes_in(field: Schema, mark: str) -> Iterator[tuple[str, str]]:
    if "$ref" in field:
        yield mark, field["$ref"].rpartition("/")[2]
    for option in field.get("anyOf", ()):
        yield from _classes_in(option, mark)
    if "items" in field:
        yield from _classes_in(field["items"], f"{mark}[]")


def _type(field: Schema) -> str:
    limits = [
        f"{sign} {field[key]:,}".removesuffix(".0") for key, sign in _LIMITS.items() if key in field
    ]
    return ", ".join([_bare_type(field), *limits])


def _bare_type(field: Schema) -> str:
    if "$ref" in field:
        return _TABLES.get(field["$ref"].rpartition("/")[2], "mapping")
    if "anyOf" in field:
        return " or ".join(_type(each) for each in field["anyOf"] if each.get("type") != "null")
    if "enum" in field or "const" in field:
        return ", ".join(f"`{value}`" for value in field.get("enum") or [field["const"]])
    if "prefixItems" in field:
        return f"[{', '.join(map(_bare_type, field['prefixItems']))}]"
    if field.get("type") == "array":
        return f"list of {_type(field['items'])}" if field.get("items") else "list"
    name = field.get("format") or field.get("type", "any")
    return _TYPE_NAMES.get(name, name)


def _default(field: Schema) -> str:
    value = field.get("default")
    if value is None or isinstance(value, dict) or value == []:
        return ""
    if dimension := _DIMENSIONS.get(field.get("prefixItems", [field])[0].get("format")):
        values = [f"{each:g} {si_unit(dimension)}" for each in np.atleast_1d(value)]
        value = values if isinstance(value, list) else values[0]
    if field.get("format") == "time of day" and not isinstance(value, str):
        value = TypeAdapter(ClockTime).dump_python(value)
    text = value if isinstance(value, str) else json.dumps(value).replace('"', "")
    return f"`{text}`"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
