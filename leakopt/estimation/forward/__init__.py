"""The forward model: from leaks and parameters to the readings that they would give."""
