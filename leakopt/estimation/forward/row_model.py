"""One row of readings as a function of the leaks and the model's parameters."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from leakopt.estimation.model_error import parameters as model
from leakopt.estimation.model_error.parameters import Parameters
from leakopt.estimation.observations import Sensors
from leakopt.estimation.setup import FitSetup
from leakopt.hydraulics import Conditions, Response, State, response_matrix


class RowModel:
    def __init__(self, setup: FitSetup, sensors: Sensors) -> None:
        self._setup, self._simulator, self._sensors = setup, setup.simulator, sensors
        self._positions = setup.simulator.arrays.nodes_at(setup.nodes)

    def loaded(
        self, row: Conditions, coefficients: np.ndarray, parameters: Parameters
    ) -> Conditions:
        """A row's conditions with these parameters, and the positive leaks added to its own."""
        emitters = dict(row.emitters)
        for j in np.flatnonzero(coefficients > 0):
            node = self._setup.nodes[j]
            emitters[node] = emitters.get(node, 0.0) + float(coefficients[j])
        return model.applied(self._simulator, replace(row, emitters=emitters), parameters)

    def as_read(self, true: np.ndarray, parameters: Parameters) -> np.ndarray:
        return true + model.offsets(self._simulator, self._sensors, parameters, true)

    def gains(self, state: State) -> np.ndarray:
        """Per candidate, the flow of an emitter whose coefficient is 1."""
        return np.fmax(state.pressure[self._positions], 0) ** self._simulator.emitter_exponent

    def response(self, row: Conditions, kinds: Collection[str] = ()) -> Response:
        sensors = self._sensors
        return response_matrix(
            self._simulator,
            row,
            sensors.pressures,
            sensors.flows,
            method=self._setup.response,
            inflows=sensors.tanks,
            by={"emitter", "demand", *model.simulated_as(kinds)},
        )

    def by_leak(self, response: Response) -> np.ndarray:
        if self._setup.response == "jacobian":
            return response.by["emitter"][:, self._positions]
        return response.matrix[:, self._positions] * self.gains(response.state)
