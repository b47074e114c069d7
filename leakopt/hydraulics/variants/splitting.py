"""New junctions along pipes, for leaks and valves."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from leakopt.errors import InputError
from leakopt.hydraulics.variants.editing import Row, edited, row_text, section, sections_text
from leakopt.network import Link, Network
from leakopt.network.epanet.codes import LinkValue
from leakopt.network.epanet.inp_text import data_lines
from leakopt.network.epanet.toolkit import Project
from leakopt.tables import require_ids

_STUB = 1e-4  # the least share of a pipe that a piece takes
_SIZES = (LinkValue.LENGTH, LinkValue.DIAMETER, LinkValue.ROUGHNESS)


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
    require_ids(list(by_pipe), network.pipes, "pipe")
    lines = {line.tokens[0]: line for line in section(network, "[PIPES")}
    with Project(network.inp) as project:  # a pipe's line may leave its sizes out
        sizes = zip(*(project.link_values(what).tolist() for what in _SIZES), strict=True)
    by_link = dict(zip(network.links, sizes, strict=True))
    leakage = {line.tokens[0]: line.tokens[1:] for line in section(network, "[LEAKAGE")}
    changed: dict[int, str] = {}
    added: dict[str, list[Row]] = defaultdict(list)
    for pipe, cuts in by_pipe.items():
        line, (length, *bore), link = lines[pipe], by_link[pipe], network.links[pipe]
        marks = _spaced([cut.fraction for cut in cuts])
        nodes = [link.start, *(cut.node for cut in cuts), link.end]
        names = [cut.link for cut in cuts]
        names.insert(sum(cut.fraction <= 0.5 for cut in cuts), pipe)
        for i, name in enumerate(names):
            row: Row = [name, nodes[i], nodes[i + 1], length * (marks[i + 1] - marks[i]), *bore]
            if name == pipe:
                changed[line.number] = row_text([*row, *line.tokens[6:]])
                continue
            added["[PIPES]"].append(row)
            if pipe in leakage:
                added["[LEAKAGE]"].append([name, *leakage[pipe]])
        start, end = network.nodes[link.start].xy, network.nodes[link.end].xy
        for cut, mark in zip(cuts, marks[1:], strict=False):
            added["[JUNCTIONS]"].append([cut.node, _elevation(network, link, mark)])
            xy = [a + mark * (b - a) for a, b in zip(start or (), end or (), strict=False)]
            added["[COORDINATES]"] += [[cut.node, *xy]] if xy else []
    if by_pipe:  # junctions must be declared before the pipes that use them
        first = next(line for line in data_lines(network.inp) if line.section.startswith("[PIPES"))
        changed[first.number] = sections_text(
            {"[JUNCTIONS]": added.pop("[JUNCTIONS]"), "[PIPES]": []}
        )
    return edited(network, changed, sections_text(added))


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
