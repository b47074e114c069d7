"""Errors of the hydraulic model as parameters: their prior, marginalisation and size."""
