"""From pressure and flow readings to leaks."""

from leakopt.tasks.base import Task
from leakopt.tasks.leak_inverse.settings import LeakInverse
from leakopt.tasks.leak_inverse.starter import starter
from leakopt.tasks.leak_inverse.task import check, first_model, run

TASK = Task("leak_inverse", LeakInverse, "leak_inverse.py", check, run, first_model, starter)
