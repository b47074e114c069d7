"""Reading and replacing the lines of a network's .inp text."""

from collections.abc import Mapping, Sequence

from leakopt.network import Network, network_from_text
from leakopt.network.epanet.inp_text import DataLine, data_lines

Row = Sequence[str | float]


def section(network: Network, name: str) -> list[DataLine]:
    lines = data_lines(network.inp)
    return [line for line in lines if line.section.startswith(name) and not line.is_heading]


def row_text(row: Row) -> str:
    words = (cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row)
    return " ".join(f'"{word}"' if " " in word else word for word in words)


def sections_text(rows: Mapping[str, list[Row]]) -> str:
    return "\n".join(line for name in rows for line in (name, *map(row_text, rows[name])))


def edited(network: Network, changed: Mapping[int, str], appended: str = "") -> Network:
    last = max(line.number for line in data_lines(network.inp))
    lines = enumerate(network.inp.split("\n")[:last], start=1)
    kept = (changed.get(number, line) for number, line in lines)
    return network_from_text("\n".join([*kept, appended, "[END]", ""]), network.name)
