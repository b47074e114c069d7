"""Networks derived from another by editing its text, which loses no digit of the rest."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from leakopt.errors import InputError
from leakopt.network import Link, Network, network_from_text
from leakopt.network.epanet.codes import LinkValue
from leakopt.network.epanet.inp_text import DataLine, data_lines
from leakopt.network.epanet.toolkit import Project
from leakopt.tables import require_ids

_STUB = 1e-4  # the least share of a pipe that a piece takes
_SIZES = (LinkValue.LENGTH, LinkValue.DIAMETER, LinkValue.ROUGHNESS)

Row = Sequence[str | float]


class Split(NamedTuple):
    """A new junction `node`, a `fraction` of the way along `pipe` from its start.

    The new pipe `link` is the piece on the side of the nearer end: the start, up to 0.5. The old
    ID keeps the middle, with any check valve, status and controls. At 0 or 1 the new pipe is a
    short stub, which serves as a valve at that end.
    """

    pipe: str
    fraction: float
    node: str
    link: str


def unused_ids(network: Network, prefix: str, count: int) -> list[str]:
    """IDs that name neither a node nor a link."""
    names = (f"{prefix}{number}" for number in itertools.count(1))
    free = (name for name in names if name not in network.nodes and name not in network.links)
    return list(itertools.islice(free, count))


def split_pipes(network: Network, splits: Iterable[Split]) -> Network:
    """Every piece points the way its pipe did. Links and junctions keep their positions."""
    by_pipe: dict[str, list[Split]] = defaultdict(list)
    for split in sorted(splits, key=lambda split: split.fraction):
        if not 0 <= split.fraction <= 1:
            raise InputError(f"pipe '{split.pipe}' cannot be split at {split.fraction}")
        by_pipe[split.pipe].append(split)
    pipes = _pipe_lines(network)
    require_ids(list(by_pipe), pipes, "pipe")
    leakage = {line.tokens[0]: line.tokens[1:] for line in _section(network, "[LEAKAGE")}
    changed: dict[int, str] = {}
    added: dict[str, list[Row]] = defaultdict(list)
    for pipe, cuts in by_pipe.items():
        (line, (length, *bore)), link = pipes[pipe], network.links[pipe]
        marks = _spaced([cut.fraction for cut in cuts])
        nodes = [link.start, *(cut.node for cut in cuts), link.end]
        names = [cut.link for cut in cuts]
        names.insert(sum(cut.fraction <= 0.5 for cut in cuts), pipe)
        for i, name in enumerate(names):
            row: Row = [name, nodes[i], nodes[i + 1], length * (marks[i + 1] - marks[i]), *bore]
            if name == pipe:
                changed[line.number] = _text([*row, *line.tokens[6:]])
                continue
            added["[PIPES]"].append(row)
            if pipe in leakage:
                added["[LEAKAGE]"].append([name, *leakage[pipe]])
        for cut, mark in zip(cuts, marks[1:], strict=False):
            added["[JUNCTIONS]"].append([cut.node, _elevation(network, link, mark)])
            added["[COORDINATES]"].extend([cut.node, *xy] for xy in _place(network, link, mark))
    if by_pipe:  # junctions must be declared before the pipes that use them
        first = next(line for line in data_lines(network.inp) if line.section.startswith("[PIPES"))
        changed[first.number] = _sections({"[JUNCTIONS]": added.pop("[JUNCTIONS]"), "[PIPES]": []})
    return _edited(network, changed, _sections(added))


def perturbed(
    network: Network,
    *,
    seed: int,
    roughness: float = 0.0,
    diameter: float = 0.0,
    demand: float = 0.0,
) -> Network:
    """Scale each pipe's and junction's values by a log-normal factor of mean 1.

    The arguments are the factors' standard deviations. Each has its own random stream.
    """
    pipes = _pipe_lines(network)
    streams = np.random.default_rng(seed).spawn(3)
    roughnesses = _factors(streams[0], roughness, pipes)
    diameters = _factors(streams[1], diameter, pipes)
    demands = _factors(streams[2], demand, network.junctions)
    changed = {
        line.number: _text(
            [
                *line.tokens[:3],
                length,
                bore * diameters[pipe],
                rough * roughnesses[pipe],
                *line.tokens[6:],
            ]
        )
        for pipe, (line, (length, bore, rough)) in pipes.items()
    }
    for section, column in (("[JUNCTIONS", 2), ("[DEMANDS", 1)):
        for line in _section(network, section):
            tokens = line.tokens
            if len(tokens) > column and tokens[0] in demands:
                scaled = float(tokens[column]) * demands[tokens[0]]
                changed[line.number] = _text([*tokens[:column], scaled, *tokens[column + 1 :]])
    return _edited(network, changed)


def _factors(rng: np.random.Generator, deviation: float, ids: Iterable[str]) -> dict[str, float]:
    if not deviation >= 0:
        raise InputError(f"a standard deviation cannot be {deviation}")
    variance = np.log1p(deviation**2)
    return {name: rng.lognormal(-variance / 2, np.sqrt(variance)) for name in ids}


def _section(network: Network, name: str) -> list[DataLine]:
    lines = data_lines(network.inp)
    return [line for line in lines if line.section.startswith(name) and not line.is_heading]


def _pipe_lines(network: Network) -> dict[str, tuple[DataLine, list[float]]]:
    """Each pipe's line, and its length, diameter and roughness, which the line may leave out."""
    with Project(network.inp) as project:
        sizes = np.column_stack([project.link_values(what) for what in _SIZES]).tolist()
    by_link = dict(zip(network.links, sizes, strict=True))
    named = ((line.tokens[0], line) for line in _section(network, "[PIPES"))
    return {pipe: (line, by_link[pipe]) for pipe, line in named if pipe in by_link}


def _spaced(fractions: Sequence[float]) -> list[float]:
    """0, the fractions and 1, moved just enough that no piece between them is empty."""
    marks = [0.0, *fractions, 1.0]
    for i in range(1, len(marks) - 1):
        marks[i] = min(max(marks[i], marks[i - 1] + _STUB), 1 - _STUB * (len(marks) - 1 - i))
    return marks


def _elevation(network: Network, link: Link, fraction: float) -> float:
    """In the file's units. A reservoir's elevation is its water's, not that of the pipe."""
    ends = [network.nodes[link.start], network.nodes[link.end]]
    ground = [node.elevation for node in ends if node.kind != "reservoir"]
    ground = ground or [min(node.elevation for node in ends)]
    return (ground[0] + fraction * (ground[-1] - ground[0])) / network.units.length


def _place(network: Network, link: Link, fraction: float) -> list[list[float]]:
    """The point on the map, or nothing if an end has none."""
    start, end = network.nodes[link.start].xy, network.nodes[link.end].xy
    if start is None or end is None:
        return []
    return [[a + fraction * (b - a) for a, b in zip(start, end, strict=True)]]


def _text(row: Row) -> str:
    words = (cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row)
    return " ".join(f'"{word}"' if " " in word else word for word in words)


def _sections(rows: Mapping[str, list[Row]]) -> str:
    return "\n".join(line for name in rows for line in (name, *map(_text, rows[name])))


def _edited(network: Network, changed: Mapping[int, str], appended: str = "") -> Network:
    last = max(line.number for line in data_lines(network.inp))
    lines = enumerate(network.inp.split("\n")[:last], start=1)
    kept = (changed.get(number, line) for number, line in lines)
    return network_from_text("\n".join([*kept, appended, "[END]", ""]), network.name)
