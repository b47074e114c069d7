"""Copies the enabled controls and rules of an EPANET project into a WNTR model."""

from functools import reduce

from wntr.network import LinkStatus, WaterNetworkModel
from wntr.network import controls as wntr

from leakopt.network.epanet.codes import (
    SET_CLOSED,
    SET_OPEN,
    ControlType,
    Count,
    RuleSubject,
    RuleVariable,
)
from leakopt.network.epanet.file_units import FileUnits
from leakopt.network.epanet.inp_text import Sections
from leakopt.network.epanet.toolkit import Project
from leakopt.network.model import Link, Network, Node
from leakopt.network.wntr_bridge.limits import is_unknown_to_wntr, wntr_name
from leakopt.network.wntr_bridge.rules import Action, Premise, read_rules


def setting_in_si(setting: float, link: Link, units: FileUnits) -> float:
    if link.valve_type in ("PRV", "PSV", "PBV"):
        return setting * units.pressure
    return setting * units.flow if link.valve_type == "FCV" else setting


def add_controls(model: WaterNetworkModel, network: Network, project: Project) -> None:
    copier = _Copier(model, network)
    for index, fields in enumerate(project.each("getcontrol", Count.CONTROLS, out="iidid"), 1):
        if project.get("getcontrolenabled", index, out="i"):
            model.add_control(f"control {index}", copier.control(index, *fields))
    rules = [r for r in read_rules(project) if not any(map(is_unknown_to_wntr, r.premises))]
    priorities = sorted({rule.priority for rule in rules})  # WNTR's are whole numbers
    for number, rule in enumerate(rules, start=1):
        copy = wntr.Rule(
            copier.all_of(rule.premises),
            [copier.action(action) for action in rule.then],
            [copier.action(action) for action in rule.otherwise],
            priority=priorities.index(rule.priority),
            name=wntr_name(rule.id),
        )
        model.add_control(f"rule {number}", copy)


class _Copier:
    def __init__(self, model: WaterNetworkModel, network: Network) -> None:
        self.model, self.network, self.units = model, network, network.units
        self.nodes, self.links = list(network.nodes.values()), list(network.links.values())

    def control(
        self, index: int, kind: int, link: int, setting: float, node: int, level: float
    ) -> wntr.Control:
        if kind == ControlType.TIMER:
            condition = wntr.SimTimeCondition(self.model, "=", level)
        elif kind == ControlType.TIMEOFDAY:
            condition = wntr.TimeOfDayCondition(self.model, "=", level)
        elif self.nodes[node - 1].kind == "reservoir":
            # EPANET compares volumes, all 0 here, so it always fires.
            condition = wntr.SimTimeCondition(self.model, "=", 0)
        else:
            is_tank = self.nodes[node - 1].kind == "tank"
            variable = RuleVariable.LEVEL if is_tank else RuleVariable.PRESSURE
            relation = "<" if kind == ControlType.LOWLEVEL else ">"
            condition = self._node_condition(self.nodes[node - 1], variable, relation, level)
        return wntr.Control(condition, self._change(index, link, setting))

    def all_of(self, premises: list[Premise]) -> wntr.ControlCondition:
        groups: list[wntr.ControlCondition] = []
        for premise in premises:
            condition = self._condition(premise)
            if premise.is_alternative and groups:
                condition = wntr.OrCondition(groups.pop(), condition)
            groups.append(condition)
        return reduce(wntr.AndCondition, groups)

    def action(self, action: Action, speed: str = "setting") -> wntr.ControlAction:
        link = self.links[action.link - 1]
        target = self.model.get_link(wntr_name(link.id))
        if isinstance(action.value, str):
            return wntr.ControlAction(target, "status", LinkStatus[action.value])
        attribute = speed if link.kind == "pump" else "setting"
        return wntr.ControlAction(target, attribute, setting_in_si(action.value, link, self.units))

    def _change(self, index: int, link: int, setting: float) -> wntr.ControlAction:
        statuses = {SET_CLOSED: "CLOSED", SET_OPEN: "OPEN"}
        if self.links[link - 1].kind == "pump":
            statuses |= {0.0: "CLOSED", 1.0: "OPEN"}
        elif self.links[link - 1].valve_type == "GPV":
            statuses = {setting: self._typed_status(index)}
        return self.action(Action(link, statuses.get(setting, setting)), speed="base_speed")

    def _typed_status(self, index: int) -> str:
        """For a general purpose valve the toolkit reports the curve, not the status."""
        lines = Sections(self.network.inp)["[CONTROLS]"]
        return "CLOSED" if lines[index - 1].tokens[2].upper().startswith("CLOSED") else "OPEN"

    def _condition(self, premise: Premise) -> wntr.ControlCondition:
        variable, relation, value = premise.variable, premise.relation, premise.value
        if variable is RuleVariable.TIME:
            return wntr.SimTimeCondition(self.model, relation, value)
        if variable is RuleVariable.CLOCKTIME:
            return wntr.TimeOfDayCondition(self.model, relation, value)
        if premise.subject is RuleSubject.NODE:
            node = self.nodes[premise.index - 1]
            return self._node_condition(node, variable, relation, float(value))
        link = self.links[premise.index - 1]
        source = self.model.get_link(wntr_name(link.id))
        if isinstance(value, str):
            return wntr.ValueCondition(source, "status", relation, LinkStatus[value].value)
        if variable is RuleVariable.FLOW:
            return wntr.ValueCondition(source, "flow", relation, value * self.units.flow)
        setting = setting_in_si(value, link, self.units)
        return wntr.ValueCondition(source, "setting", relation, setting)

    def _node_condition(
        self, node: Node, variable: RuleVariable, relation: str, value: float
    ) -> wntr.ControlCondition:
        if variable is RuleVariable.DEMAND:
            attribute, unit = "demand", self.units.flow
        elif variable in (RuleVariable.HEAD, RuleVariable.GRADE):
            attribute, unit = "head", self.units.length
        else:  # a level and a pressure are both a height above the node
            attribute = "level" if node.kind == "tank" else "pressure"
            unit = self.units.length if variable is RuleVariable.LEVEL else self.units.pressure
        source = self.model.get_node(wntr_name(node.id))
        return wntr.ValueCondition(source, attribute, relation, value * unit)
