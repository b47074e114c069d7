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
        if '"' not in self.text and self.text.isascii():
            return self.text.split()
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


class Sections(dict[str, list[DataLine]]):
    """The data lines under each heading. A section that is absent has none."""

    def __init__(self, inp: str) -> None:
        super().__init__()
        for line in data_lines(inp):
            if not line.is_heading:
                self.setdefault(line.section, []).append(line)

    def __missing__(self, section: str) -> list[DataLine]:
        return []

    def option(self, name: str) -> DataLine | None:
        """The line that decides an option. Like EPANET, give only the start of its name."""
        lines = reversed(self["[OPTIONS]"])
        return next((line for line in lines if line.text.upper().startswith(name)), None)
