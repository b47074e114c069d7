"""A scenario as typed, before validation: read it, lay it over its bases, and change its keys."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from leakopt import bundled
from leakopt.errors import InputError, raise_all
from leakopt.scenario.fields import existing_file
from leakopt.scenario.solver_settings import solver_mapping
from leakopt.tables.files.frames import frozen
from leakopt.tables.files.text_files import decode, read_limited
from leakopt.yaml_reader import Origin, Text, parse_yaml, text_at

MAX_BYTES = 1_000_000
MAX_EXTENDS = 20

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]
_log = logging.getLogger(__name__)
_KEY_PART = re.compile(r'"([^"]*)"(?:\.|$)|([^.]+)(?:\.|$)')


@dataclass(frozen=True)
class Draft:
    data: dict[str, Any]
    file: Path | None = None
    faults: tuple[InputError, ...] = ()  # listed together with those that validation finds
    overridden: tuple[str, ...] = ()  # the dotted keys that `with_values` and `with_solver` set

    def with_values(self, values: Mapping[str, Any]) -> "Draft":
        """Replace the value at each dotted key. A part that holds dots is quoted: a."1.10".b"""
        data = self.data
        for key, value in values.items():
            data = _long_form(_replaced(data, _key_parts(key), _plain(value), key))
        return replace(self, data=data, overridden=(*self.overridden, *map(str, values)))

    def with_solver(self, name: str) -> "Draft":
        """Swap the backend. Portable limits stay, and the old backend's own options go."""
        old = self.data.get("solver")
        solver = dict(old) if isinstance(old, dict) else {}
        old_name = solver.pop("name", "highs")
        if str(old_name).lower() != name.lower() and solver.pop("options", None):
            _log.warning("solver.options are for %s, so %s runs without them", old_name, name)
        return self.with_values({"solver": {"name": name, **solver}})

    def origin_of(self, parts: Iterable[Any]) -> tuple[Origin | None, list[str]]:
        """Where the nearest enclosing key was typed, and those of `parts` that are typed keys."""
        value, origin, found = self.data, None, []
        for part in parts:
            key: Any
            if isinstance(value, dict) and part in value:
                key = next(key for key in value if key == part)
            elif isinstance(value, list) and str(part).isdigit() and int(part) < len(value):
                key = int(part)
            else:
                continue
            value = value[key]
            found.append(str(part))
            first_key = next(iter(value), None) if isinstance(value, dict) else None
            typed = (each for each in (value, key, first_key) if isinstance(each, Text))
            origin = next((each.origin for each in typed), origin)
        return origin, found

    @contextmanager
    def faults_located(self) -> Iterator[None]:
        """Give each fault that names only a scenario key its file and line."""
        try:
            yield
        except InputError as error:
            self.locate(error)
            raise

    def locate(self, error: InputError) -> None:
        for fault in error.faults:
            if fault.key and not fault.file:
                origin, _ = self.origin_of(fault.key.split("."))
                fault.file, fault.line = (origin.file, origin.line) if origin else (self.file, None)


