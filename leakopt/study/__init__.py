"""Run one scenario or a sweep."""
