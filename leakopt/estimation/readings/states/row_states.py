"""Choose, row by row, among the states that the readings leave open.

A status, a setting, or whether a tank is full has no slope for a fit to follow, so each choice is
tried with the best single leak.
"""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from leakopt.estimation import noise
from leakopt.estimation.observations import Observations, StartingLevel, is_read
from leakopt.estimation.readings.states.joint_states import CLEARLY_BETTER, with_consistent_states
from leakopt.estimation.readings.states.row_fit import AT_LIMIT, RowFit, row_fit, simulated_misfit
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions
from leakopt.hydraulics.assumptions import assumed_links, off_tank_limits, possible_settings
from leakopt.hydraulics.control_logic import NO_SETTING
from leakopt.network.epanet.codes import SET_CLOSED

logger = logging.getLogger(__name__)

_MOST_CHOICES = 12
_MOST_ROWS = 3000
_PROBED_ROWS = 48
_NEAR_LIMIT = 0.02  # of a tank's range


def opened_and_closed(setup: FitSetup) -> list[str]:
    """The switched links, less the valves whose controls only change a setting."""
    simulator, logic = setup.simulator, setup.simulator.arrays.logic
    shut = {each.link for each in logic.controls if each.setting == SET_CLOSED}
    shut |= {each.link for each in logic.rule_actions if each.setting == NO_SETTING}
    return [
        link
        for link in simulator.switched_links
        if setup.network.links[link].kind != "valve" or simulator.link_index[link] in shut
    ]


def with_best_states(setup: FitSetup, observations: Observations) -> Observations:
    """Each row with the model's own state, unless that fits badly and another clearly better."""
    search, rows = _StateSearch(setup, observations), range(len(observations.times))
    searched = len(rows) <= _MOST_ROWS
    used = "that fits best" if searched else "that the model's controls give"
    if search.switched:
        logger.warning(
            "Controls switch %s, and some rows give neither a status nor a flow. There the status "
            "%s is used for the whole row, and a wrong one can pass for a leak. "
            "Add `readings.statuses`.",
            *(", ".join(search.switched[:10]), used),
        )
    if search.assumed:
        logger.warning(
            "The setting of %s depends on the past or on a level that is not read. The setting %s "
            "is used, and a wrong one can pass for a leak. Add `readings.settings`.",
            *(", ".join(search.assumed[:10]), used),
        )
    if not (search.switched or search.modulated or search.tanks):
        return observations
    if searched:
        conditions = tuple(search.best(observations.rows([row])) for row in rows)
        known, observations = observations.conditions, replace(observations, conditions=conditions)
        observations = with_consistent_states(
            setup, observations, lambda row, now: search.others(known[row], now)
        )
    if not searched and search.tanks:
        logger.warning(
            "In a record of over %d rows, %s is taken to be full or empty just when it is in the "
            "model's run without leaks. Add `readings.levels`.",
            *(_MOST_ROWS, ", ".join(search.tanks[:10])),
        )
    return observations


