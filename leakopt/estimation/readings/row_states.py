"""Choose, row by row, among the states that the readings leave open.

A status, a setting, or whether a tank is full has no slope for a fit to follow, so each choice is
tried with the best single leak.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from leakopt.errors import SimulationError
from leakopt.estimation import noise
from leakopt.estimation.fit import Fit
from leakopt.estimation.forward import Forward
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.model_fit import settle
from leakopt.estimation.observations import Observations, StartingLevel, is_read
from leakopt.estimation.readings.joint_states import CLEARLY_BETTER, with_consistent_states
from leakopt.estimation.setup import FitSetup
from leakopt.estimation.single_leak import best_single_leak
from leakopt.hydraulics import Conditions
from leakopt.hydraulics.assumptions import assumed_links, off_tank_limits, possible_settings
from leakopt.hydraulics.control_logic import NO_SETTING
from leakopt.network.epanet.codes import SET_CLOSED

logger = logging.getLogger(__name__)

_MOST_CHOICES = 12
_MOST_STEPS = 5
_MOST_ROWS = 3000
_PROBED_ROWS = 48
_AT_LIMIT = 2e-3  # m
_NEAR_LIMIT = 0.02  # of a tank's range

_Tried = tuple[Conditions, float, dict[str, float]]  # and what `_row_fit` gives for them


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
        levels = dict(zip(tanks, map(StartingLevel, state.pressures(tanks)), strict=True))
        start = replace(known, tank_levels={**known.tank_levels, **levels})
        best = replace(start, link_statuses={**self._held(known, own), **known.link_statuses})
        misfit, reached = _row_fit(self._setup, row, best)
        readings = int(np.isfinite(row.values).sum())
        if not (noise.contradicts(misfit, readings) or set(unset).intersection(self.assumed)):
            return best

        def improved(options: Iterator[Conditions]) -> _Tried:
            found, to_beat = (best, misfit, reached), CLEARLY_BETTER * misfit
            for option in options:
                left, ends = _row_fit(self._setup, row, option)
                if left < to_beat:
                    found, to_beat = (option, left, ends), left
            return found

        if noise.contradicts(misfit, readings):
            best, misfit, reached = improved(self._other_statuses(best, own))
        for link in unset[:_MOST_CHOICES]:
            if link in self.assumed or noise.contradicts(misfit, readings):
                best, misfit, reached = self._shown_setting(row, link, (best, misfit, reached))
        if tanks and noise.contradicts(misfit, readings):
            best, _, _ = improved(self._other_tank_states(known, best, reached))
        return best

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
            other = inside if abs(level - nearer) < _AT_LIMIT / 4 else nearer
            yield replace(now, tank_levels={**now.tank_levels, tank: StartingLevel(other)})

    def _shown_setting(self, row: Observations, link: str, free: _Tried) -> _Tried:
        """Hold a setting that fits clearly best. Left to its rule, it can flip as a fit moves."""
        known, tried = free[0], list[_Tried]()
        for setting in possible_settings(self._setup.simulator, link)[:_MOST_CHOICES]:
            option = replace(known, settings={**known.settings, link: setting})
            tried.append((option, *_row_fit(self._setup, row, option)))
        if self._setup.network.links[link].valve_type in ("PRV", "PSV") and _is_unread(known, link):
            # A leak may have made it shut itself, which no slope of a regulating valve shows.
            option = replace(known, link_statuses={**known.link_statuses, link: False})
            tried.append((option, *_row_fit(self._setup, row, option)))
        first, second, *_ = sorted(tried, key=lambda each: each[1])
        rival = second[1] if np.isclose(first[1], free[1], rtol=0.01, atol=0.01) else free[1]
        readings = int(np.isfinite(row.values).sum())
        if not (noise.contradicts(rival, readings) and first[1] < CLEARLY_BETTER * rival):
            return free
        if rival == free[1] and noise.contradicts(first[1], readings):
            # With the leak, the valve may be in another regime than where it was linearised.
            left, held = (_simulated_misfit(self._setup, row, each) for each in (known, first[0]))
            if noise.contradicts(held, readings) and left < held:
                return known, left, {}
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
            levels = {tank: StartingLevel(others[tank]) for tank in chosen}
            yield replace(best, tank_levels={**best.tank_levels, **levels})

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


def _is_unread(row: Conditions, link: str) -> bool:
    """A speed or setting gives the status too."""
    return link not in row.link_statuses and link not in row.settings


def row_misfit(setup: FitSetup, row: Observations, conditions: Conditions) -> float:
    """What is left of one row's misfit after the best levels and the best single leak."""
    return _row_fit(setup, row, conditions)[0]


def _simulated_misfit(setup: FitSetup, row: Observations, conditions: Conditions) -> float:
    """The same from simulated leaks, which is dearer."""
    try:
        fit = best_single_leak(Forward(setup, replace(row, conditions=(conditions,))))
    except SimulationError:
        return np.inf
    return fit.misfit if fit else np.inf


def _row_fit(
    setup: FitSetup, row: Observations, conditions: Conditions
) -> tuple[float, dict[str, float]]:
    """That misfit, and the limits of unread tanks that the fit runs into."""
    tanks = setup.simulator.tanks
    unread = [tank for tank in tanks if not is_read(conditions, tank)]
    try:
        modelled = row.sensors.read(setup.simulator.snapshot(conditions))
        if np.any(np.isnan(modelled) & ~np.isnan(row.values[0])):
            return np.inf, {}
        forward = Forward(setup, replace(row, conditions=(conditions,)))
        linearised = Linearisation(forward, forward.no_leak())
    except SimulationError:
        return np.inf, {}
    linear = linearised.linear
    coefficients = linear.sized(linear.exchanged([], 1))

    def reached(fit: Fit) -> dict[str, float]:
        levels = forward.nuisance.applied(fit.nuisance)[0].tank_levels
        return {
            tank: limit
            for tank in unread
            for limit in (tanks[tank].min_level, tanks[tank].max_level)
            if 0 < abs(levels[tank] - limit) < _AT_LIMIT
        }

    # The linear fit would go past such a limit, though its curvature alone may have led there.
    if unread and (fit := linearised.step(coefficients)) and reached(fit):
        fit = settle(Linearisation(forward, fit), _MOST_STEPS)[0].fit
        return fit.misfit, reached(fit)
    return linear.misfit(coefficients), {}
