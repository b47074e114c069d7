"""A crew's log, for either campaign: what was operated and read at each stage."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import pandas as pd

from leakopt.errors import InputError, did_you_mean, raise_all
from leakopt.tables import read_table
from leakopt.units import in_lps, to_si

logger = logging.getLogger(__name__)

COLUMNS = ["stage", "action", "id", "outcome", "flow", "unit", "note"]
SHEET_UNIT = "L/s"
_READ = ("", "done", "ok", "read", "measured", "yes")  # outcomes that agree with a flow
Row = tuple[str, str, str, str]  # of a sheet: action, id, unit, note


class Action(NamedTuple):
    """What a log's row may say."""

    kind: str  # of the thing that `id` names
    ids: Collection[str]
    outcomes: tuple[str, ...] = ()
    reads_flow: bool = False
    adds_up: bool = False  # several rows for one ID are several meters
    aliases: Mapping[str, str] = MappingProxyType({})  # other names for some of `ids`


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
    sums: list[str]  # a sentence for each reading that was added up from several rows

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
    every_id = dict.fromkeys(
        name for action in actions.values() for name in (*action.ids, *action.aliases)
    )
    names = table.ids("id", every_id, "node, link or valve")
    texts = (table.text(column) for column in ("stage", "action", "outcome", "unit"))
    rows = zip(table.lines, names, table.numbers("flow", gaps=True), *texts, strict=True)
    by_stage: dict[int, list[Entry]] = defaultdict(list)
    errors = []
    for row, (line, name, flow, stage, verb, outcome, unit) in enumerate(rows):
        try:
            if not stage.isdecimal():
                raise InputError(f"the stage is '{stage}'", remedy="Number stages 0, 1, 2, ...")
            action, name = _known_action(actions, verb := verb.lower(), name)
            value = _value(verb, action, outcome.lower(), flow, unit)
            if not (action.reads_flow or math.isnan(flow)):
                logger.warning(
                    "%s, line %d: `%s` takes no flow, so it is not used.", path, line, verb
                )
            by_stage[int(stage)].append(Entry(line, verb, name, value))
        except InputError as error:
            errors.append(table.error(row, error.message, error.remedy))
    raise_all(errors)
    return [_merged(number, by_stage[number], actions) for number in sorted(by_stage)]


def next_sheet(stages: Sequence[LoggedStage], rows: Sequence[Row]) -> pd.DataFrame:
    """`rows`, to be filled in as the stage after the last one that was started."""
    started = [stage.number for stage in stages if any(e.value is not None for e in stage.entries)]
    number = max(started, default=-1) + 1
    cells = [(number, action, name, "", "", unit, note) for action, name, unit, note in rows]
    return pd.DataFrame(cells, columns=COLUMNS)


def _known_action(actions: Mapping[str, Action], verb: str, name: str) -> tuple[Action, str]:
    if verb not in actions:
        raise InputError(f"'{verb}' is no action", remedy=f"Use one of: {', '.join(actions)}.")
    action = actions[verb]
    if name not in action.ids and (name := action.aliases.get(name, name)) not in action.ids:
        remedy = did_you_mean(name, action.ids)
        raise InputError(f"there is no {action.kind} '{name}'", remedy=remedy)
    return action, name


def _value(verb: str, action: Action, outcome: str, flow: float, unit: str) -> float | str | None:
    if action.reads_flow and not math.isnan(flow):
        if outcome not in _READ:
            remedy = "If it was read, empty `outcome`. If not, empty `flow`"
            remedy += f" and write {' or '.join(action.outcomes)}." if action.outcomes else " too."
            raise InputError(f"it is '{outcome}', yet has a flow", remedy=remedy)
        return flow * to_si(unit, "flow")
    if outcome and outcome not in action.outcomes:
        choices = [*action.outcomes, *(["the flow in its own column"] * action.reads_flow)]
        remedy = f"Write {' or '.join(choices)}."
        raise InputError(f"'{outcome}' is no outcome of `{verb}`", remedy=remedy)
    return outcome or None


def _merged(number: int, entries: list[Entry], actions: Mapping[str, Action]) -> LoggedStage:
    """A row that is repeated counts once, and a filled row replaces a blank one."""
    rows: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for entry in entries:
        rows[entry.action, entry.id].append(entry)
    filled = {key: [e for e in each if e.value is not None] for key, each in rows.items()}
    single = [len(e) for (verb, _), e in filled.items() if e and not actions[verb].adds_up]
    copies = min(single, default=1)  # of the whole sheet, if it was pasted more than once
    kept, conflicts, sums = [], {}, []
    for key, each in filled.items():
        verb, name = key
        values, lines = Counter(e.value for e in each), _listed([e.line for e in each])
        kept.append((each or rows[key][:1])[-1])
        if (
            actions[verb].adds_up
            and len(each) > copies
            and not any(n % copies for n in values.values())
        ):
            total = math.fsum(float(e.value or 0) for e in each) / copies
            kept[-1] = replace(kept[-1], value=total)
            sums.append(f"Lines {lines} are added up: the {verb} of '{name}' is {in_lps(total)}.")
        elif len(values) > 1:
            conflicts[key] = f"lines {lines} differ on the {verb} of '{name}'"
    return LoggedStage(number, kept, conflicts, sums)


def _listed(lines: Sequence[int]) -> str:
    return " and ".join(filter(None, [", ".join(map(str, lines[:-1])), *map(str, lines[-1:])]))
