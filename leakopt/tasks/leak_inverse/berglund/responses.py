"""Single-leak responses, and the leak size at which they are first taken."""

from functools import lru_cache

import numpy as np

from leakopt import hydraulics
from leakopt.estimation.observations import Observations, Sensors
from leakopt.hydraulics import Conditions, State
from leakopt.tasks.leak_inverse.inputs import Inversion

_THESIS_GUESS = 6.30901964e-5 / (0.3048 / 0.4333) ** 0.5  # its 1 gpm/psi^0.5, in SI
_USUAL_PRESSURE = 50.0  # m: under another exponent, the guess loses the same flow here
_THRESHOLD = 0.1  # of the first guess
_CURVATURE = (0.02, 0.15)  # linearising errs by a leak's share of the demand, within these limits


class ResponseLibrary:
    """Pressure drops caused by single leaks, each from its own run since the model's start."""

    def __init__(self, inversion: Inversion, sensors: Sensors, times: np.ndarray) -> None:
        self.inversion, self.sensors, self.times = inversion, sensors, times
        self._simulator = (
            hydraulics.WntrSimulator(inversion.network)
            if inversion.settings.response == "wntr"
            else inversion.simulator
        )
        states, exponent = self.states(np.zeros(0)), inversion.simulator.emitter_exponent
        self.leak_free = np.array([sensors.read(state) for state in states])
        # Times by candidates: the flow of an emitter whose coefficient is 1.
        self.gains = np.fmax([state.pressures(inversion.nodes) for state in states], 0) ** exponent
        self.demand = float(np.mean([np.nansum(np.maximum(each.demand, 0)) for each in states]))
        self.least_guess = _THESIS_GUESS * _USUAL_PRESSURE ** (0.5 - exponent)
        self.response = lru_cache(maxsize=4 * len(inversion.nodes))(self._response)

    def first_guess(self, observations: Observations) -> float:
        """The thesis's, doubled until a tenth of it is as large as the error of linearising.

        That error grows with the leaks' share of the demand. Under a lower threshold it would be
        fitted as more leaks. A stated threshold ends the doubling too. Powers of two let trials
        share their responses.
        """
        drops = np.nan_to_num(self.leak_free - observations.values)
        strength = np.linalg.norm(self.least_responses() * (drops != 0), axis=2)
        typical = np.median(strength, axis=0)
        if not (typical.any() and self.demand):
            return self.least_guess
        size = np.median(np.linalg.norm(drops, axis=1)[typical > 0] / typical[typical > 0])
        share = size * np.median(self.gains) / self.demand
        error = size * np.clip(share, *_CURVATURE)
        if self.inversion.settings.berglund.threshold:
            error = min(error, self.threshold(0))
        doublings = np.floor(np.log2(max(error / (_THRESHOLD * self.least_guess), 1)))
        return float(self.least_guess * 2**doublings)

    def threshold(self, first_guess: float) -> float:
        stated = self.inversion.settings.berglund.threshold
        if not stated:
            return _THRESHOLD * first_guess
        return self.inversion.simulator.emitter_to_si(stated)

    def least_responses(self) -> np.ndarray:
        """Candidates by times by sensors, at the smallest first guess."""
        count = len(self.inversion.nodes)
        return np.array([self.response(node, self.least_guess) for node in range(count)])

    def conditions(self, coefficients: np.ndarray) -> Conditions:
        nodes = self.inversion.nodes
        return Conditions(
            emitters={nodes[j]: coefficients[j] for j in np.flatnonzero(coefficients)}
        )

    def states(self, coefficients: np.ndarray) -> list[State]:
        return self._simulator.extended(self.times, self.conditions(coefficients))

    def pressures(self, coefficients: np.ndarray) -> np.ndarray:
        return np.array([self.sensors.read(state) for state in self.states(coefficients)])

    def _response(self, node: int, coefficient: float) -> np.ndarray:
        alone = np.where(np.arange(len(self.inversion.nodes)) == node, coefficient, 0.0)
        return np.nan_to_num(self.leak_free - self.pressures(alone)) / coefficient
