"""Simulated years, and the scores of any list of events."""
