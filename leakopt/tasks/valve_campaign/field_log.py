"""A crew's log: what was operated and read at each stage."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from leakopt.errors import InputError, did_you_mean, raise_all
from leakopt.network import read_table
from leakopt.tasks.valve_campaign.district import District
from leakopt.units import to_si

COLUMNS = ["stage", "action", "id", "outcome", "flow", "unit", "note"]
READINGS = ("inflow", "demand")
_OUTCOMES = {"close": ("done", "stuck"), "open": ("done", "stuck"), "repair": ("done",)}


@dataclass(frozen=True)
class Entry:
    line: int
    action: str
    id: str
    value: float | str | None  # a flow, `done` or `stuck`; None while it is blank


@dataclass(frozen=True)
class LoggedStage:
    number: int
    entries: list[Entry]
    conflicts: list[str]  # rows that give one thing two values

    def filled(self, *actions: str) -> list[Entry]:
        return [e for e in self.entries if e.action in actions and e.value is not None]

    def blank(self, *actions: str) -> list[Entry]:
        return [e for e in self.entries if e.action in actions and e.value is None]

    @property
    def name(self) -> str:
        lines = [entry.line for entry in self.entries]
        return f"stage {self.number} (lines {min(lines)} to {max(lines)})"


def read_log(path: Path, district: District) -> list[LoggedStage]:
    """The stages in order. A log that does not exist yet has none."""
    if not path.exists() or (path.is_file() and path.stat().st_size == 0):
        return []
    table = read_table(path, COLUMNS[:-1], allow_empty=True)
    network = district.network
    names = table.ids(
        "id", [*district.valves, *network.nodes, *network.links], "valve, node or pipe"
    )
    texts = (table.text(column) for column in ("stage", "action", "outcome", "unit"))
    rows = zip(table.lines, names, table.numbers("flow", gaps=True), *texts, strict=True)
    by_stage: dict[int, list[Entry]] = defaultdict(list)
    errors = []
    for row, (line, name, flow, stage, action, outcome, unit) in enumerate(rows):
        try:
            if not stage.isdecimal():
                raise InputError(f"the stage is '{stage}'", remedy="Number stages 0, 1, 2, ...")
            _require_known(district, action := action.lower(), name)
            value = _value(action, outcome.lower(), flow, unit)
            by_stage[int(stage)].append(Entry(line, action, name, value))
        except InputError as error:
            errors.append(table.error(row, error.message, error.remedy))
    raise_all(errors)
    return [_merged(number, by_stage[number]) for number in sorted(by_stage)]


def _require_known(district: District, action: str, name: str) -> None:
    valves = ("operable valve", district.valves)
    kinds: dict[str, tuple[str, Collection[str]]] = {
        "close": valves,
        "open": valves,
        "inflow": ("reservoir or tank", district.source_nodes),
        "demand": ("node", district.network.nodes),
        "repair": ("pipe", district.pipes_in(district.pipes)),
    }
    if action not in kinds:
        raise InputError(f"'{action}' is no action", remedy=f"Use one of: {', '.join(kinds)}.")
    kind, known = kinds[action]
    if name not in known:
        raise InputError(f"there is no {kind} '{name}'", remedy=did_you_mean(name, known))


def _value(action: str, outcome: str, flow: float, unit: str) -> float | str | None:
    if action in READINGS:
        return None if math.isnan(flow) else flow * to_si(unit, "flow")
    if outcome and outcome not in _OUTCOMES[action]:
        remedy = f"Write {' or '.join(_OUTCOMES[action])}."
        raise InputError(f"'{outcome}' is no outcome of `{action}`", remedy=remedy)
    return outcome or None


def _merged(number: int, entries: list[Entry]) -> LoggedStage:
    """A row that is repeated counts once, and a filled row replaces a blank one."""
    kept: dict[tuple[str, str], Entry] = {}
    conflicts = []
    for entry in entries:
        earlier = kept.get((entry.action, entry.id))
        if earlier is None or entry.value is not None:
            kept[entry.action, entry.id] = entry
        if earlier and None not in (earlier.value, entry.value) and earlier.value != entry.value:
            conflicts.append(
                f"lines {earlier.line} and {entry.line} differ on: {entry.action} {entry.id}"
            )
    return LoggedStage(number, list(kept.values()), conflicts)
