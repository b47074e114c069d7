"""The inverse on simulated leaks, and its scores."""
