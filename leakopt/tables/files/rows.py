"""A row of a table, whatever kind of file it came from."""

import re
from typing import NamedTuple

_INVISIBLE = dict.fromkeys(map(ord, "\0\x1a\u200b\u200e\u200f\u2060"))
_NOTE = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty cells at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class StoredNumber(str):
    """A workbook's number, whose decimal mark is a point whatever the text cells use."""


def without_invisibles(text: str) -> str:
    return text.translate(_INVISIBLE)


def trimmed(line: int, cells: list[str]) -> Row:
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells)


def split_note(heading: str) -> tuple[str, str]:
    """The name and the note in a heading such as `n1 (m)`."""
    match = _NOTE.fullmatch(heading)
    return (match[1], match[2].strip()) if match else (heading, "")
