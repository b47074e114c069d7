"""Reads the enabled rules of an open EPANET project. Values are in the file's units."""

from dataclasses import dataclass

from leakopt.network.epanet.codes import Count, RuleSubject, RuleVariable
from leakopt.network.epanet.toolkit import Project

_OR = 3
_RELATIONS = ("=", "<>", "<=", ">=", "<", ">", "=", "<>", "<", ">")
_STATUSES = {1: "OPEN", 2: "CLOSED", 3: "ACTIVE"}


@dataclass(frozen=True)
class Premise:
    is_alternative: bool  # joined to the one before by OR, which binds tighter than AND
    subject: RuleSubject
    index: int
    variable: RuleVariable
    relation: str
    value: float | str  # a status is text


@dataclass(frozen=True)
class Action:
    link: int
    value: float | str  # a setting or a status


@dataclass(frozen=True)
class Rule:
    id: str
    premises: list[Premise]
    then: list[Action]
    otherwise: list[Action]
    priority: float


def read_rules(project: Project) -> list[Rule]:
    rules = []
    for index in range(1, project.count(Count.RULES) + 1):
        premises, then, otherwise, priority = project.get("getrule", index, out="iiid")
        if premises and then and project.get("getruleenabled", index, out="i"):
            rule = Rule(
                id=project.get("getruleID", index, out="s"),
                premises=[_premise(project, index, n + 1) for n in range(premises)],
                then=[_action(project, "getthenaction", index, n + 1) for n in range(then)],
                otherwise=[
                    _action(project, "getelseaction", index, n + 1) for n in range(otherwise)
                ],
                priority=priority,
            )
            rules.append(rule)
    return rules


def _premise(project: Project, rule: int, number: int) -> Premise:
    joint, subject, index, variable, relation, status, value = project.get(
        "getpremise", rule, number, out="iiiiiid"
    )
    return Premise(
        is_alternative=joint == _OR,
        subject=RuleSubject(subject),
        index=index,
        variable=RuleVariable(variable),
        relation=_RELATIONS[relation],
        value=_STATUSES.get(status, value),
    )


def _action(project: Project, function: str, rule: int, number: int) -> Action:
    link, status, setting = project.get(function, rule, number, out="iid")
    return Action(link, _STATUSES.get(status, setting))
