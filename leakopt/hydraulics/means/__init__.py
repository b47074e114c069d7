"""Means of hydraulic solutions over an interval."""
