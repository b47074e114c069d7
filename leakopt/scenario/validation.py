"""Validate a draft, and word each fault for the person who typed it."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from leakopt.errors import InputError, did_you_mean, raise_all
from leakopt.scenario.draft import Draft

M = TypeVar("M", bound=BaseModel)

_EXPECTED = {
    "model_type": "a mapping of keys to values",
    "model_attributes_type": "a mapping of keys to values",
    "dict_type": "a mapping of keys to values",
    "list_type": "a list, such as [a, b]",
    "tuple_type": "a list, such as [a, b]",
    "float_parsing": "a number, with a decimal point",
    "float_type": "a number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "string_type": "text",
}


def validate(draft: Draft, settings_class: type[M]) -> M:
    """The settings, or one InputError that lists every fault with its file and line."""
    try:
        with draft.faults_located():
            settings = settings_class.model_validate(draft.data)
    except ValidationError as error:
        faults = [_fault(details, draft, settings_class) for details in error.errors()]
        raise_all([*draft.faults, *_one_per_key(faults)])
        raise
    raise_all(draft.faults)
    return settings


def _one_per_key(faults: Sequence[InputError]) -> list[InputError]:
    """A value that may take several forms fails once per form: keep the form it came nearest."""
    keys = {fault.key or "" for fault in faults}
    kept: dict[str | None, InputError] = {}
    for fault in faults:
        wrong_form = fault.message.startswith("expected")
        if wrong_form and any(key.startswith(f"{fault.key}.") for key in keys):
            continue
        other = kept.get(fault.key)
        if other is None or (other.message.startswith("expected") and not wrong_form):
            kept[fault.key] = fault
    return sorted(kept.values(), key=lambda fault: (str(fault.file), fault.line or 0))


def _fault(details: ErrorDetails, draft: Draft, settings_class: type[BaseModel]) -> InputError:
    origin, keys = draft.origin_of(details["loc"])
    kind, given, remedy = details["type"], details["input"], None
    if kind == "extra_forbidden":
        known = _keys_at(settings_class, keys[:-1])
        message = "unknown key"
        remedy = did_you_mean(keys[-1], known) or f"The keys here are: {', '.join(known)}."
    elif kind == "missing":
        keys.append(str(details["loc"][-1]))
        message, remedy = "this is required", "Add it."
    elif kind == "literal_error":
        expected = details["ctx"]["expected"]
        message = f"expected {expected}, not {_shown(given)}"
        remedy = did_you_mean(str(given), expected.split("'")[1::2]) or None
    elif kind in _EXPECTED:
        message = f"expected {_EXPECTED[kind]}, not {_shown(given)}"
    elif kind in ("value_error", "assertion_error"):
        message = str(details["ctx"]["error"])
    else:
        # A quantity is in SI by the time that it meets its bounds.
        typed = _typed_at(draft.data, keys)
        given = typed if isinstance(typed, str) else given
        message = f"{details['msg'].replace('Input should', 'it should')}, not {_shown(given)}"
    file, line = (origin.file, origin.line) if origin else (draft.file, None)
    return InputError(message, file=file, line=line, key=".".join(keys) or None, remedy=remedy)


def _typed_at(value: Any, keys: Sequence[str]) -> Any:
    for key in keys:
        entries = value.items() if isinstance(value, dict) else enumerate(value)
        value = next(entry for name, entry in entries if str(name) == key)
    return value


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return "nothing" if value is None else f"'{str(value)[:80]}'"


def _keys_at(settings_class: type[BaseModel], keys: Sequence[str]) -> list[str]:
    classes = [settings_class]
    for key in keys:
        fields = [
            field
            for each in classes
            for name, field in each.model_fields.items()
            if key == (field.alias or name)
        ]
        # With no such field, the key is a position in a list or the user's own name for an entry.
        classes = [inner for field in fields for inner in _classes_in(field.annotation)] or classes
    names = [field.alias or name for each in classes for name, field in each.model_fields.items()]
    return list(dict.fromkeys(names if keys else [*names, "extends"]))


def _classes_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _classes_in(argument)
