"""The one noise model behind every task's `noise` key: independent normal errors."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

Deviation = float | np.ndarray


@dataclass(frozen=True)
class NoiseModel:
    """Deviations are those of one sample, and a reading is the mean of `averaged` samples."""

    rng: np.random.Generator
    averaged: int = 1

    def offsets(self, deviation: Deviation, shape: int | tuple[int, ...] = ()) -> np.ndarray:
        """To add to readings, in the unit of `deviation`."""
        return deviation * (self.rng.standard_normal(shape) / sqrt(self.averaged))

    def factors(self, deviation: Deviation, shape: int | tuple[int, ...] = ()) -> np.ndarray:
        """To multiply demands or metered flows by. No error reverses a flow."""
        return np.maximum(1 + self.offsets(deviation, shape), 0)
