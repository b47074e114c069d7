"""Fit a model's roughness, demands, valve losses and sensor offsets to readings."""

from leakopt.tasks.base import Task
from leakopt.tasks.calibration.settings import Calibration

TASK = Task(__name__, Calibration)
