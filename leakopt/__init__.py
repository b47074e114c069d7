"""Localise leaks in water networks."""
