"""The table that says where each logger is: its tag, its node or link, and its elevation."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

from leakopt.errors import InputError, raise_all
from leakopt.estimation.readings.settings import TABLES, SensorsFile
from leakopt.network import Network
from leakopt.tables import Table, read_table
from leakopt.tables.headings import Column
from leakopt.tables.loggers.channels import SENSOR_HEADINGS
from leakopt.units import to_si, unit_factor

logger = logging.getLogger(__name__)

_QUANTITIES = {name: table.quantity for name, table in TABLES.items()}
_COLUMNS: list[Column] = [
    ("node", "junction", "tank", "reservoir"),
    ("link", "pipe"),
    ("elevation", "elevation_m", "elevation_ft", "elev", "z"),
    ("offset", "offset_m", "offset_ft"),
    "quantity",
]
_FAR_FROM_NODE = 10.0  # m


@dataclass(frozen=True)
class Logger:
    tag: str
    node: str = ""
    link: str = ""  # with neither, it is not used
    elevation: float = math.nan  # m
    offset: float = 0.0  # m that it reads above the true pressure
    quantity: str = ""  # where its place does not tell


def read_loggers(source: SensorsFile, network: Network) -> list[Logger]:
    naming = (*SENSOR_HEADINGS, "name", "id")
    table = read_table(source, [], [*_COLUMNS, naming], with_units=("elevation", "offset"))
    if "node" not in table and "link" not in table:
        raise InputError(
            "the table has no column `node` or `link`", file=table.file, remedy="Add one."
        )
    nodes = table.ids("node", network.nodes, "node", gaps=True)
    links = table.ids("link", network.links, "link", gaps=True)
    tags = [
        tag or node or link
        for tag, node, link in zip(table.text("sensor"), nodes, links, strict=True)
    ]
    elevations, offsets = (
        _metres(table, name, source, network) for name in ("elevation", "offset")
    )
    offsets = [0.0 if math.isnan(offset) else offset for offset in offsets]
    quantities = [_QUANTITIES.get(text.lower(), text.lower()) for text in table.text("quantity")]
    loggers = list(map(Logger, tags, nodes, links, elevations, offsets, quantities))
    raise_all(_faults(table, loggers))
    if unplaced := [each.tag for each in loggers if each.tag and not (each.node or each.link)]:
        logger.warning(
            "%s: not used, for want of a node or link: %s", table.file, ", ".join(unplaced)
        )
    for each in loggers:
        node = network.nodes.get(each.node)
        if (
            node
            and node.kind == "junction"
            and abs(each.elevation - node.elevation) > _FAR_FROM_NODE
        ):
            logger.warning(
                "%s: '%s' is at an elevation of %.1f m, but its node '%s' is at %.1f m. Give the "
                "elevation above the model's datum, not the height above the main.",
                *(table.file, each.tag, each.elevation, node.id, node.elevation),
            )
    return loggers


def _metres(table: Table, column: str, source: SensorsFile, network: Network) -> list[float]:
    numbers = table.numbers(column, gaps=True)
    if all(map(math.isnan, numbers)):
        return numbers
    stated = table.unit(column) or table.heading(column).replace(" ", "_").rpartition("_")[2]
    factor = unit_factor(stated, "length")
    if source.unit and factor not in (None, given := to_si(source.unit, "length")):
        message = f"the table gives the {column} in {stated}, but the scenario says {source.unit}"
        raise InputError(message, file=table.file, remedy="Correct the one that is wrong.")
    if not (factor or source.unit) and network.units.length != 1:
        raise InputError(
            f"the {column} has no unit, and the network is in US units",
            file=table.file,
            remedy=f"Call the column '{column} (ft)' or '{column} (m)'.",
        )
    return [number * (given if source.unit else factor or 1.0) for number in numbers]


def _faults(table: Table, loggers: list[Logger]) -> Iterator[InputError]:
    rows: dict[str, int] = {}
    for row, each in enumerate(loggers):
        if (first := rows.setdefault(each.tag, row)) != row:
            message = f"sensor '{each.tag}' is also on line {table.lines[first]}"
            yield table.error(row, message, "Keep one, or give each its own tag.")
        if each.node and each.link:
            remedy = "Keep one. A logger with two channels needs a tag and a row for each."
            yield table.error(row, f"'{each.tag}' has both a node and a link", remedy)
        if each.link and each.offset:
            yield table.error(row, "an offset is of a pressure, not of a link", "Empty the cell.")
        if each.quantity not in ("", *_QUANTITIES.values()):
            remedy = f"Write one of: {', '.join(_QUANTITIES.values())}."
            yield table.error(row, f"the quantity is '{each.quantity}'", remedy)
