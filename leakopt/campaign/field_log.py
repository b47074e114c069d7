"""A crew's log, for either campaign: what was operated and read at each stage."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from leakopt.errors import InputError, did_you_mean, raise_all
from leakopt.tables import read_table
from leakopt.units import to_si

COLUMNS = ["stage", "action", "id", "outcome", "flow", "unit", "note"]
SHEET_UNIT = "L/s"
Row = tuple[str, str, str, str]  # of a sheet: action, id, unit, note


class Action(NamedTuple):
    """What a log's row may say."""

    kind: str  # of the thing that `id` names
    ids: Collection[str]
    outcomes: tuple[str, ...] = ()
    reads_flow: bool = False


@dataclass(frozen=True)
class Entry:
    line: int
    action: str
    id: str
    value: float | str | None  # a flow or an outcome; None while it is blank


@dataclass(frozen=True)
class LoggedStage:
    number: int
    entries: list[Entry]
    conflicts: dict[tuple[str, str], str]  # by action and ID: rows that give one thing two values

    def filled(self, *actions: str) -> list[Entry]:
        return [e for e in self.entries if e.action in actions and e.value is not None]

    def blank(self, *actions: str) -> list[Entry]:
        return [e for e in self.entries if e.action in actions and e.value is None]

    @property
    def name(self) -> str:
        lines = [entry.line for entry in self.entries]
        return f"stage {self.number} (lines {min(lines)} to {max(lines)})"


def read_log(path: Path, actions: Mapping[str, Action]) -> list[LoggedStage]:
    """The stages in order. A log that does not exist yet has none."""
    if not path.exists() or (path.is_file() and path.stat().st_size == 0):
        return []
    table = read_table(path, COLUMNS[:-1], allow_empty=True)
    every_id = dict.fromkeys(name for action in actions.values() for name in action.ids)
    names = table.ids("id", every_id, "node, link or valve")
    texts = (table.text(column) for column in ("stage", "action", "outcome", "unit"))
    rows = zip(table.lines, names, table.numbers("flow", gaps=True), *texts, strict=True)
    by_stage: dict[int, list[Entry]] = defaultdict(list)
    errors = []
    for row, (line, name, flow, stage, verb, outcome, unit) in enumerate(rows):
        try:
            if not stage.isdecimal():
                raise InputError(f"the stage is '{stage}'", remedy="Number stages 0, 1, 2, ...")
            action = _known_action(actions, verb := verb.lower(), name)
            value = _value(verb, action, outcome.lower(), flow, unit)
            by_stage[int(stage)].append(Entry(line, verb, name, value))
        except InputError as error:
            errors.append(table.error(row, error.message, error.remedy))
    raise_all(errors)
    return [_merged(number, by_stage[number]) for number in sorted(by_stage)]


def next_sheet(stages: Sequence[LoggedStage], rows: Sequence[Row]) -> pd.DataFrame:
    """`rows`, to be filled in as the stage after the last one that was started."""
    started = [stage.number for stage in stages if any(e.value is not None for e in stage.entries)]
    number = max(started, default=-1) + 1
    cells = [(number, action, name, "", "", unit, note) for action, name, unit, note in rows]
    return pd.DataFrame(cells, columns=COLUMNS)


def some_of(names: Sequence[str], shown: int | None = 12) -> str:
    return ", ".join(names[:shown]) + (", ..." if shown and len(names) > shown else "")


def _known_action(actions: Mapping[str, Action], verb: str, name: str) -> Action:
    if verb not in actions:
        raise InputError(f"'{verb}' is no action", remedy=f"Use one of: {', '.join(actions)}.")
    action = actions[verb]
    if name not in action.ids:
        remedy = did_you_mean(name, action.ids)
        raise InputError(f"there is no {action.kind} '{name}'", remedy=remedy)
    return action


def _value(verb: str, action: Action, outcome: str, flow: float, unit: str) -> float | str | None:
    if action.reads_flow and not math.isnan(flow):
        if outcome in action.outcomes:
            raise InputError(f"it is {outcome}, yet has a flow", remedy="Keep one of the two.")
        return flow * to_si(unit, "flow")
    if outcome and outcome not in action.outcomes:
        choices = [*action.outcomes, *(["the flow in its own column"] * action.reads_flow)]
        remedy = f"Write {' or '.join(choices)}."
        raise InputError(f"'{outcome}' is no outcome of `{verb}`", remedy=remedy)
    return outcome or None


def _merged(number: int, entries: list[Entry]) -> LoggedStage:
    """A row that is repeated counts once, and a filled row replaces a blank one."""
    kept: dict[tuple[str, str], Entry] = {}
    conflicts = {}
    for entry in entries:
        earlier = kept.get(key := (entry.action, entry.id))
        if earlier is None or entry.value is not None:
            kept[key] = entry
        if earlier and None not in (earlier.value, entry.value) and earlier.value != entry.value:
            lines = f"lines {earlier.line} and {entry.line}"
            conflicts[key] = f"{lines} differ on the {entry.action} of '{entry.id}'"
    return LoggedStage(number, list(kept.values()), conflicts)
