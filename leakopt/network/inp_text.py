"""The lines of an .inp file, split the way EPANET splits them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_TOKEN = re.compile(r'"([^"]*)"?|([^ \t]+)')


class DataLine(NamedTuple):
    number: int
    section: str  # in capitals, with its brackets; "" before the first heading
    text: str  # without its comment

    @property
    def tokens(self) -> list[str]:
        return [quoted or bare for quoted, bare in _TOKEN.findall(self.text)]

    @property
    def is_heading(self) -> bool:
        return self.text.startswith("[")


def data_lines(inp: str) -> Iterator[DataLine]:
    """Every line before [END] that holds more than a comment, headings included."""
    section = ""
    for number, line in enumerate(inp.split("\n"), start=1):
        text = line.partition(";")[0].strip(" \t")
        if text.startswith("["):
            section = "".join(text.split()[0].upper().partition("]")[:2])
            if section == "[END]":
                return
        if text:
            yield DataLine(number, section, text)
