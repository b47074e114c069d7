"""Sweeps: expand the points, run those that are not saved yet, and tabulate them."""
