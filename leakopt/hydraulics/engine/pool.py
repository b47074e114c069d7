"""The open EPANET projects of one network, and solving an instant with its rules."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from leakopt.errors import SimulationError
from leakopt.hydraulics.engine.engine import Engine
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.engine.operation import OperatingState
from leakopt.hydraulics.engine.project_edits import ProjectEdits
from leakopt.hydraulics.network_arrays import NetworkArrays
from leakopt.network.epanet.codes import SET_CLOSED

_OPEN_ENGINES = 6
_MOST_RULE_CHECKS = 8  # rules that still switch after so many never settle

T = TypeVar("T")


class EnginePool:
    def __init__(self, arrays: NetworkArrays, warn: Callable[[str], None]) -> None:
        self._arrays, self._warn = arrays, warn
        self._engines: dict[ProjectEdits, Engine] = {}
        self._in_series = self._follows = False

    def close(self) -> None:
        for engine in self._engines.values():
            engine.project.close()
        self._engines.clear()

    def start(self, instant: Instant, *, extended: bool = False) -> Engine:
        edits = ProjectEdits.of(self._arrays, instant)
        # Only the engine that was used last can hold flows that belong to this same snapshot.
        warm = instant.warm and edits == next(reversed(self._engines), None)
        # From no flow, a constant-power pump starts so slowly that EPANET takes it to have settled.
        warm = warm and not self._arrays.is_constant_power.any()
        engine = self._engines.pop(edits, None) or Engine(self._arrays, edits, self._warn)
        self._engines[edits] = engine
        if len(self._engines) > _OPEN_ENGINES:
            self._engines.pop(next(iter(self._engines))).project.close()
        engine.start(instant, extended, warm)
        return engine

    @contextmanager
    def series(self, wanted: bool = True) -> Iterator[None]:
        """Inside the block, each instant starts from the last one's flows, and is not polished.

        That is two or three times as fast, and good to about 0.01 mm. The first starts afresh, so
        no result depends on calls before the block. Unless `wanted`, it suspends an outer series.
        """
        outer, self._in_series, self._follows = self._in_series, wanted, False
        try:
            yield
        finally:
            self._in_series, self._follows = outer, False

    def solved(self, instant: Instant) -> Engine:
        """The engine that holds this solution, until the next call."""
        if self._in_series:
            warm, self._follows = self._follows, True
            with suppress(SimulationError):
                return self._solve(replace(instant, warm=warm, quick=True), polish=True)
            instant = replace(instant, warm=False)
        return polished_if_possible(partial(self._solve, instant))

    def steps(self, instant: Instant, polish: bool) -> Iterator[OperatingState]:
        """An endless extended run, on an engine of its own."""
        engine = Engine(self._arrays, ProjectEdits.of(self._arrays, instant), self._warn)
        with engine.project:
            engine.start(instant, extended=True)
            while True:
                engine.solve(polish)
                yield engine.operation()
                engine.advance()

    def _solve(self, instant: Instant, polish: bool) -> Engine:
        if not polish:  # a second attempt, after one that left no flows worth keeping
            instant = replace(instant, warm=False)
        engine = self.start(self._after_rules(instant, polish))
        engine.solve(polish)
        commands = engine.operation().commands if instant.kept_open else {}
        shut = {k: last for k, last in instant.kept_open.items() if commands[k] == SET_CLOSED}
        return self._solve(instant.holding(shut), polish) if shut else engine

    def _after_rules(self, instant: Instant, polish: bool) -> Instant:
        """Replay the step that ends now. EPANET checks rules on a step's flows, as it goes."""
        now, previous = instant.operation, instant.previous
        ruled = self._arrays.logic.by_feedback_rule - now.held
        if previous is None or not ruled:
            return instant
        earlier_checks = (now.time - previous.time - 1) // self._arrays.rule_step
        for left in range(min(earlier_checks, _MOST_RULE_CHECKS), -1, -1):
            engine = self.start(replace(instant, operation=previous))
            engine.solve(polish)
            if not left:
                break
            solved = engine.operation().commands
            checked = engine.check_rules(previous.time + 1, previous.levels)
            if checked == solved:
                break
            previous = replace(previous, commands=checked)
        checked = engine.check_rules(now.time, now.levels)
        commands = {**now.commands, **{k: checked[k] for k in ruled}}
        return replace(instant, operation=replace(now, commands=commands))


def polished_if_possible(run: Callable[[bool], T]) -> T:
    """Extra precision must not lose a network that EPANET solves at the file's own accuracy."""
    try:
        return run(True)
    except SimulationError:
        return run(False)
