"""The `model_error` key as a low-rank covariance of the readings in one snapshot."""

from collections.abc import Sequence

import numpy as np

from leakopt.estimation.model_error.parameters import sensitivity, simulated_as
from leakopt.estimation.model_error.prior import ModelPrior
from leakopt.estimation.observations import Sensors
from leakopt.estimation.settings import ModelError
from leakopt.hydraulics import Conditions, Simulator, response_matrix


def error_slopes(
    simulator: Simulator, conditions: Conditions, nodes: Sequence[str], error: ModelError
) -> np.ndarray:
    """G, such that model error adds G G' to the covariance of the pressures at `nodes`.

    Its columns are the same for any `conditions`, so the rows of several can be stacked.
    """
    prior, sensors = ModelPrior.stated(simulator.network, error, nodes), Sensors(tuple(nodes))
    response = response_matrix(simulator, conditions, nodes, by=simulated_as(prior.loadings))
    by_kind = {kind: sensitivity(simulator, sensors, kind, {}, response) for kind in prior.loadings}
    return prior.slopes(by_kind, len(nodes))
