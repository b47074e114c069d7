"""Gets the text of a user's .inp file open in EPANET, or says why it cannot be."""

from dataclasses import dataclass
from pathlib import Path

from leakopt.errors import InputError, raise_all
from leakopt.network.epanet.inp_repairs import (
    Mend,
    apply_mends,
    find_mends,
    pasted_characters,
    without_padding,
)
from leakopt.network.epanet.inp_text import Sections
from leakopt.network.epanet.input_errors import as_input_errors, read_complaints
from leakopt.network.epanet.toolkit import EpanetError, Project

# A fault in one of these sections changes no flow or pressure, so its line can be left out.
_NOT_HYDRAULIC = (
    *("[TITLE]", "[TAGS]", "[REPORT]", "[LABELS]", "[BACKDROP]"),
    *("[ENERGY]", "[QUALITY]", "[SOURCES]", "[REACTIONS]", "[MIXING]"),
)


@dataclass(frozen=True)
class Opened:
    project: Project
    inp: str  # the text that EPANET opened
    sections: Sections  # with the line numbers of the user's file
    mends: list[Mend]


def open_mended(text: str, file: Path | str) -> Opened:
    text = without_padding(text)
    sections = Sections(text)
    if pasted := pasted_characters(sections):
        plain = apply_mends(text, pasted)
        try:
            return _open(plain, Sections(plain), pasted, file)
        except InputError as error:
            try:  # a no-break space may also be part of an ID
                return _open(text, sections, [], file)
            except InputError:
                raise error from None
    return _open(text, sections, [], file)


def _open(text: str, sections: Sections, done: list[Mend], file: Path | str) -> Opened:
    mends = find_mends(text, sections, file)
    while True:
        inp = apply_mends(text, mends)
        try:
            return Opened(Project(inp), inp, sections, done + mends)
        except EpanetError as error:
            complaints = read_complaints(error, text)
        dropped = {mend.line for mend in mends if not mend.text}
        harmless = {
            each.line: each
            for each in complaints
            if each.line and each.line not in dropped and each.section in _NOT_HYDRAULIC
        }
        raise_all(as_input_errors([each for each in complaints if each.line not in harmless], file))
        mends += [
            Mend(line, "", f"EPANET error {each.code} in {each.section}, so the line is ignored")
            for line, each in harmless.items()
        ]