def read_scenario(
    source: ScenarioSource, overrides: Mapping[str, Any] | None = None, solver: str | None = None
) -> Draft:
    """Read a YAML file, `bundled:NAME` or a mapping, with the files that it extends."""
    faults: list[InputError] = []
    if isinstance(source, Mapping):
        file, data = None, _over_its_base(_plain(source), [], faults)
    else:
        file = _scenario_file(source)
        data = _read_file(file, [], faults)
    if "extends" in (overrides or {}):
        remedy = "Write a scenario file that extends the one you want."
        raise InputError("`extends` cannot be overridden", file=file, remedy=remedy)
    draft = Draft(data, file, tuple(faults)).with_values(overrides or {})
    return draft.with_solver(solver) if solver else draft


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """The overrides that a list of `--set dotted.key=YAML` stands for."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        origin = Origin("--set", None, Path.cwd())
        key, equals, text = assignment.partition("=")
        if not equals:
            remedy = "Write it as key=value, such as gamma=0.2."
            raise InputError(f"'{assignment}' has no value", file=origin.file, remedy=remedy)
        values.pop(key.strip(), None)  # a repeated key takes effect in its later place
        values[text_at(key.strip(), origin)], faults = parse_yaml(text, origin)
        raise_all(faults)
    return values


def _scenario_file(reference: Any) -> Path:
    if isinstance(reference, str) and reference.startswith(bundled.PREFIX):
        return bundled.bundled_scenario(reference)
    try:
        return existing_file(reference)
    except ValueError as error:
        if not isinstance(reference, Text):
            raise InputError(str(error), remedy="`leakopt examples` lists scenarios.") from None
        origin = reference.origin
        raise InputError(str(error), file=origin.file, line=origin.line, key="extends") from None


def _read_file(file: Path, chain: list[Path], faults: list[InputError]) -> dict[str, Any]:
    if file in chain or len(chain) > MAX_EXTENDS:
        fault = "in a circle" if file in chain else f"more than {MAX_EXTENDS} deep"
        names = " -> ".join(path.name for path in [*chain, file])
        remedy = "Remove one `extends`."
        raise InputError(f"scenarios extend each other {fault}: {names}", file=file, remedy=remedy)
    text = decode(read_limited(file, MAX_BYTES), file)
    data, found = parse_yaml(text, Origin(str(file), 1, file.parent))
    faults += found
    if not isinstance(data, dict):
        remedy = "It needs at least `task:` and `network:`; `leakopt new` writes one."
        raise InputError("this is not a scenario", file=file, remedy=remedy)
    return _over_its_base(data, [*chain, file], faults)


def _over_its_base(
    data: dict[str, Any], chain: list[Path], faults: list[InputError]
) -> dict[str, Any]:
    base = data.pop("extends", None)
    if base is None:
        return _long_form(data)
    if not isinstance(base, str | os.PathLike):
        file = chain[-1] if chain else None
        raise InputError("expected one scenario", file=file, key="extends", remedy="Give its path.")
    return _merged(_read_file(_scenario_file(base), chain, faults), _long_form(data))


def _long_form(data: dict[str, Any]) -> dict[str, Any]:
    """Spell `solver: NAME` out, so that `solver.time_limit` can be laid over it."""
    return data | {"solver": solver_mapping(data["solver"])} if "solver" in data else data


def _merged(base: Any, over: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    overs_keys = {key: key for key in over}  # they carry the lines that errors should name
    return {
        overs_keys.get(key, key): _merged(base.get(key), over[key]) if key in over else base[key]
        for key in base | over
    }


def _plain(value: Any) -> Any:
    """A copy of a caller's value, in the containers that YAML would give."""
    if isinstance(value, Mapping):
        return {k if isinstance(k, str) else str(k): _plain(item) for k, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if type(value).__module__ == "numpy":
        return value.tolist()
    return frozen(value)


def _key_parts(key: str) -> list[str]:
    matches = list(_KEY_PART.finditer(key))
    if not matches or "".join(match[0] for match in matches) != key or key.endswith("."):
        raise InputError(f"'{key}' is not a key", remedy="Write it as in solver.time_limit.")
    parts = [match[2] or match[1] for match in matches]
    return [text_at(part, key.origin) for part in parts] if isinstance(key, Text) else parts


def _replaced(holder: Any, parts: list[str], value: Any, key: str) -> Any:
    if not parts:
        return value
    if isinstance(holder, list):
        if not parts[0].isdecimal() or int(parts[0]) >= len(holder):
            remedy = f"Give a position from 0 to {len(holder) - 1}, or set the whole list."
            raise InputError(f"the list has no item '{parts[0]}'", key=key, remedy=remedy)
        index = int(parts[0])
        item = _replaced(holder[index], parts[1:], value, key)
        return [*holder[:index], item, *holder[index + 1 :]]
    holder = holder if isinstance(holder, dict) else {}
    # An existing key may itself hold dots: an ID, or a key of `sweep`.
    length = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in holder), 1)
    name = ".".join(parts[:length]) if length > 1 else parts[0]
    if length == len(parts):  # the new key carries the place that errors should name
        holder = {name if each == name else each: item for each, item in holder.items()}
    return holder | {name: _replaced(holder.get(name), parts[length:], value, key)}
