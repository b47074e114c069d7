"""The check that IDs a user typed exist, with near matches for those that do not."""

import logging
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from os import PathLike

from leakopt.errors import InputError, did_you_mean, raise_all, some_of

logger = logging.getLogger(__name__)

_LISTED = 10  # the search for near matches takes a while on a large network


def require_ids(
    ids: Iterable[str] | Mapping[str, int],
    known: Collection[str],
    what: str,
    *,
    file: str | PathLike[str] | None = None,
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
            line=ids[name] if isinstance(ids, Mapping) else None,
            key=key,
            remedy=_hint(name, known),
        )
        for name in unknown[:_LISTED]
    ]
    if rest := unknown[_LISTED:]:
        more = f"and {len(rest)} more unknown IDs: {some_of(rest, _LISTED)}"
        errors.append(InputError(more, file=file, key=key))
    raise_all(errors)


def match_ids(
    lines: Mapping[str, int], known: Collection[str], what: str, file: str | PathLike[str]
) -> dict[str, str]:
    """The known ID that each ID in a table means. `lines` says where each was typed.

    Letter case counts only where the network has IDs that differ in nothing else.
    """
    known_ids = set(known)
    spellings = defaultdict(list)
    if not known_ids.issuperset(lines):
        for name in known:
            spellings[folded(name)].append(name)
    respelled = {
        name: spellings[folded(name)][0]
        for name in lines
        if name not in known_ids and len(spellings[folded(name)]) == 1
    }
    as_typed = {name: line for name, line in lines.items() if name not in respelled}
    require_ids(as_typed, known, what, file=file)
    if respelled:
        name, meant = next(iter(respelled.items()))
        more = f", and {len(respelled) - 1} more IDs likewise" if len(respelled) > 1 else ""
        logger.warning("%s, line %d: '%s' is read as '%s'%s", file, lines[name], name, meant, more)
    return {name: respelled.get(name, name) for name in lines}


def folded(name: str) -> str:
    """Without letter case, and with one spelling of each accent and space."""
    return unicodedata.normalize("NFKC", name).casefold()


def _hint(name: str, known: Collection[str]) -> str:
    if (number := _as_number(name)) is not None:
        for other in (other for other in known if _as_number(other) == number):
            return f"Did you mean '{other}'? A spreadsheet keeps such an ID only in a text cell."
    advice = "" if name.isascii() else " If letters look wrong, save the files as UTF-8."
    return (did_you_mean(name, known) + advice).strip()


def _as_number(name: str) -> float | None:
    try:
        return float(name.replace(",", ".").replace("_", " "))
    except ValueError:
        return None