class _StateSearch:
    def __init__(self, setup: FitSetup, observations: Observations) -> None:
        self._setup, rows = setup, observations.conditions
        simulator, arrays = setup.simulator, setup.simulator.arrays
        self.switched = [
            link for link in opened_and_closed(setup) if any(_is_unread(row, link) for row in rows)
        ]
        self.tanks = [
            tank
            for tank in simulator.tanks
            if any(not (row.interval or is_read(row, tank)) for row in rows)
        ]
        ends = [{link.start, link.end} for link in setup.network.links.values()]
        self._neighbours = {
            tank: {node for pair in ends if tank in pair for node in pair} for tank in self.tanks
        }
        # A leak can step such a setting, and no slope leads a fit across a step.
        stepped = (arrays.link_ids[k] for k in arrays.logic.modulated & arrays.logic.by_feedback)
        self.modulated = sorted(
            link
            for link in stepped
            if possible_settings(simulator, link)[1:]
            and any(link not in row.settings for row in rows)
        )
        probed = observations.spread_rows(_PROBED_ROWS) if self.modulated else []
        assumed = {link for row in probed for link in assumed_links(simulator, rows[row])}
        self.assumed = sorted(assumed.intersection(self.modulated))

    def best(self, row: Observations) -> Conditions:
        known = row.conditions[0]
        unread = [link for link in self.switched if _is_unread(known, link)]
        unset = [link for link in self.modulated if link not in known.settings]
        tanks = [tank for tank in self.tanks if not is_read(known, tank)]
        if not (unread or unset or tanks):
            return known
        state = self._setup.simulator.snapshot(known)
        own = {link: bool(state.status[state.link_index[link]]) for link in unread}
        start = _with_levels(known, dict(zip(tanks, state.pressures(tanks), strict=True)))
        best = replace(start, link_statuses={**self._held(known, own), **known.link_statuses})
        readings = int(np.isfinite(row.values).sum())

        def tried(option: Conditions) -> RowFit:
            return row_fit(self._setup, row, option)

        def with_settings(found: RowFit) -> RowFit:
            for link in unset[:_MOST_CHOICES]:
                if link in self.assumed or noise.contradicts(found.misfit, readings):
                    found = self._shown_setting(row, link, found)
            return found

        found = tried(best)
        if noise.contradicts(found.misfit, readings):
            found = _improved(found, map(tried, self._other_statuses(best, own)))
        found = with_settings(found)
        if tanks and noise.contradicts(found.misfit, readings):
            # A wrong tank and a wrong setting can each hide what mending the other would gain.
            options = self._other_tank_states(known, found.conditions, found.reached)
            found = _improved(found, (with_settings(tried(option)) for option in options))
        if beside := [tank for tank in tanks if found.leak in self._neighbours[tank]]:
            # That leak may be the tank's own inflow, so the tank is full only if it has to be.
            inside = off_tank_limits(self._setup.simulator, known)
            for tank in (each for each in beside if each in inside):
                other = tried(_with_levels(found.conditions, {tank: inside[tank]}))
                if other.misfit < found.misfit or not noise.contradicts(other.misfit, readings):
                    found = other
        return found.conditions

    def others(self, known: Conditions, now: Conditions) -> Iterator[Conditions]:
        """The states that differ from `now` in one thing that is not `known`."""
        simulator = self._setup.simulator
        state = simulator.snapshot(now)
        for link in [k for k in self.switched if _is_unread(known, k)][:_MOST_CHOICES]:
            flipped = not state.status[state.link_index[link]]
            yield replace(now, link_statuses={**now.link_statuses, link: flipped})
        for link in [k for k in self.modulated if k not in known.settings][:_MOST_CHOICES]:
            for setting in possible_settings(simulator, link)[:_MOST_CHOICES]:
                if setting != now.settings.get(link):
                    yield replace(now, settings={**now.settings, link: setting})
        for tank in [each for each in self.tanks if not is_read(known, each)][:_MOST_CHOICES]:
            lowest, highest, _ = simulator.tanks[tank]
            level, margin = now.tank_levels[tank], _NEAR_LIMIT * (highest - lowest)
            inside = np.clip(level, lowest + margin, highest - margin)
            nearer = min(lowest, highest, key=lambda limit: abs(limit - level))
            other = inside if abs(level - nearer) < AT_LIMIT / 4 else nearer
            yield _with_levels(now, {tank: other})

    def _shown_setting(self, row: Observations, link: str, free: RowFit) -> RowFit:
        """Hold a setting that fits clearly best. Left to its rule, it can flip as a fit moves."""
        known, settings = free.conditions, possible_settings(self._setup.simulator, link)
        options = [replace(known, settings={**known.settings, link: each}) for each in settings]
        del options[_MOST_CHOICES:]
        if self._setup.network.links[link].valve_type in ("PRV", "PSV") and _is_unread(known, link):
            # A leak may have made it shut itself, which no slope of a regulating valve shows.
            options.append(replace(known, link_statuses={**known.link_statuses, link: False}))
        tried = [row_fit(self._setup, row, option) for option in options]
        first, second, *_ = sorted(tried, key=lambda each: each.misfit)
        rival = second if np.isclose(first.misfit, free.misfit, rtol=0.01, atol=0.01) else free
        readings = int(np.isfinite(row.values).sum())
        is_shown = first.misfit < CLEARLY_BETTER * rival.misfit
        if not (is_shown and noise.contradicts(rival.misfit, readings)):
            return free
        if rival.misfit == free.misfit and noise.contradicts(first.misfit, readings):
            # With the leak, the valve may be in another regime than where it was linearised.
            left, held = (simulated_misfit(self._setup, row, c) for c in (known, first.conditions))
            if noise.contradicts(held, readings) and held > CLEARLY_BETTER * left:
                return RowFit(known, left)
        return first

    def _held(self, known: Conditions, own: dict[str, bool]) -> dict[str, bool]:
        """The statuses to fix. Those that a flow or pressure sets must respond to a leak."""
        simulator = self._setup.simulator
        if known.interval:  # a fixed status would hold throughout
            return {}
        responding = {
            k for k in own if simulator.link_index[k] in simulator.arrays.logic.by_solution
        }
        return {link: status for link, status in own.items() if link not in responding}

    def _other_statuses(self, best: Conditions, own: dict[str, bool]) -> Iterator[Conditions]:
        flipped = [own | {link: not own[link]} for link in list(own)[:_MOST_CHOICES]]
        usual = [{link: statuses[link] for link in own} for statuses in self._usual] if own else []
        tried = [best.link_statuses]
        for choice in [own, *usual, *flipped]:
            if (statuses := {**best.link_statuses, **choice}) not in tried:
                tried.append(statuses)
                yield replace(best, link_statuses=statuses)

    def _other_tank_states(
        self, known: Conditions, best: Conditions, reached: dict[str, float]
    ) -> Iterator[Conditions]:
        """Tanks just off the limit that the model has them at, or at one that the fit ran into."""
        others = reached | off_tank_limits(self._setup.simulator, known)
        for chosen in [*([tank] for tank in others), *([list(others)] * (len(others) > 1))]:
            yield _with_levels(best, {tank: others[tank] for tank in chosen})

    @cached_property
    def _usual(self) -> list[dict[str, bool]]:
        """The combinations of statuses that occur in the model's own run."""
        simulator, links = self._setup.simulator, self.switched
        states = simulator.extended(np.linspace(0, simulator.duration, 169).round())
        seen = dict.fromkeys(
            tuple(bool(state.status[simulator.link_index[link]]) for link in links)
            for state in states
        )
        return [dict(zip(links, statuses, strict=True)) for statuses in seen][:_MOST_CHOICES]


def _improved(present: RowFit, options: Iterable[RowFit]) -> RowFit:
    best = min(options, key=lambda each: each.misfit, default=present)
    return best if best.misfit < CLEARLY_BETTER * present.misfit else present


def _with_levels(row: Conditions, levels: dict[str, float]) -> Conditions:
    starts = {tank: StartingLevel(level) for tank, level in levels.items()}
    return replace(row, tank_levels={**row.tank_levels, **starts})


def _is_unread(row: Conditions, link: str) -> bool:
    """A speed or setting gives the status too."""
    return link not in row.link_statuses and link not in row.settings
