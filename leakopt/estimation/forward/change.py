"""The forward model of a change since a baseline.

    mean over the period - mean over the baseline = model(new leaks) - model(repaired leaks)

Both terms have the same parameters, so the model's error cancels but for what it does to the
response to a change. That part grows with the leaks, and is re-linearised with them.
"""

from collections.abc import Collection
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from leakopt.estimation.fit import Fit, Slopes
from leakopt.estimation.forward.model import Forward
from leakopt.estimation.linearisation import Linearisation
from leakopt.estimation.model_error.parameters import Parameters
from leakopt.estimation.observations import Observations


class Change(Forward):
    """A negative coefficient is an emitter in the baseline that is gone in the period.

    Args:
        record: The period, with its baseline.
        calibrated: A fit to the baseline's mean. Its leaks are taken to go on in the period.
    """

    signed = True

    def __init__(self, record: Observations, calibrated: Linearisation) -> None:
        assert record.baseline
        setup, fit, prior = calibrated.forward.setup, calibrated.fit, calibrated.posterior()
        self._nuisance_before = fit.nuisance
        self._last: tuple[bytes, Fit] | None = None

        def as_calibrated(rows: Observations, factor: float) -> Observations:
            scaled = (
                replace(row, demand_factor=row.demand_factor * factor) for row in rows.conditions
            )
            leaking = (calibrated.forward.loaded(row, fit.coefficients, {}) for row in scaled)
            return replace(rows, conditions=tuple(leaking))

        self.before = Forward(setup, as_calibrated(record.baseline, 1.0), True, prior)
        # Demands start from the baseline's, so that the responses have the right size.
        period = as_calibrated(record, calibrated.forward.demand_factor(fit.nuisance))
        super().__init__(setup, period, True, prior)
        self.before = self.before.repooled(self._fit_before(self._none, prior.mean))
        self.leak_free = self.leak_free + self.offsets(self._none, prior.mean)

    def offsets(self, coefficients: np.ndarray, parameters: Parameters) -> np.ndarray:
        """Per sensor, the model's mean error over the baseline; NaN if it has no reading there."""
        [block], offsets = self.before.blocks, np.full(len(self.sensors.ids), np.nan)
        fitted = self._fit_before(coefficients, parameters).fitted
        offsets[block.sensors] = block.mean(self.before.values - fitted)
        return offsets

    def repooled(self, fit: Fit) -> Self:
        other = copy(super().repooled(fit))
        other.before = self.before.repooled(self._fit_before(fit.coefficients, fit.parameters))
        return other

    def mean_slopes(self, fit: Fit, kinds: Collection[str]) -> list[Slopes]:
        [after], lasting = super().mean_slopes(fit, kinds), [k for k in kinds if k != "drift"]
        repaired = fit.coefficients < 0
        if not (lasting or repaired.any()):
            return [after]
        [before] = self.before.mean_slopes(
            self._fit_before(fit.coefficients, fit.parameters), lasting
        )
        rows = np.searchsorted(self.before.blocks[0].sensors, self.blocks[0].sensors)
        differences = {kind: after.model[kind] - before.model[kind][rows] for kind in lasting}
        leaks = np.where(repaired, before.leaks[rows], after.leaks)
        return [Slopes(leaks, after.nuisance, after.model | differences)]

    def _weighed(self, fit: Fit) -> Fit:
        leaks, before = fit.coefficients, self._fit_before(fit.coefficients, fit.parameters)
        fitted = fit.fitted + self.offsets(leaks, fit.parameters)
        gains = np.where(leaks < 0, before.gains, fit.gains)
        return super()._weighed(replace(fit, fitted=fitted, gains=gains))

    def _fit_before(self, coefficients: np.ndarray, parameters: Parameters) -> Fit:
        """The baseline with the leaks that were repaired. The last is kept: most moves add one."""
        repaired = np.maximum(-coefficients, 0)
        lasting = {kind: values for kind, values in parameters.items() if kind != "drift"}
        key = np.concatenate([repaired, *lasting.values()]).tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self.before.at(repaired, self._nuisance_before, np.zeros(0), lasting)
        return self._last[1]

    def shares(self, rows: np.ndarray) -> np.ndarray:
        return super().shares(rows) + self.before.shares(self.before.blocks[0].rows)
