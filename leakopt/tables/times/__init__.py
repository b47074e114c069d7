"""Timestamps, time zones and the time column of readings."""
