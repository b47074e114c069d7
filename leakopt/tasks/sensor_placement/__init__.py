"""Where to put pressure sensors, so that their residuals locate leaks."""

from leakopt.tasks.base import Task
from leakopt.tasks.sensor_placement.settings import SensorPlacement

TASK = Task(__name__, SensorPlacement, "sensor_placement.py")
