"""Detect, place, date and end events in a moving window."""
