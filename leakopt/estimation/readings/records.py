"""From a scenario's tables to each sensor's record, in SI and at its node or link."""

import logging
import math
from dataclasses import dataclass, field

import numpy as np

from leakopt.errors import InputError, raise_all, some_of
from leakopt.estimation.observations import SensorFault
from leakopt.estimation.readings.faults.failure_codes import failure_codes
from leakopt.estimation.readings.sensor_table import Logger, read_loggers
from leakopt.estimation.readings.settings import TABLES, Readings
from leakopt.network import Network
from leakopt.tables import read_readings
from leakopt.tables.loggers import reader
from leakopt.tables.loggers.shared_rows import Record
from leakopt.units import is_true_pressure, to_si, unit_factor

logger = logging.getLogger(__name__)

_SETTINGS = {"PRV": "pressure", "PSV": "pressure", "PBV": "pressure", "FCV": "flow"}


@dataclass
class Records:
    """Times are still as the tables count them."""

    tables: dict[str, reader.Readings] = field(default_factory=dict)  # as read
    of: dict[str, dict[str, Record]] = field(default_factory=dict)  # by table, then node or link
    tags: dict[tuple[str, str], str] = field(default_factory=dict)  # by quantity and node or link
    faults: list[SensorFault] = field(default_factory=list)


def read_records(network: Network, readings: Readings) -> Records:
    loggers = read_loggers(readings.sensors, network) if readings.sensors else []
    sources = {name: source for name in TABLES if (source := getattr(readings, name))}
    valves = {link.id for link in network.links.values() if link.kind == "valve"}
    records, errors = Records(), []
    for name, source in sources.items():
        places = _places(network, readings, name, loggers)
        others = [each.tag for each in loggers if each.tag not in places]
        try:
            records.tables[name] = table = read_readings(
                source,
                places,
                TABLES[name].place,
                unit=None if getattr(source, "flow_unit", None) else getattr(source, "unit", None),
                statuses=name == "statuses",
                valves=[tag for tag, at in places.items() if at.link in valves],
                quantity=TABLES[name].quantity,
                elsewhere=others,
                tagged=bool(loggers),
                start_clock=network.start_clock,
                time_zone=next(filter(None, (each.time_zone for each in sources.values())), None),
            )
            for tag, record in table.records.items():
                _add(records, network, readings, name, places[tag], record)
        except InputError as error:
            errors.append(error)
    raise_all(errors)
    read = {tag for table in records.tables.values() for tag in table.records}
    if silent := [e.tag for e in loggers if (e.node or e.link) and e.tag not in read]:
        logger.warning(
            "`readings.sensors` lists %s, but no table of their quantity has readings under that "
            "name. They are not used.",
            some_of(silent, 10),
        )
    return records


def _places(
    network: Network, readings: Readings, name: str, loggers: list[Logger]
) -> dict[str, Logger]:
    """Every name that the table may use, with the logger that it stands for."""
    quantity, kinds = TABLES[name].quantity, set(TABLES[name].kinds)
    if name == "pressures":  # one export may serve several tables
        for other in ("levels", "heads"):
            if (source := getattr(readings, other)) and source.file == getattr(readings, name).file:
                kinds.remove(TABLES[other].place)
    nodes = {
        id_: Logger(id_, node=id_) for id_, node in network.nodes.items() if node.kind in kinds
    }
    links = {
        id_: Logger(id_, link=id_) for id_, link in network.links.items() if link.kind in kinds
    }
    tags = {each.tag for each in loggers}
    ours = [
        each
        for each in loggers
        if (each.node in nodes or each.link in links) and each.quantity in ("", quantity)
    ]
    # A column named by its node is that node's logger.
    by_place = nodes | links | {each.node or each.link: each for each in ours}
    return {id_: at for id_, at in by_place.items() if id_ not in tags} | {e.tag: e for e in ours}


def _add(
    records: Records, network: Network, readings: Readings, name: str, at: Logger, record: Record
) -> None:
    place, source, quantity = at.node or at.link, getattr(readings, name), TABLES[name].quantity
    factor = _factor(network, readings, name, place)
    times, values = record.times, record.values
    if readings.drop_faults and TABLES[name].dimension:
        is_code = failure_codes(values, quantity, factor)
        if is_code.any():
            codes = ", ".join(f"{code:g}" for code in np.unique(values[is_code])[:4])
            evidence = f"it reads exactly {codes} {source.unit}"
            fault = SensorFault(quantity, place, "failure code", times[is_code], evidence)
            records.faults.append(fault)
            times, values = times[~is_code], values[~is_code]
    values = values * factor
    if name in ("pressures", "levels", "heads"):
        values -= at.offset
    if name in ("pressures", "levels") and not math.isnan(at.elevation):
        node = network.nodes[place]
        values += at.elevation - (0 if node.kind == "reservoir" else node.elevation)
        name = "heads" if node.kind == "reservoir" else name
    earlier = records.of.setdefault(name, {}).get(place)
    key = TABLES[name].quantity, place
    if earlier and len(times):
        if earlier.times[0] <= times[-1] and times[0] <= earlier.times[-1]:
            raise InputError(
                f"'{records.tags[key]}' and '{at.tag}' both give the {key[0]} at '{place}'",
                key="readings.sensors",
                remedy="Leave one's node or link empty, or give each its `quantity`.",
            )
        order = np.argsort(times := np.append(earlier.times, times))  # a logger was replaced
        times, values = times[order], np.append(earlier.values, values)[order]
    records.tags[key] = f"{records.tags[key]} and {at.tag}" if earlier else at.tag
    if len(times):
        records.of[name][place] = Record(times, values)


def _factor(network: Network, readings: Readings, name: str, place: str) -> float:
    """From the table's unit to SI."""
    source, dimension = getattr(readings, name), TABLES[name].dimension
    kind = (network.links[place].valve_type or "") if name == "settings" else ""
    if not (dimension := _SETTINGS.get(kind, dimension)):
        return 1.0
    for unit in (getattr(source, "flow_unit", None), source.unit):
        if unit and unit_factor(unit, dimension):
            # A pressure in psi, kPa or bar lifts a denser liquid less far.
            by_weight = dimension == "pressure" and is_true_pressure(unit)
            return to_si(unit, dimension) / (network.specific_gravity if by_weight else 1)
    key = "flow_unit" if dimension == "flow" and source.unit else "unit"
    message = f"the setting of the {kind} '{place}' is a {dimension}"
    raise InputError(message, key="readings.settings", remedy=f"Give its `{key}`.")
