"""From pressure and flow readings to leaks."""

from leakopt.tasks.base import Task
from leakopt.tasks.leak_inverse.settings import LeakInverse

TASK = Task(__name__, LeakInverse, "leak_inverse.py")
