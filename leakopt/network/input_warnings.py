"""What EPANET passes over in silence when it opens a file, and the user should hear of."""

import re
from collections.abc import Iterator
from contextlib import suppress

from leakopt.network.epanet.codes import LinkValue, NodeValue, Option, PressureUnits
from leakopt.network.epanet.inp_text import Sections
from leakopt.network.epanet.toolkit import Project, overrates_kilowatts
from leakopt.network.model import Network

Caution = tuple[int | None, str]  # a line, if there is one, and the message

_MOST_TOKENS = 40
_RULE_TOLERANCE = 1e-3  # in the file's units, whichever they are
_VALUES_NEEDED = {"[JUNCTIONS]": 2, "[PIPES]": 6, "[PUMPS]": 5, "[VALVES]": 6}
_DATA_AFTER_END = re.compile(r"^[ \t]*\[END\](?s:.*?)^[ \t]*\[(?!END)\w+\]", re.I | re.MULTILINE)


def find_cautions(
    network: Network, text: str, sections: Sections, project: Project
) -> list[Caution]:
    """`text` and `sections` are the user's file, so that lines have the user's numbers."""
    return [
        *_defaults(network, sections),
        *_ignored(network, text, sections),
        *_loose_rules(network, sections),
        *_version_differences(network, project),
    ]


def _defaults(network: Network, sections: Sections) -> Iterator[Caution]:
    units = sections.option("UNIT")
    if units is None or len(units.tokens) < 2:
        yield None, f"[OPTIONS] has no Units, so flows are in {network.flow_units}, lengths in feet"
    for section, needed in _VALUES_NEEDED.items():
        for line in sections[section]:
            if (found := len(line.tokens)) < needed:
                fate = "ignores it" if needed > 2 and found < 3 else "fills in defaults"
                yield line.number, f"the line in {section} is incomplete, and EPANET {fate}"


def _ignored(network: Network, text: str, sections: Sections) -> Iterator[Caution]:
    for line in sections[""]:
        yield line.number, "text above the first section is ignored"
    for line in sections["[PATTERNS]"]:
        if len(line.tokens) > _MOST_TOKENS:
            yield line.number, f"EPANET reads only {_MOST_TOKENS - 1} multipliers on a line"
    for line in sections["[COORDINATES]"]:
        node = network.nodes.get(line.tokens[0])
        if node is None or (node.xy is None and len(line.tokens) < 3):
            yield line.number, "coordinates that are incomplete or of no node are ignored"
    for line in sections["[VERTICES]"]:
        if line.tokens[0] not in network.links:
            yield line.number, "vertices of no link are ignored"
    for line in sections["[DEMANDS]"] + sections["[EMITTERS]"]:
        if (node := network.nodes.get(line.tokens[0])) and node.kind != "junction":
            yield line.number, "demands and emitters at tanks and reservoirs are ignored"
    for line in sections["[ROUGHNESS]"]:
        yield line.number, "[ROUGHNESS] is ignored; roughness is read from [PIPES]"
    if after_end := _DATA_AFTER_END.search(text):
        yield text.count("\n", 0, after_end.end()) + 1, "sections after [END] are ignored"


def _loose_rules(network: Network, sections: Sections) -> Iterator[Caution]:
    message = (
        f"EPANET tests a rule's limit only to {_RULE_TOLERANCE} {network.flow_units}, over 1 % of "
        "this one. A file in a smaller unit of flow would switch at another flow"
    )
    for line in sections["[RULES]"]:
        words = [token.upper() for token in line.tokens]
        if len(words) > 4 and words[-3] in ("FLOW", "DEMAND"):
            with suppress(ValueError):
                if 0 < abs(float(words[-1])) < 100 * _RULE_TOLERANCE:
                    yield line.number, message


def _version_differences(network: Network, project: Project) -> Iterator[Caution]:
    metric = network.units.length == 1
    if metric and project.link_values(LinkValue.PUMP_POWER).any() and overrates_kilowatts():
        yield None, "pump powers are read as kW, as in EPANET 2.2; this EPANET 2.3 alone adds 34 %"
    unit = PressureUnits(int(project.option(Option.PRESS_UNITS)))
    denser = metric and project.option(Option.SP_GRAVITY) != 1
    same_in_both = (PressureUnits.METERS, PressureUnits.KPA) if metric else (PressureUnits.PSI,)
    settings_differ = unit not in same_in_both or (denser and unit is PressureUnits.METERS)
    has_settings = any(link.valve_type in ("PRV", "PSV", "PBV") for link in network.links.values())
    if settings_differ and has_settings:
        yield None, f"valve settings are read in {unit.name} as in EPANET 2.3; 2.2 differs here"
    emitters_differ = denser or (metric and unit is PressureUnits.KPA)
    if emitters_differ and project.node_values(NodeValue.EMITTER).any():
        yield None, "emitters are read per metre of head as in EPANET 2.3; 2.2 differs here"
