"""What a snapshot had to take from the base run, so that a task can say so or try otherwise."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np

from leakopt.errors import SimulationError
from leakopt.hydraulics.boundary import whole_seconds
from leakopt.hydraulics.conditions import Conditions
from leakopt.hydraulics.engine.instant import Instant
from leakopt.hydraulics.simulator import Simulator
from leakopt.network.epanet.codes import SET_CLOSED, SET_OPEN

TANK_CLEARANCE = 1e-3  # m; at its limit a tank shuts its links


def assumed_links(simulator: Simulator, conditions: Conditions) -> list[str]:
    """The links whose status, speed or setting neither the readings nor the clock decide.

    Their controls or rules depend on the past, as between a pump's start and stop levels, or on a
    tank whose level is not given. Over an interval, that includes when a tank's level switches
    them. It takes a few solves, and none if `conditions` leave no such link to its controls.
    """
    arrays, logic = simulator.arrays, simulator.arrays.logic
    free = simulator.boundary.free_links(conditions) & logic.by_feedback
    read = [] if conditions.interval else arrays.nodes_at(conditions.tank_levels).tolist()
    unread = set(arrays.tanks.tolist()).difference(read)
    assumed = {k for k in free if unread.intersection(logic.sensed_levels.get(k, ()))}
    if free - assumed:
        # EPANET checks no rule at time 0, so there ask what they would do next.
        moved = replace(conditions, time=whole_seconds(conditions.time) or 1)
        pairs = zip(simulator.instants(conditions), simulator.instants(moved), strict=False)
        for instant, other in pairs:
            if undecided := free - assumed:
                other = other if not instant.operation.time else instant
                assumed |= _with_memory(simulator, instant, other, sorted(undecided))
    return [arrays.link_ids[k] for k in sorted(assumed)]


def _with_memory(
    simulator: Simulator, instant: Instant, start: Instant, links: list[int]
) -> set[int]:
    """Those that end otherwise than in `instant` when `start` begins from their other commands."""
    arrays, found = simulator.arrays, set[int]()
    solved = simulator.pool.solved(instant).operation().commands
    options = ([arrays.initial_command[k], *arrays.logic.commands[k]] for k in links)
    for choice in zip_longest(*map(dict.fromkeys, options)):
        others = {
            k: command for k, command in zip(links, choice, strict=True) if command is not None
        }
        now, previous = (
            each and replace(each, commands={**each.commands, **others})
            for each in (start.operation, start.previous)
        )
        try:
            engine = simulator.pool.solved(
                replace(start, operation=now or start.operation, previous=previous)
            )
        except SimulationError:
            return set(links)
        ended = engine.operation().commands
        found.update(k for k in links if not np.isclose(ended[k], solved[k]))
    return found


def possible_settings(simulator: Simulator, link: str) -> list[float]:
    """The speeds or settings that the file, its controls and its rules give a link, in SI."""
    arrays, k = simulator.arrays, simulator.link_index[link]
    commands = {arrays.initial_command[k], *arrays.logic.commands.get(k, ())}
    return sorted(
        float(each * arrays.setting_unit[k]) for each in commands - {SET_OPEN, SET_CLOSED}
    )


def expired_timers(simulator: Simulator, conditions: Conditions) -> list[str]:
    """The links whose schedule has run out by this time, and whose state is not read.

    `AT TIME` controls and `SYSTEM TIME` rules count from the start and do not recur, so past the
    model's duration such a link stays as it was left. Give the true time, not a folded one.
    """
    if conditions.time + conditions.interval <= simulator.duration:
        return []
    timed = simulator.boundary.free_links(conditions) & simulator.arrays.logic.by_timer
    return [simulator.arrays.link_ids[k] for k in sorted(timed)]


def off_tank_limits(simulator: Simulator, conditions: Conditions) -> dict[str, float]:
    """For each unread tank that the base run has full or empty, a level just short of that.

    At its limit a tank shuts its links, so no reading responds to its level and a fit cannot move
    it. A fit should start from these levels too, and keep the better of the two results.
    """
    levels = np.array([instant.operation.levels for instant in simulator.instants(conditions)])
    found = {}
    for (name, tank), level in zip(simulator.tanks.items(), levels.T, strict=True):
        inside = np.clip(level, tank.min_level + TANK_CLEARANCE, tank.max_level - TANK_CLEARANCE)
        if name not in conditions.tank_levels and (inside != level).all():
            found[name] = float(inside.mean())
    return found
