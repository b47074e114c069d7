"""Simulated leaks and measurement noise, and the loop that plays and tabulates trials."""
