"""Turns EPANET's report on a broken file into errors that point at the user's lines."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from leakopt.errors import InputError
from leakopt.network.inp_text import data_lines
from leakopt.network.toolkit import EpanetError, describe

_LISTED = 20
_SUMMARY_CODE = 200  # "one or more errors in input file"
_DUPLICATE_CODE = 215
# A complaint that ends in a colon is followed by the line that it is about.
_COMPLAINT = re.compile(r"^ *(?:Input )?Error (\d+): *(.*?)(?::[ \t]*\n(.*))?$", re.MULTILINE)
_SECTION = re.compile(r"in (\[\w+\]) section")
_RULE = re.compile(r"line of Rule (.+)")
_REMEDIES = {
    201: "Compare the line with that section's format in the EPANET manual.",
    202: "Write numbers with a decimal point, and keep them in their range.",
    203: "Correct the ID, or define the node before this line.",
    204: "Correct the ID, or define the link before this line.",
    205: "Correct the ID, or define the pattern.",
    206: "Correct the ID, or define the curve.",
    215: "Rename or remove one of the two.",
    252: "An ID has at most 31 bytes.",
}


@dataclass(frozen=True)
class Complaint:
    code: int
    text: str
    line: int | None
    quoted: str


def read_complaints(error: EpanetError, inp: str) -> list[Complaint]:
    """EPANET quotes a faulty line but does not number it, so the line is looked up."""
    places: dict[tuple[str, ...], list[tuple[int, str, str]]] = defaultdict(list)
    rule = ""
    for line in data_lines(inp):
        if line.section == "[RULES]" and line.tokens[0].upper() == "RULE":
            rule = " ".join(line.tokens[1:2])
        places[_words(line.text)].append((line.number, line.section, rule))
    complaints: list[Complaint] = []
    reached = 0
    for code, text, quoted in _COMPLAINT.findall(error.report):
        if int(code) == _SUMMARY_CODE:
            continue
        section, in_rule = _SECTION.search(text), _RULE.search(text)
        numbers = [
            number
            for number, its_section, its_rule in places.get(_words(quoted), ())
            if (not section or section[1] == its_section)
            and (not in_rule or in_rule[1] == its_rule)
        ]
        if int(code) == _DUPLICATE_CODE and len(numbers) > 1:
            del numbers[0]  # of identical lines, the first is sound
        number = next((number for number in numbers if number > reached), None)
        reached = number or reached
        complaints.append(Complaint(int(code), text.strip(), number, " ".join(_words(quoted))))
    fallback = describe(error.code).partition(": ")[2]
    return complaints or [Complaint(error.code, fallback, None, "")]


def as_input_errors(complaints: list[Complaint], file: Path | str) -> list[InputError]:
    errors = [
        InputError(
            f"EPANET error {each.code}: {each.text}"
            + (f": '{each.quoted}'" if each.quoted else ""),
            file=file,
            line=each.line,
            remedy=_REMEDIES.get(each.code),
        )
        for each in complaints[:_LISTED]
    ]
    if len(complaints) > _LISTED:
        errors.append(InputError(f"and {len(complaints) - _LISTED} more errors", file=file))
    return errors


def _words(line: str) -> tuple[str, ...]:
    return tuple(line.partition(";")[0].split())
