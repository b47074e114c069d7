"""A model's simple controls, rules and speed patterns: which links they set, and on what."""

from collections import defaultdict
from typing import NamedTuple

from leakopt.hydraulics.conditions import Flags, Floats
from leakopt.network.epanet.codes import (
    SET_CLOSED,
    SET_OPEN,
    ControlType,
    Count,
    LinkValue,
    RuleSubject,
    RuleVariable,
)
from leakopt.network.epanet.toolkit import Project

NO_SETTING = -1e10  # of a rule's action that sets a status
_OPENS, _CLOSES = 1, 2  # a rule action's status
_LEVELS = (RuleVariable.HEAD, RuleVariable.GRADE, RuleVariable.LEVEL, RuleVariable.PRESSURE)


class Control(NamedTuple):
    number: int
    link: int
    setting: float
    by_pressure: bool


class RuleAction(NamedTuple):
    branch: str  # "then" or "else"
    rule: int
    number: int
    link: int
    setting: float


class ControlLogic:
    """Links and nodes are positions. What the file marks DISABLED sets no link."""

    def __init__(
        self, project: Project, is_pump: Flags, has_setting: Flags, when_open: Floats
    ) -> None:
        self._is_pump, self._has_setting = is_pump, has_setting
        self._junction_count = project.count(Count.NODES) - project.count(Count.TANKS)
        self.controls: list[Control] = []
        self.rule_actions: list[RuleAction] = []
        self.disabled_controls: list[Control] = []
        self.commands: dict[int, list[float]] = defaultdict(list)  # that each link may be given
        self.sensed_levels: dict[int, set[int]] = {}  # the tanks and reservoirs that set a link
        self.by_solution: set[int] = set()  # set by a flow, pressure, demand or status
        self.by_timer: set[int] = set()  # set by the time since the start, which never recurs
        self._read_controls(project)
        self._read_rules(project)
        patterns = project.link_values(LinkValue.LINKPATTERN).tolist()
        self.speed_patterns = {k: pattern for k, pattern in enumerate(patterns) if pattern}
        self.switched = sorted({*self.commands, *self.speed_patterns})
        self.by_feedback = self.by_solution.union(self.sensed_levels)  # not by the clock alone
        # A speed pattern overrides a rule at once.
        ruled = {action.link for action in self.rule_actions} - set(self.speed_patterns)
        self.by_feedback_rule = ruled & self.by_feedback
        # Links of which "open" does not say all, because their speed or setting changes.
        self.modulated = set(self.speed_patterns) | {
            k
            for k, commands in self.commands.items()
            if has_setting[k] and not (is_pump[k] and {when_open[k], *commands} <= {1, SET_CLOSED})
        }

    def _read_controls(self, project: Project) -> None:
        at_start: set[int] = set()
        for index in range(1, project.count(Count.CONTROLS) + 1):
            kind, link, setting, node, level = project.get("getcontrol", index, out="iidid")
            control = Control(index, link - 1, setting, 0 < node <= self._junction_count)
            if not project.get("getcontrolenabled", index, out="i"):
                self.disabled_controls.append(control)
                continue
            self.controls.append(control)
            self._add_command(control.link, setting)
            if control.by_pressure:
                self.by_solution.add(control.link)
            elif node:
                self.sensed_levels.setdefault(control.link, set()).add(node - 1)
            elif kind == ControlType.TIMER:
                (self.by_timer if level else at_start).add(control.link)
        # Alone, a timer at time 0 only gives the initial status.
        self.by_timer.update(k for k in at_start if len(self.commands[k]) > 1)

    def _read_rules(self, project: Project) -> None:
        for rule in range(1, project.count(Count.RULES) + 1):
            premises, then_count, else_count, _ = project.get("getrule", rule, out="iiid")
            if not project.get("getruleenabled", rule, out="i"):
                continue
            links = []
            for branch, count in (("then", then_count), ("else", else_count)):
                for index in range(1, count + 1):
                    link, status, setting = project.get(
                        f"get{branch}action", rule, index, out="iid"
                    )
                    action = RuleAction(branch, rule, index, link - 1, setting)
                    self.rule_actions.append(action)
                    if setting != NO_SETTING or status in (_OPENS, _CLOSES):
                        links.append(action.link)
                        self._add_command(action.link, SET_OPEN if status == _OPENS else setting)
            for index in range(1, premises + 1):
                premise = project.get("getpremise", rule, index, out="iiiiiid")
                self._add_premise(links, *premise[1:4])

    def _add_premise(self, links: list[int], subject: int, index: int, variable: int) -> None:
        at_storage = subject == RuleSubject.NODE and index > self._junction_count
        if variable == RuleVariable.TIME:
            self.by_timer.update(links)
        elif variable != RuleVariable.CLOCKTIME and not (at_storage and variable in _LEVELS):
            self.by_solution.update(links)
        for k in links if at_storage else ():
            self.sensed_levels.setdefault(k, set()).add(index - 1)

    def _add_command(self, link: int, setting: float) -> None:
        if self._is_pump[link]:
            setting = {0: SET_CLOSED, SET_OPEN: 1.0}.get(setting, setting)
        elif not self._has_setting[link]:
            setting = SET_OPEN if setting > 0 else SET_CLOSED
        if setting not in self.commands[link]:
            self.commands[link].append(setting)
