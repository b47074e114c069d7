"""Rewrites the lines that EPANET 2.3 would refuse or misread although their meaning is clear."""

import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from leakopt.errors import InputError
from leakopt.network.epanet.inp_text import DataLine, Sections

_LINE_BYTES = 1022  # EPANET reads what is beyond as a line of its own
_PASTED = {ord(space): " " for space in "\xa0\u2007\u2009\u202f\u3000"} | {
    0x2212: "-",
    0x200B: None,
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_PROSE = ("", "[TITLE]", "[LABELS]")
_SMOOTH = "1e-9"


class Mend(NamedTuple):
    line: int
    text: str  # what replaces the line
    reason: str  # "" when EPANET's reading does not change


def apply_mends(inp: str, mends: list[Mend]) -> str:
    lines = inp.split("\n")
    for mend in mends:
        lines[mend.line - 1] = mend.text
    return "\n".join(lines)


def without_padding(inp: str) -> str:
    """Without the zero bytes and the end-of-file mark that old programs leave."""
    return re.sub("\0.*", "", inp).rstrip("\x1a\n") + "\n"


def pasted_characters(sections: Sections) -> list[Mend]:
    """EPANET ends a number at such a character, and silently drops the rest."""
    return [
        Mend(line.number, plain, "no-break spaces and minus signs are read as plain ones")
        for section, lines in sections.items()
        if section not in _PROSE
        for line in lines
        if not line.text.isascii() and (plain := line.text.translate(_PASTED)) != line.text
    ]


def find_mends(inp: str, sections: Sections, file: Path | str) -> list[Mend]:
    finders: tuple[Callable[[Sections], Iterator[Mend]], ...] = (
        _quoted_ids,
        _hydraulics_files,
        _sources_without_strength,
        _demand_multipliers,
        _bare_pump_powers,
        _smooth_pipes,
        _unused_unordered_curves,
    )
    shortened = list(_long_lines(inp, sections, file))
    return shortened + [mend for find in finders for mend in find(sections)]


def _long_lines(inp: str, sections: Sections, file: Path | str) -> Iterator[Mend]:
    for number, line in enumerate(inp.split("\n"), start=1):
        if 4 * len(line) > _LINE_BYTES and len(line.encode()) > _LINE_BYTES:
            data = re.sub("[ \t]+", " ", line.partition(";")[0])
            if any(prose.number == number for name in _PROSE for prose in sections[name]):
                data = ""
            if len(data.encode()) > _LINE_BYTES:
                message = f"EPANET reads only {_LINE_BYTES} characters of a line"
                raise InputError(message, file=file, line=number, remedy="Split it.")
            yield Mend(number, data, "")


def _quoted_ids(sections: Sections) -> Iterator[Mend]:
    """After a quoted word EPANET miscounts the line and reads past its end: give it blanks."""
    for section, lines in sections.items():
        for line in lines:
            if '"' in line.text and section not in _PROSE:
                yield Mend(line.number, _padded(line.text), "")


def _padded(text: str) -> str:
    blanks = " " * sum(map(len, re.findall('"[^"]*"', text)))
    return f"{text}{blanks};{blanks}"


def _hydraulics_files(sections: Sections) -> Iterator[Mend]:
    for line in sections["[OPTIONS]"]:
        if line.text.upper().startswith("HYDR"):
            yield Mend(line.number, "", "the hydraulics file is neither used nor saved")


def _sources_without_strength(sections: Sections) -> Iterator[Mend]:
    """EPANET crashes on them."""
    for line in sections["[SOURCES]"]:
        if len(line.tokens) == 2 and not _NUMBER.fullmatch(line.tokens[1]):
            yield Mend(line.number, "", "a quality source without a strength is ignored")


def _demand_multipliers(sections: Sections) -> Iterator[Mend]:
    """EPANET 2.2 takes the multiplier in [DEMANDS] too; the later of the two counts."""
    ids = {line.tokens[0] for line in sections["[JUNCTIONS]"] if line.text[:4].upper() == "MULT"}
    for line in sections["[DEMANDS]"]:
        if line.text[:4].upper() == "MULT" and len(line.tokens) == 2 and line.tokens[0] not in ids:
            moved = f"[OPTIONS]\nDemand Multiplier {line.tokens[1]}\n[DEMANDS]"
            yield Mend(line.number, moved, "MULTIPLY is read as the option Demand Multiplier")


def _bare_pump_powers(sections: Sections) -> Iterator[Mend]:
    for line in sections["[PUMPS]"]:
        if len(line.tokens) == 4 and _NUMBER.fullmatch(power := line.tokens[3]):
            reason = "a lone number is read as the pump's power, as EPANET 2.2 does"
            yield Mend(line.number, _with_token(line, 3, f"POWER {power}"), reason)


def _smooth_pipes(sections: Sections) -> Iterator[Mend]:
    formula = sections.option("HEADL")
    if formula and "D-W" in formula.text.upper():
        for line in sections["[PIPES]"]:
            if any(_NUMBER.fullmatch(cell) and float(cell) == 0 for cell in line.tokens[5:6]):
                reason = f"a roughness of 0, which only EPANET 2.2 takes, is read as {_SMOOTH}"
                yield Mend(line.number, _with_token(line, 5, _SMOOTH), reason)


def _unused_unordered_curves(sections: Sections) -> Iterator[Mend]:
    """EPANET 2.3 will not simulate with one, even if nothing uses it."""
    users = sections["[PUMPS]"] + sections["[TANKS]"] + sections["[VALVES]"]
    used = {token for line in users for token in line.tokens[4:]}
    curves: dict[str, list[DataLine]] = {}
    for line in sections["[CURVES]"]:
        if len(line.tokens) > 2 and _NUMBER.fullmatch(line.tokens[1]):
            curves.setdefault(line.tokens[0], []).append(line)
    for name, lines in curves.items():
        xs = [float(line.tokens[1]) for line in lines]
        if name not in used and any(a >= b for a, b in itertools.pairwise(xs)):
            reason = (
                f"curve '{name}' is ignored: its x-values do not rise, and no flow depends on it"
            )
            yield from (Mend(line.number, "", reason) for line in lines)


def _with_token(line: DataLine, position: int, replacement: str) -> str:
    tokens = [f'"{token}"' if " " in token else token for token in line.tokens]
    tokens[position] = replacement
    return _padded(" ".join(tokens))
