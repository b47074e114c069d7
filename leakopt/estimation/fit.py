"""A point of a search: leaks and parameters, and how well their simulation fits the readings."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leakopt.estimation.linear import support_of
from leakopt.estimation.model_error.parameters import Parameters


@dataclass(frozen=True)
class Fit:
    coefficients: np.ndarray  # per candidate, SI
    nuisance: np.ndarray  # blocks by nuisance parameters, in standard deviations
    standard: np.ndarray  # the model's errors, which all blocks share, in standard deviations
    parameters: Parameters  # the same in their own terms
    fitted: np.ndarray  # pools by sensors
    gains: np.ndarray  # per candidate: the mean flow of an emitter whose coefficient is 1
    errors: list[np.ndarray]  # per block, with independent unit noise

    @property
    def misfit(self) -> float:
        """-2 ln of the likelihood and of the parameters' prior, up to a constant."""
        priors = np.sum(self.nuisance**2) + self.standard @ self.standard
        return float(sum(errors @ errors for errors in self.errors) + priors)

    @property
    def support(self) -> list[int]:
        return support_of(self.coefficients)

    @property
    def flows(self) -> np.ndarray:
        return self.coefficients * self.gains


class Slopes(NamedTuple):
    """Sensitivity matrices, with a row per sensor."""

    leaks: np.ndarray
    nuisance: np.ndarray
    model: dict[str, np.ndarray]  # by kind of parameter
