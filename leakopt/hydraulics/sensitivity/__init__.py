"""Derivatives of a solution: by outflows, levels and model parameters."""
