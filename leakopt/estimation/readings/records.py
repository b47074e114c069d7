"""From a scenario's tables to each sensor's record, in SI and at its node or link."""

import logging
import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from leakopt.errors import InputError, raise_all, some_of
from leakopt.estimation.observations import SensorFault
from leakopt.estimation.readings.faults.failure_codes import failure_codes
from leakopt.estimation.readings.sensor_table import QUANTITIES, Logger, read_loggers
from leakopt.estimation.readings.settings import Readings, SettingsFile
from leakopt.network import Network
from leakopt.tables import read_readings
from leakopt.tables.loggers import reader
from leakopt.tables.loggers.shared_rows import Record
from leakopt.units import is_true_pressure, to_si, unit_factor

logger = logging.getLogger(__name__)

DIMENSIONS = {
    "pressures": "pressure",
    "flows": "flow",
    "levels": "length",
    "heads": "length",
    "demands": "flow",
}
_PLACES = {
    "pressures": ("node", ("junction", "tank", "reservoir")),
    "flows": ("link", ("pipe", "pump", "valve")),
    "levels": ("tank", ("tank",)),
    "heads": ("reservoir", ("reservoir",)),
    "statuses": ("link", ("pipe", "pump", "valve")),
    "settings": ("valve or pump", ("pump", "valve")),
    "demands": ("junction", ("junction",)),
}


@dataclass
class Records:
    """Times are still as the tables count them."""

    tables: dict[str, reader.Readings] = field(default_factory=dict)  # as read
    of: dict[str, dict[str, Record]] = field(default_factory=dict)  # by table, then node or link
    tags: dict[tuple[str, str], str] = field(default_factory=dict)  # by quantity and node or link
    faults: list[SensorFault] = field(default_factory=list)


def read_records(network: Network, readings: Readings) -> Records:
    loggers = read_loggers(readings.sensors, network) if readings.sensors else []
    sources = {name: source for name in QUANTITIES if (source := getattr(readings, name))}
    records, errors = Records(), []
    for name, source in sources.items():
        places = _places(network, readings, name, loggers)
        others = [each.tag for each in loggers if each.tag not in places]
        try:
            records.tables[name] = table = read_readings(
                source,
                places,
                _PLACES[name][0],
                unit=None if getattr(source, "flow_unit", None) else getattr(source, "unit", None),
                statuses=name == "statuses",
                valves=[tag for tag, at in places.items() if _is_valve(network, at.link)],
                quantity=QUANTITIES[name],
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


def _is_valve(network: Network, link: str) -> bool:
    return link in network.links and network.links[link].kind == "valve"


def _places(
    network: Network, readings: Readings, name: str, loggers: list[Logger]
) -> dict[str, Logger]:
    """Every name that the table may use, with the logger that it stands for."""
    kinds: Collection[str] = _PLACES[name][1]
    if name == "pressures":  # one export may serve several tables
        file = getattr(readings, name).file
        shared = [
            t for t in ("levels", "heads") if getattr(getattr(readings, t), "file", 0) == file
        ]
        kinds = set(kinds) - {_PLACES[other][0] for other in shared}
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
        if (each.node in nodes or each.link in links) and each.quantity in ("", QUANTITIES[name])
    ]
    # A column named by its node is that node's logger.
    by_place = nodes | links | {each.node or each.link: each for each in ours}
    return {id_: at for id_, at in by_place.items() if id_ not in tags} | {e.tag: e for e in ours}


def _add(
    records: Records, network: Network, readings: Readings, name: str, at: Logger, record: Record
) -> None:
    place, source = at.node or at.link, getattr(readings, name)
    factor = _factor(network, readings, name, place)
    times, values = record.times, record.values
    if readings.drop_faults and name in DIMENSIONS:
        is_code = failure_codes(values, QUANTITIES[name], factor)
        if is_code.any():
            codes = ", ".join(f"{code:g}" for code in np.unique(values[is_code])[:4])
            evidence = f"it reads exactly {codes} {source.unit}"
            fault = SensorFault(QUANTITIES[name], place, "failure code", times[is_code], evidence)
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
    key = QUANTITIES[name], place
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
    source = getattr(readings, name)
    if name == "statuses":
        return 1.0
    if name != "settings":
        return factor_to_si(network, source.unit, DIMENSIONS[name])
    return _setting_factor(network, source, place)


def factor_to_si(network: Network, unit: str, dimension: str) -> float:
    """A pressure in psi, kPa or bar lifts a denser liquid less far."""
    gravity = network.specific_gravity if dimension == "pressure" and is_true_pressure(unit) else 1
    return to_si(unit, dimension) / gravity


def _setting_factor(network: Network, source: SettingsFile, link: str) -> float:
    kind = network.links[link].valve_type or ""
    dimension = {"PRV": "pressure", "PSV": "pressure", "PBV": "pressure", "FCV": "flow"}.get(kind)
    if dimension is None:
        return 1.0
    for unit in (source.flow_unit, source.unit):
        if unit and unit_factor(unit, dimension):
            return factor_to_si(network, unit, dimension)
    key = "flow_unit" if dimension == "flow" and source.unit else "unit"
    message = f"the setting of the {kind} '{link}' is a {dimension}"
    raise InputError(message, key="readings.settings", remedy=f"Give its `{key}`.")
