"""What a WNTR model cannot hold: some IDs, and some of EPANET's features."""

import hashlib
import re
from collections.abc import Iterator

from leakopt.network.epanet.codes import LinkValue, NodeValue, Option, RuleVariable
from leakopt.network.epanet.toolkit import Project
from leakopt.network.model import Network
from leakopt.network.wntr_bridge.rules import Premise, read_rules

_ID_BYTES = 31
_UNKNOWN_TO_WNTR = (RuleVariable.POWER, RuleVariable.FILLTIME, RuleVariable.DRAINTIME)


def wntr_name(name: str) -> str:
    """`name`, unless it has spaces or quotation marks or is too long in UTF-8."""
    if len(name.encode()) <= _ID_BYTES and not re.search(r'[\s"]', name):
        return name
    readable = re.sub(r"\W", "_", name, flags=re.ASCII)[:20]
    return f"{readable}~{hashlib.sha256(name.encode()).hexdigest()[:10]}"


def wntr_gaps(network: Network) -> tuple[str, ...]:
    """The features of a network that its WNTR model lacks, each named for a message."""
    with Project(network.inp) as project:
        return tuple(_gaps(network, project))


def _gaps(network: Network, project: Project) -> Iterator[str]:
    if any(project.link_values(what).any() for what in (LinkValue.LEAK_AREA, LinkValue.LEAK_EXPAN)):
        yield "pipe leakage ([LEAKAGE])"
    if not project.option(Option.EMITBACKFLOW) and project.node_values(NodeValue.EMITTER).any():
        yield "emitters without backflow (BACKFLOW ALLOWED NO)"
    for link in network.links.values():
        if link.valve_type == "PCV":
            yield f"positional control valve '{link.id}' (PCV)"
    for rule in read_rules(project):
        if unknown := next(filter(is_unknown_to_wntr, rule.premises), None):
            yield (f"rule '{rule.id}' (it tests {unknown.subject.name} {unknown.variable.name})")


def is_unknown_to_wntr(premise: Premise) -> bool:
    is_system_demand = premise.variable is RuleVariable.DEMAND and not premise.index
    return is_system_demand or premise.variable in _UNKNOWN_TO_WNTR
