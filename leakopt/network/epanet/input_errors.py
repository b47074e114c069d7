"""Turns EPANET's report on a broken file into errors that point at the user's lines."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from leakopt.errors import InputError
from leakopt.network.epanet.inp_text import DataLine, data_lines
from leakopt.network.epanet.toolkit import EpanetError, describe

_LISTED = 20
_COMPARED = 120  # characters
_SUMMARY_CODE = 200  # "one or more errors in input file"
_DUPLICATE_CODE = 215
_UNKNOWN_SECTION_CODE = 299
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
    299: "Correct the heading, or remove the section.",
}

_Places = dict[str, list[tuple[DataLine, str]]]  # by their words, lines and the rules they are in


@dataclass(frozen=True)
class Complaint:
    code: int
    text: str
    line: int | None = None
    section: str = ""
    quoted: str = ""


def read_complaints(error: EpanetError, inp: str) -> list[Complaint]:
    """EPANET quotes a faulty line but does not number it, so the line is looked up."""
    lines = list(data_lines(inp))
    places = _places(lines)
    complaints: list[Complaint] = []
    reached = 0
    for code, text, quoted in _COMPLAINT.findall(error.report):
        if int(code) == _UNKNOWN_SECTION_CODE:
            complaint = _unknown_section(text, lines, reached)
        elif int(code) != _SUMMARY_CODE:
            complaint = _located(int(code), " ".join(text.split()), quoted, places, reached)
        else:
            continue
        reached = complaint.line or reached
        complaints.append(complaint)
    return complaints or [Complaint(error.code, describe(error.code).partition(": ")[2])]


def _places(lines: list[DataLine]) -> _Places:
    places: _Places = defaultdict(list)
    rule = ""
    for line in lines:
        if line.section == "[RULES]" and line.tokens[0].upper() == "RULE":
            rule = " ".join(line.tokens[1:2])
        places[_key(line.text)].append((line, rule))
    return places


def _located(code: int, text: str, quoted: str, places: _Places, reached: int) -> Complaint:
    section, rule = _SECTION.search(text), _RULE.search(text)
    lines = [
        line
        for line, its_rule in places.get(_key(quoted), ())
        if (not section or section[1] == line.section) and (not rule or rule[1] == its_rule)
    ]
    if code == _DUPLICATE_CODE and len(lines) > 1:
        del lines[0]  # of identical lines, the first is sound
    line = next((line for line in lines if line.number > reached), None)
    if line is None:
        return Complaint(code, text, quoted=_words(quoted))
    return Complaint(code, text, line.number, line.section, line.text)


def _unknown_section(text: str, lines: list[DataLine], reached: int) -> Complaint:
    """A title that starts with a bracket is such a heading too, but has no data below it."""
    text = text.partition(": section contents")[0]
    for before, line, after in zip([None, *lines], lines, [*lines[1:], None], strict=False):
        if line.number > reached and line.is_heading and text.endswith(f" {line.tokens[0]}"):
            in_title = before and before.section == "[TITLE]" and (not after or after.is_heading)
            section = "[TITLE]" if in_title else ""
            return Complaint(_UNKNOWN_SECTION_CODE, text, line.number, section)
    return Complaint(_UNKNOWN_SECTION_CODE, text)


def as_input_errors(complaints: list[Complaint], file: Path | str) -> list[InputError]:
    errors = [_as_input_error(complaint, file) for complaint in complaints[:_LISTED]]
    if len(complaints) > _LISTED:
        errors.append(InputError(f"and {len(complaints) - _LISTED} more errors", file=file))
    return errors


def _as_input_error(complaint: Complaint, file: Path | str) -> InputError:
    quoted = f": '{_words(complaint.quoted)}'" if complaint.quoted else ""
    remedy = _REMEDIES.get(complaint.code)
    if complaint.section == "[PUMPS]" and re.match(r"syntax error [\d.]", complaint.text):
        remedy = "This is EPANET 1's format. Put the points in [CURVES] and write HEAD and its ID."
    message = f"EPANET error {complaint.code}: {complaint.text}{quoted}"
    return InputError(message, file=file, line=complaint.line, remedy=remedy)


def _words(line: str) -> str:
    return " ".join(line.partition(";")[0].split())


def _key(line: str) -> str:
    """What survives EPANET's quoting: it cuts lines, and drops a rule's quotes and minutes."""
    return _words(re.sub(r'"|:[\d:]*', " ", line))[:_COMPARED]
