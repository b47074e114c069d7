"""The check that IDs a user typed exist, with near matches for those that do not."""

from collections.abc import Collection, Iterable, Mapping
from os import PathLike

from leakopt.errors import InputError, did_you_mean, raise_all

_LISTED = 10  # the search for near matches takes a while on a large network


def require_ids(
    ids: Iterable[str] | Mapping[str, int],
    known: Collection[str],
    what: str,
    *,
    file: str | PathLike[str] | None = None,
    line: int | None = None,
    key: str | None = None,
) -> None:
    """Raise an InputError that lists the `ids` not in `known`, each called a `what`.

    A mapping gives each ID its own line.
    """
    known_ids = set(known)
    unknown = [name for name in dict.fromkeys(ids) if name not in known_ids]
    errors = [
        InputError(
            f"the network has no {what} '{name}'",
            file=file,
            line=ids[name] if isinstance(ids, Mapping) else line,
            key=key,
            remedy=_hint(name, known),
        )
        for name in unknown[:_LISTED]
    ]
    if rest := unknown[_LISTED:]:
        shown = ", ".join(rest[:_LISTED]) + (", ..." if len(rest) > _LISTED else "")
        errors.append(InputError(f"and {len(rest)} more unknown IDs: {shown}", file=file, key=key))
    raise_all(errors)


def _hint(name: str, known: Collection[str]) -> str:
    if (number := _as_number(name)) is not None:
        for other in known:
            if _as_number(other) == number:
                return (
                    f"Did you mean '{other}'? A spreadsheet keeps such an ID only in a text cell."
                )
    if "\ufffd" in name or not name.isascii():
        return (
            f"{did_you_mean(name, known)} If letters look wrong, save the files as UTF-8.".strip()
        )
    return did_you_mean(name, known)


def _as_number(name: str) -> float | None:
    try:
        return float(name.replace(",", ".").replace("_", " "))
    except ValueError:
        return None
