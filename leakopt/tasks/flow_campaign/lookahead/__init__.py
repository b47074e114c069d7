"""Whole plans as hierarchical clusterings of low expected cost (Dasgupta 2016)."""
