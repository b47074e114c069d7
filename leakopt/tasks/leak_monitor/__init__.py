"""From a stream of readings to dated, located leaks."""

from leakopt.tasks.base import Task
from leakopt.tasks.leak_monitor.settings import LeakMonitor

TASK = Task(__name__, LeakMonitor, "leak_inverse.py")
